"""Lost connections, loads and restarts."""

import shutil
from datetime import time

from exchange.model.times import MINUTE
from exchange.runtime.replay import replay
from tests.support.fix_venue import quiet_market
from tests.support.ilink import ilink_server
from tests.support.ilink_trader import BUY, Trader, other_order, security

YMH0 = security("YMH0")
INDEXES = {"DJIA": "25864.78", "SPX": "2972.37"}


async def missed(trader):
    """Connects again, and asks for what it has not had."""
    count = (await trader.reconnect())["NextSeqNo"] - trader.next_in
    if count:
        trader.send(508, FromSeqNo=trader.next_in, MsgCount=count)
        await trader.expect(509)
    return [await trader.receive() for _ in range(count)]


async def test_cancel_on_disconnect_spares_good_till_orders_and_a_clean_end():
    sessions = [{"id": "OFF", "firm": "007", "cancel_on_disconnect": False}]
    async with ilink_server(ilink={"session": sessions}) as server:
        trader, exempt = await Trader.join(server), await Trader.join(server, "OFF")
        day, _ = await trader.order(), await trader.order(TimeInForce=1)
        await exempt.order()
        await trader.terminate()
        assert await missed(trader) == await missed(exempt) == []
        [cancel] = await missed(trader)
        assert (cancel.template, cancel["ExecRestatementReason"]) == (534, 100)
        assert (cancel["OrderID"], cancel["PossRetransFlag"]) == (day["OrderID"], 1)
        assert len(server.sequencer.engine.orders()) == 2


async def test_a_load_cancels_orders_and_keeps_parties_and_no_id_comes_again():
    async with ilink_server() as server:
        trader, seen = await Trader.join(server), []
        for start in ("2020-03-09T10:00:00", "2020-06-01T10:00:00"):  # YMH0 is gone by June
            seen.append(await trader.order(BUY, 2))
            await other_order(server, "sell", 1, 25000)
            seen.append(await trader.expect(525))
            await server.sequencer.load(quiet_market(start, prior={"index": INDEXES}))
            same = {name: seen[-1][name] for name in ("OrderID", "SecurityID", "Price", "CumQty")}
            seen.append(await trader.expect(534, ExecRestatementReason=8, **same))
        assert len({each["ExecID"] for each in seen}) == 6
        for name in ("OrderID", "SecExecID", "MDTradeEntryID", "SideTradeID"):
            assert seen[1][name] != seen[4][name]
        trader.send_order()
        await trader.expect(521, BusinessRejectReason=2)


async def test_ids_go_on_through_a_rewind_and_a_restart_and_the_script_follows_them(tmp_path):
    script = [{"type": "bust", "trade": 2, "force": True}, {"type": "cancel_orders", "order": 3}]
    scenario = quiet_market(event=[each | {"at": time(9, 1)} for each in script])

    async def trade():
        await trader.order(BUY, 2)
        await other_order(server, "sell", 1, 25000)
        return await trader.expect(525)

    async with ilink_server(scenario, data_dir=tmp_path) as server:
        trader, sequencer = await Trader.join(server), server.sequencer
        fills = [await trade()]
        await sequencer.load(scenario)
        await trader.expect(534)
        await other_order(server, "buy", 1, 25000)
        await other_order(server, "sell", 1, 25000)
        saved = sequencer.simulation.snapshot()
        fills.append(await trade())
        await sequencer.load(scenario, saved)
        await trader.expect(534)
    async with ilink_server(scenario, data_dir=tmp_path) as server:
        trader = await Trader.join(server)
        fills.append(await trade())
        await server.sequencer.advance_to(scenario.setup.start + MINUTE)
        await trader.expect(548, OrigSecondaryExecutionID=fills[-1]["SecExecID"])
        await trader.expect(534, OrderID=fills[-1]["OrderID"])
    assert [(each["OrderID"], each["MDTradeEntryID"]) for each in fills] == [(1, 1), (5, 3), (7, 4)]
    assert replay(tmp_path).same


async def test_whatever_the_journal_had_before_a_kill_is_reported_once(tmp_path):
    """The session's files are put back to each earlier moment, with the journal a request ahead."""

    def comparable(messages):
        own = ("SendingTimeEpoch", "PossRetransFlag")
        return [{k: v for k, v in each.values.items() if k not in own} for each in messages]

    def on_demand():
        trader.define(0, "X")
        trader.send_order(BUY, 5, ClOrdID="a", PartyDetailsListReqID=0)

    live, kills = tmp_path / "live", []
    known = {"SecurityID": YMH0, "OrderID": 1, "Price": 25000 * 10**9}
    async with ilink_server(data_dir=live) as server:
        trader = await Trader.open(server.ilink.port)
        trader.party = 1
        for number, request in enumerate(
            [
                lambda: trader.define(1),
                on_demand,
                lambda: trader.request(515, OrderQty=4, ClOrdID="b", OFMOverride=1, **known),
                lambda: trader.send_order(2, 1),
                lambda: trader.send_order(price=1),
                lambda: trader.request(529, MassActionScope=7, OrdType="2"),
            ]
        ):
            folder, first = tmp_path / str(number), trader.next_in
            shutil.copytree(live / "ilink", folder / "ilink")
            request()
            answers = await trader.drain()
            shutil.copytree(live, folder, ignore=lambda *_: ["ilink"], dirs_exist_ok=True)
            kills.append((folder, first, trader.next_out, answers))
    for folder, first, next_out, answers in kills:
        for lost in (answers, []):
            async with ilink_server(data_dir=folder) as server:
                trader.port, trader.next_out = server.ilink.port, next_out
                trader.next_in = first if lost else trader.next_in
                assert comparable(await missed(trader)) == comparable(lost)
                assert await trader.drain() == []  # and no NotApplied
                await trader.terminate()


async def test_orders_and_parties_come_back_from_a_snapshot_taken_with_ilink_off(tmp_path):
    async with ilink_server(data_dir=tmp_path) as server:
        trader = await Trader.join(server, account="X")
        ack = await trader.order(BUY, 10, ClOrdID="a", SenderID="OP")
        trader.change(515, ack, OFMOverride=1, SenderID="OP")
        await trader.expect(531)
        await trader.terminate()
    async with ilink_server(data_dir=tmp_path, ilink_port=None, snapshot_megabytes=0.01) as server:
        await other_order(server, "sell", 2, 25000)
        first = set((tmp_path / "journal").iterdir())
        for _ in range(2000):
            await other_order(server, "buy", 1, 24500)
        await server.sequencer.finish_housekeeping()
        assert set((tmp_path / "journal").iterdir()) != first
    async with ilink_server(data_dir=tmp_path) as server:
        trader.port = server.ilink.port
        [fill] = await missed(trader)
        assert (fill["ClOrdID"], fill["SenderID"], fill["LeavesQty"]) == ("a", "OP", 8)
        trader.change(515, ack, OrderID=None, OrderQty=5, OFMOverride=0)
        await trader.expect(531, LeavesQty=3)
