"""New orders, modifies and cancels, and the reports on them."""

import json
import time
from datetime import UTC, date, datetime

from exchange.model.times import parse_time
from gateway.ilink.layouts import framed
from tests.support import needs
from tests.support.fix_venue import quiet_market
from tests.support.ilink import ilink_server
from tests.support.ilink_trader import (
    BUY,
    SELL,
    Trader,
    command,
    nanos,
    other_order,
    roles,
    security,
)

MARCH_9 = (date(2020, 3, 9) - date(1970, 1, 1)).days
NINE = int(datetime(2020, 3, 9, 14, tzinfo=UTC).timestamp()) * 10**9  # in Chicago


async def test_an_order_is_acknowledged_filled_modified_and_cancelled_in_either_version():
    async with ilink_server() as server:
        for version in (8, 9):
            trader, began = await Trader.join(server, version=version, account="A1"), time.time_ns()
            own = {"ClOrdID": "first", "OrderRequestID": 71, "ManualOrderIndicator": 1}
            ack = await trader.order(BUY, 10, 25000, SenderID="op1", DisplayQty=4, **own)
            [order] = server.sequencer.engine.orders(f"ilink:{trader.name}")
            assert (order.account, order.client_id, ack.version) == ("A1", "first", version)
            same = {
                **{"UUID": trader.uuid, "OrderID": order.order_id, "SecurityID": security("YMH0")},
                **{"PartyDetailsListReqID": trader.party, "Location": "US,IL", "Side": 1},
                **{"OrdType": "2", "TimeInForce": 0, "ExpireDate": MARCH_9, "PossRetransFlag": 0},
            }
            given = {name: value for name, value in ack.values.items() if value is not None}
            assert began < given.pop("SendingTimeEpoch") < time.time_ns()
            assert 0 <= given.pop("TransactTime") - NINE < 10**6
            assert given == same | own | {
                **{"SeqNum": 2, "ExecID": ack["ExecID"], "SenderID": "OP1", "ExecInst": 0},
                **{"Price": 25000 * 10**9, "OrderQty": 10, "DisplayQty": 4},
            }

            await other_order(server, "sell", 3, 25000)
            trade = server.sequencer.engine.market("YMH0").tape.trades[-1]
            counts = {"LastQty": 3, "CumQty": 3, "LeavesQty": 7, "OrderQty": 10, "OrdStatus": 1}
            fill = await trader.expect(525, LastPx=nanos(25000), **same | own | counts)
            assert (fill["MDTradeEntryID"], fill["TradeDate"]) == (trade.id, MARCH_9)
            assert fill["AggressorIndicator"] == 0
            assert [(each["FillPx"], each["FillQty"]) for each in fill["NoFills"]] == [
                (nanos(25000), 3)
            ]

            trader.change(515, ack, Price=nanos(24990), OFMOverride=1, OrderRequestID=72)
            own = {"ClOrdID": "first", "OrderRequestID": 72, "SenderID": "TRADER"}
            modified = await trader.expect(531, Price=nanos(24990), LeavesQty=7, **same | own)
            trader.change(516, ack, ClOrdID="last", OrderRequestID=73)
            own = {"ClOrdID": "last", "OrderRequestID": 73, "ExecRestatementReason": None}
            cancelled = await trader.expect(534, CumQty=3, **same | own)

            reports = ack, fill, modified, cancelled
            assert len({each["ExecID"] for each in reports}) == 4
            assert not [fault for each in reports for fault in each.layout.faults(each.values)]


