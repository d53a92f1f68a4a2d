"""Mass status and mass action."""

import asyncio
import json
import shutil

from exchange.runtime.slices import SEARCH, SLICE
from gateway.ilink.layouts import decode_frame
from tests.support import needs
from tests.support.ilink import ilink_server
from tests.support.ilink_trader import BUY, SELL, Trader, nanos, security


async def enter_book(trader, other_account):
    acks = {}
    for name, terms, values in [
        ("bid", (BUY, 1, 25000), {}),
        ("offer", (SELL, 2, 26000), {"TimeInForce": 1}),
        ("stop", (BUY, 1, None), {"OrdType": "3", "StopPx": nanos(26500)}),
        ("june", (BUY, 1, 25000, "YMM0"), {"SenderID": "second"}),
        ("option", (BUY, 1, 5, "OYMH0 C27000"), {"PartyDetailsListReqID": other_account}),
    ]:
        acks[name] = await trader.order(*terms, ClOrdID=name, **values)
    return acks


async def test_every_scope_and_filter():
    async with ilink_server() as server:
        trader = await Trader.join(server)
        account = await trader.register("SECOND")
        everything = "bid offer stop june option"
        for action, status, filters, wanted in [
            (7, 7, {"SecurityID": 42}, everything),
            (1, 1, {"SecurityID": security("YMH0")}, "bid offer stop"),
            (10, 3, {"SecurityGroup": "C9"}, "option"),
            (10, 3, {"SecurityGroup": "RX"}, ""),
            (9, 100, {"MarketSegmentID": 68}, "bid offer stop june"),
            (9, 100, {"MarketSegmentID": 72}, "option"),
            (7, 7, {"TimeInForce": 1}, "offer"),
            (7, 7, {"narrowed": 100, "SenderID": "Second"}, "june"),
            (7, 7, {"narrowed": 101, "PartyDetailsListReqID": account}, "option"),
            (7, None, {"Side": SELL}, "offer"),
            (7, None, {"OrdType": "4"}, "stop"),
            (10, None, {"SecurityGroup": "YM", "OrdType": "2", "Side": BUY}, "bid june"),
        ]:
            book = await enter_book(trader, account)
            names, narrowed = wanted.split(), filters.pop("narrowed", None)
            if status:
                own = {"MassStatusReqType": status, "OrdStatusReqType": narrowed}
                trader.request(530, MassStatusReqID=8, **own | filters)
                reports = await trader.drain()
                assert [each["ClOrdID"] for each in reports] == (names or [None])
                assert [each["LastRptRequested"] for each in reports] == [0] * len(names[1:]) + [1]
                assert {each["MassStatusReqID"] for each in reports} == {8}
            own = {"MassActionScope": action, "MassCancelRequestType": narrowed}
            trader.request(529, OrderRequestID=9, **own | filters)
            own |= {"MassActionResponse": 1, "TotalAffectedOrders": len(names), "LastFragment": 1}
            report = await trader.expect(562, OrderRequestID=9, **own)
            assert [tuple(each.values()) for each in report["NoAffectedOrders"]] == [
                (name, book[name]["OrderID"], book[name]["OrderQty"]) for name in names
            ]
            left = [each.order_id for each in server.sequencer.engine.orders()]
            assert len(left) == 5 - len(names)
            trader.request(529, MassActionScope=7)
            await trader.drain()

        for reason, values in [
            (0, {"MassActionScope": 100}),
            (8, {"MassActionScope": 9, "MarketSegmentID": 1}),
            (9, {"MassActionScope": 10, "SecurityGroup": "ES"}),
        ]:
            trader.request(529, **values)
            await trader.expect(562, MassActionResponse=0, MassActionRejectReason=reason, **values)
        for template, reason, tag, values in [
            (529, 5, 48, {"MassActionScope": 1}),
            (529, 2, 48, {"MassActionScope": 1, "SecurityID": 42}),
            (529, 115, 1374, {"MassActionScope": 2}),
            (530, 5, 1151, {"MassStatusReqType": 3}),
            (530, 100, 1300, {"MassStatusReqType": 100, "MarketSegmentID": 1}),
        ]:
            trader.request(template, **values)
            await trader.expect(521, BusinessRejectReason=reason, RefTagID=tag)


async def test_large_answers_come_whole_and_before_those_to_later_requests():
    async with ilink_server() as server:
        trader = await Trader.join(server)
        for _ in range(250):
            trader.send_order()
        ids = [each["OrderID"] for each in await trader.drain()]
        trader.request(530, MassStatusReqType=7, MassStatusReqID=1)
        trader.define(0)
        trader.request(529, MassActionScope=7, TimeInForce=0, PartyDetailsListReqID=0)
        trader.send_order()
        seen = await trader.drain()
        assert [each.template for each in seen] == [*[532] * 250, 519, 562, 562, 562, 522]
        reports = seen[-4:-1]
        assert [each["AffectedOrderID"] for m in reports for each in m["NoAffectedOrders"]] == ids
        assert [m["LastFragment"] for m in reports] == [0, 0, 1]
        assert {(m["TotalAffectedOrders"], m["MassActionReportID"]) for m in reports} == {
            (250, reports[0]["MassActionReportID"])
        }


async def test_a_search_of_many_orders_is_sliced_and_a_restart_keeps_its_filter(tmp_path):
    live, killed = tmp_path / "live", tmp_path / "killed"
    async with ilink_server(data_dir=live, ilink={"throttle": 0}) as server:
        trader, sequencer = await Trader.join(server), server.sequencer
        for place in range(SEARCH + SLICE):
            trader.send_order(SenderID="WANTED" if place % 7 == 0 else "OTHER")
        ids = [each["OrderID"] for each in await trader.drain()]

        async def under_way():
            for _ in range(100_000):
                if sequencer.slices.busy:
                    return True
                await asyncio.sleep(0)
            return False

        trader.request(530, MassStatusReqType=7, TimeInForce=1)
        assert await under_way()
        await trader.expect(532, OrdStatus="U", LastRptRequested=1)
        trader.request(529, MassActionScope=7, MassCancelRequestType=100, SenderID="wanted")
        assert await under_way() and sequencer.flush()
        assert len(sequencer.engine.orders()) > len(ids) - len(ids[::7])
        shutil.copytree(live, killed)
    async with ilink_server(data_dir=killed) as server:
        left = {each.order_id for each in server.sequencer.engine.orders()}
        assert left == set(ids) - set(ids[::7])


async def test_the_status_of_no_orders_is_as_cme_sent_it():
    with needs.shared("data/globex/ilink3-messages.jsonl").open() as lines:
        real = decode_frame(bytes.fromhex(json.loads(next(lines))["hex"])).values
    async with ilink_server() as server:
        trader = await Trader.open(server.ilink.port)
        trader.define(1)
        await trader.expect(519)
        same = "SenderID Location PartyDetailsListReqID MassStatusReqID"
        trader.send(530, MassStatusReqType=7, **{name: real[name] for name in same.split()})
        own = ("SeqNum", "UUID", "TransactTime", "SendingTimeEpoch")
        await trader.expect(532, **{name: real[name] for name in real if name not in own})