async def test_in_flight_mitigation_is_chosen_by_the_first_modify():
    """CME's example: 10 lots, 2 filled, replaced to 5 leaves 3 with it and 5 without."""
    async with ilink_server() as server:
        trader = await Trader.join(server)
        for price, mitigation, left in ((25000, 1, 3), (25001, 0, 5)):
            ack = await trader.order(BUY, 10, price)
            await other_order(server, "sell", 2, price)
            await trader.expect(525)
            trader.change(515, ack, OrderQty=5, OFMOverride=mitigation)
            trader.change(515, ack, OrderQty=4, OFMOverride=1 - mitigation)
            await trader.expect(531, LeavesQty=left, CumQty=2, OrderQty=left + 2)
            await trader.expect(531, LeavesQty=left - 1)
        ack = await trader.order(BUY, 10, 25002)
        await other_order(server, "sell", 2, 25002)
        await trader.expect(525)
        trader.change(515, ack, OrderQty=2, OFMOverride=1)
        await trader.expect(534, CumQty=2, ExecRestatementReason=None)


async def test_a_client_id_is_taken_only_while_its_order_works():
    async with ilink_server() as server:
        trader = await Trader.join(server)
        trader.send_order(ClOrdID="a")
        trader.send_order(ClOrdID="a", OrderRequestID=9)
        first = await trader.expect(522)
        await trader.expect(521, BusinessRejectReason=133, BusinessRejectRefID=9, RefSeqNum=3)
        second = await trader.order(ClOrdID="b")
        trader.change(515, second, ClOrdID="a")
        await trader.expect(521, BusinessRejectReason=133)
        trader.change(516, second, ClOrdID="a")
        await trader.expect(534, OrderID=second["OrderID"], ClOrdID="a")

        # With no OrderID, and without waiting for an answer.
        trader.change(516, first, OrderID=None)
        trader.send_order(ClOrdID="a", price=24999)
        trader.change(515, first, OrderID=None, OrderQty=2)
        await trader.expect(534, OrderID=first["OrderID"])
        again = await trader.expect(522, ClOrdID="a")
        await trader.expect(531, OrderID=again["OrderID"], ClOrdID="a", OrderQty=2)
        await command(server, "cancel_orders")
        await trader.expect(534, ClOrdID="a", ExecRestatementReason=8)


async def test_market_orders_stops_and_qualifiers():
    async with ilink_server() as server:
        trader = await Trader.join(server)
        for price in (25800, 25800, 25801):
            await other_order(server, "sell", 1, price)
        stop = await trader.order(BUY, 1, None, OrdType="3", StopPx=nanos(25900))
        assert (stop["OrdType"], stop["StopPx"]) == ("4", nanos(25900))
        assert stop["Price"] > stop["StopPx"]

        await trader.order(BUY, 4, 25801, TimeInForce=4)
        await trader.expect(524, CumQty=0)
        await trader.order(BUY, 4, 25801, TimeInForce=3, MinQty=4)
        await trader.expect(524, CumQty=0, MinQty=4)
        killed = await trader.order(BUY, 4, 25801, TimeInForce=3)
        fills = [await trader.expect(525, AggressorIndicator=1) for _ in range(3)]
        await trader.expect(524, CumQty=3, OrderQty=4)
        assert [each["MDTradeEntryID"] for each in fills] == [1, 1, 3]
        assert len({each["SecExecID"] for each in fills}) == 3
        trader.request(533, OrderID=killed["OrderID"], OrdStatusReqID=5)
        await trader.expect(532, OrdStatus="C", CumQty=3, LeavesQty=0, OrdStatusReqID=5)

        await other_order(server, "sell", 2, 25900)
        await trader.order(BUY, 1, None, OrdType="K")
        await trader.expect(525, OrdStatus=2, Price=nanos(25900), OrdType="K")
        await trader.expect(522, OrderID=stop["OrderID"], OrdType="2", StopPx=None)
        await trader.expect(525, OrderID=stop["OrderID"], LastPx=nanos(25900))

        day, dated = await trader.order(), await trader.order(TimeInForce=6, ExpireDate=MARCH_9 + 1)
        assert dated["ExpireDate"] == MARCH_9 + 1
        await server.sequencer.advance_to(parse_time("2020-03-09T16:30:00"))
        assert [(each.template, each["OrderID"]) for each in await trader.drain()] == [
            (524, day["OrderID"])
        ]


async def test_prices_are_scaled_and_never_rounded():
    async with ilink_server() as server:
        trader = await Trader.join(server)
        fair = server.sequencer.engine.fair_value("RXH0") // 10  # in tenths of a point
        await trader.order(BUY, 1, fair, "RXH0")
        await trader.order(BUY, 1, "0.2", "OYMH0 C30000")
        await trader.order(BUY, 1, -5, "YMH0-YMM0")
        prices = [each.price for each in server.sequencer.engine.orders()]
        assert prices == [fair * 10, 20, -500]
        for symbol, price in (("YMH0", "25000.5"), ("YMH0", "25000.000000001"), ("RXH0", "0.05")):
            trader.send_order(BUY, 1, price, symbol)
            reject = await trader.expect(523, Price=nanos(price), OrdRejReason=1011, OrderID=0)
            assert reject["Text"].endswith("[bad_tick]")


async def test_spreads_fill_by_leg_and_trades_are_busted_and_corrected():
    async with ilink_server() as server:
        trader, old = await Trader.join(server), await Trader.join(server, version=8)
        await old.order(BUY, 2, -40, "YMH0-YMM0")
        await trader.order(SELL, 2, -40, "YMH0-YMM0")
        spread = await trader.expect(526, LastPx=nanos(-40), TotalNumSecurities=2, Side=SELL)
        # Selling the spread buys the near month, at its prior settlement.
        legs = [
            {"SecurityID": security("YMH0"), "Side": BUY, "LastPx": nanos(25789), "LastQty": 2},
            {"SecurityID": security("YMM0"), "Side": SELL, "LastPx": nanos(25749), "LastQty": 2},
        ]
        fills = [await trader.expect(527, SecExecID=spread["SecExecID"], **leg) for leg in legs]
        await command(server, "bust", trade=1, force=True)
        of_fill = {"OrigSecondaryExecutionID": spread["SecExecID"], "ExecType": "H"}
        await trader.expect(549, ExecRefID=spread["ExecID"], OrdStatus="H", **of_fill)
        for leg, fill in zip(legs, fills, strict=True):
            await trader.expect(550, ExecRefID=fill["ExecID"], **leg | of_fill)
        seen = await old.drain()
        assert [each.template for each in seen] == [526, 527, 527, 549, 550, 550]
        assert not [fault for each in seen for fault in each.layout.faults(each.values)]

        ack = await trader.order(BUY, 5, 25000)
        await other_order(server, "sell", 2, 25000)
        fill = await trader.expect(525)
        same = {name: fill[name] for name in ("OrderID", "ClOrdID", "MDTradeEntryID", "LastQty")}
        same |= {"OrigSideTradeID": fill["SideTradeID"], "ExecRefID": fill["ExecID"]}
        await command(server, "adjust", trade=2, price=25010, force=True)
        await trader.expect(548, ExecType="G", OrdStatus="G", LastPx=nanos(25010), **same)
        await command(server, "bust", trade=2, force=True)
        await trader.expect(548, ExecType="H", OrigSecondaryExecutionID=fill["SecExecID"], **same)
        trader.request(533, OrderID=ack["OrderID"], OrdStatusReqID=1)
        await trader.expect(532, OrdStatus="0", CumQty=0, LeavesQty=3)


async def test_a_btic_fill_is_corrected_into_its_future_at_the_close():
    async with ilink_server() as server:
        trader = await Trader.join(server)
        await trader.order(BUY, 1, -10, "YMTH0")
        await other_order(server, "sell", 1, -10, "YMTH0")
        fill = await trader.expect(525, LastPx=nanos(-10))
        await command(server, "index", values={"DJIA": "25000.25"})
        await server.sequencer.advance_to(parse_time("2020-03-09T15:59:00"))
        priced = {"SecurityID": security("YMH0"), "LastPx": nanos("24990.25"), "ExecType": "G"}
        await trader.expect(548, OrigSecondaryExecutionID=fill["SecExecID"], **priced)


async def test_the_orders_that_artio_sent_are_taken():
    with needs.shared("data/globex/ilink3-client-frames.jsonl").open() as lines:
        frames = [bytes.fromhex(e["hex"]) for e in map(json.loads, lines) if e["template"] == 514]
    market = quiet_market(prior={"index": {"DJIA": "48000", "SPX": "6800"}})
    async with ilink_server(market, ilink={"party": [{"firm": "007", "id": 1}]}) as server:
        trader = await Trader.open(server.ilink.port)
        for number, frame in enumerate(frames, 1):  # its SecurityID, 42, is at byte 24
            trader.write(frame[:24] + security("YMH0").to_bytes(4, "little") + frame[28:])
            own = {"ClOrdID": f"c{number}", "OrderRequestID": number, "OrderQty": number}
            await trader.expect(522, Price=nanos(48000 + number), ExecutionMode=None, **own)


async def test_a_client_may_leave_out_a_last_empty_group_and_send_zero_for_null():
    async with ilink_server() as server:
        trader = await Trader.open(server.ilink.port)
        firm = {"RequestingPartyID": "007", "RequestingPartyIDSource": "C"}
        for template, answer, values in [
            (518, 519, {"ListUpdateAction": "A", "NoPartyDetails": roles("X")}),
            (537, 538, {"NoRequestingPartyIDs": [firm | {"RequestingPartyRole": "1"}]}),
        ]:
            trader.write(framed(trader.encode(template, PartyDetailsListReqID=1, **values)[4:-3]))
            await trader.expect(answer, NoPartyDetails=roles("X"))
        trader.party = 1
        zeros = {"DisplayQty": 0, "DiscretionPrice": 0, "LiquidityFlag": 0, "OrderID": 0}
        ack = await trader.order(BUY, 5, **zeros)
        trader.change(515, ack, OrderQty=7, **zeros)
        await trader.expect(531, LeavesQty=7, DisplayQty=None)
        trader.change(516, ack, **zeros)
        await trader.expect(534, OrderID=ack["OrderID"])


async def test_a_reject_names_only_values_that_are_taken():
    async with ilink_server() as server:
        trader = await Trader.join(server)
        for values, text in [
            ({"Side": 9}, "Side (54) must be one of 1, 2"),
            ({"Side": 7}, "Side (54) must be one of 1, 2"),
            ({"TimeInForce": 2}, "TimeInForce (59) must be one of 0, 1, 3, 4, 6"),
        ]:
            trader.send_order(SenderID="me", **values)
            await trader.expect(521, BusinessRejectReason=115, Text=text, SenderID="ME")


async def test_orders_and_changes_are_rejected_with_cmes_codes():
    async with ilink_server() as server:
        trader = await Trader.join(server)
        for code, values in [
            (2137, {"Price": nanos(24016)}),  # the 7% limit is 24017
            (2115, {"OrderQty": 0}),
            (2115, {"OrderQty": 2**32 - 2}),
            (2013, {"OrdType": "1"}),
            (2046, {"DisplayQty": 2}),
            (2061, {"OrdType": "3", "StopPx": nanos(25000)}),
            (2060, {"OrdType": "3", "StopPx": nanos(27000), "Side": SELL}),
            (2058, {"OrdType": "4", "StopPx": nanos(27000)}),
            (1011, {"StopPx": nanos(27000)}),
            (1012, {"Price": 0}),
            (1013, {"TimeInForce": 99}),
            (2019, {"TimeInForce": 6, "ExpireDate": 0}),
            (1013, {"ExecInst": 1}),
            (1013, {"ExecutionMode": "P"}),
            (1013, {"DiscretionPrice": nanos(25001)}),
        ]:
            trader.send_order(ClOrdID="no", OrderRequestID=code, **values)
            same = {name: value for name, value in values.items() if name != "OrdType"}
            reject = await trader.expect(523, OrdRejReason=code, OrderRequestID=code, **same)
            assert (reject["ClOrdID"], reject["SecurityID"]) == ("no", security("YMH0"))
            assert not list(reject.layout.faults(reject.values))

        other = await Trader.join(server)
        own, foreign, done = await trader.order(), await other.order(), await trader.order()
        trader.change(516, done)
        await trader.expect(534)
        for request, answer in ((515, 536), (516, 535)):
            for code, report, values in [
                (2045, done, {}),
                (2045, own, {"OrderID": 2**64 - 2}),
                (2045, foreign, {"OrderID": None}),
                (2048, foreign, {}),
                (2051, own, {"Side": SELL}),
                (1013, own, {"SecurityID": security("YMM0")}),
            ]:
                trader.change(request, report, OrderRequestID=code, **values)
                marks = {"OrderRequestID": code, "ClOrdID": report["ClOrdID"]}
                await trader.expect(answer, CxlRejReason=code, **marks)
        trader.change(515, own, Price=nanos(24016), ClOrdID="refused")
        await trader.expect(536, CxlRejReason=2137, OrderID=own["OrderID"], ClOrdID="refused")

        await command(server, "halt", cancel_only=True)
        trader.send_order()
        await trader.expect(523, OrdRejReason=1003)
        await other_order(server, "buy", 1, 25000)
        assert await other.drain() == []


async def test_a_pre_open_bars_some_orders_and_then_cancels():
    async with ilink_server(quiet_market("2020-03-08T16:59:00")) as server:
        trader = await Trader.join(server)
        trader.send_order(TimeInForce=3)
        await trader.expect(523, OrdRejReason=2130)
        ack = await trader.order()
        await server.sequencer.advance_to(parse_time("2020-03-08T16:59:40"))
        trader.change(516, ack)
        await trader.expect(535, CxlRejReason=7024)
        trader.request(529, MassActionScope=7)
        await trader.expect(562, MassActionResponse=0, MassActionRejectReason=99)


async def test_a_malformed_request_gets_a_business_reject_and_the_session_goes_on():
    async with ilink_server() as server:
        trader = await Trader.join(server)
        ack = await trader.order()
        of_all = [
            (1, 1505, {"PartyDetailsListReqID": 404}),
            (2, 48, {"SecurityID": 42}),
            (5, 48, {"SecurityID": None}),
            (5, 11, {"ClOrdID": None}),
            (5, 5392, {"SenderID": None}),
            (5, 9537, {"Location": None}),
            (5, 1028, {"ManualOrderIndicator": None}),
            (101, 11, {"ClOrdID": "a\x01b"}),
            (101, 5392, {"SenderID": "é"}),
            (115, 54, {"Side": 3}),
            (115, 54, {"Side": 7}),
            (115, 1028, {"ManualOrderIndicator": 2}),
        ]
        of_terms = [
            (5, 38, {"OrderQty": None}),
            (5, 44, {"Price": None}),
            (5, 99, {"OrdType": "4"}),
            (5, 432, {"TimeInForce": 6, "ExpireDate": None}),
            (100, 44, {"Price": -(2**63)}),
            (100, 18, {"ExecInst": 8}),
            (115, 40, {"OrdType": "Z"}),
            (115, 59, {"TimeInForce": 2}),
            (115, 5906, {"ExecutionMode": "X"}),
        ]
        for template, kind, cases in [
            (514, "D", of_all + of_terms),
            (515, "G", [*of_all, *of_terms, (115, 9768, {"OFMOverride": 2})]),
            (516, "F", [*of_all, (6, 9937, {"OrigOrderUser": "XYZ123"})]),
        ]:
            for reason, tag, values in cases:
                marks = {"RefSeqNum": trader.next_out, "RefMsgType": kind, "RefTagID": tag}
                trader.change(template, ack, OrderRequestID=tag, **values)
                await trader.expect(
                    521, BusinessRejectReason=reason, BusinessRejectRefID=tag, **marks
                )
        await trader.order(ExecutionMode="0", StopPx=0, MinQty=0, DisplayQty=0, TimeInForce=None)
        assert len(server.sequencer.engine.orders()) == 2
