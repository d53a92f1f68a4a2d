"""iLink 3 and FIX are two encodings of one venue."""

import asyncio
import random
from decimal import Decimal

from exchange.model.errors import UserError
from tests.support.fix import RawClient
from tests.support.ilink import ilink_server
from tests.support.ilink_trader import BUY, SELL, Trader, nanos, other_order, security

YMH0 = security("YMH0")
KINDS = {522: "0", 523: "8", 524: "4", 525: "F", 531: "5", 534: "4", 535: "9", 536: "9"}


class Fix:
    """A FIX client, which blocks, beside a server on this loop."""

    @classmethod
    async def log_on(cls, server, name, dialect="4.4"):
        self = cls()
        self.client = RawClient(server.fix.port, name, dialect)
        await asyncio.to_thread(self.client.log_on)
        return self

    async def drain(self):
        return [each for each in await asyncio.to_thread(self.client.drain) if each.type in "89"]


def flow(seed):
    """Requests, each of a kind and on an order: its side, quantity, price, stop, type, duration."""
    chance, sides = random.Random(seed), []
    for _ in range(250):
        kind = chance.choice("DDDGGF") if sides else "D"
        sides += [chance.choice((BUY, SELL))] if kind == "D" else []
        place = len(sides) - 1 - (0 if kind == "D" else chance.randrange(min(len(sides), 6)))
        price = chance.choice([*range(25795, 25805)] * 3 + [24000])
        order_type = chance.choice("2222222134K") if kind == "D" else "2"
        stop = 25800 + chance.randrange(-3, 4) if order_type in "34" else None
        duration = chance.choice((0, 0, 0, 1, 3, 4)) if kind == "D" else 0
        yield kind, place, sides[place], chance.randrange(1, 9), price, stop, order_type, duration


async def by_fix(server):
    fix, names, outcomes = await Fix.log_on(server, "ACCOUNT"), {}, []
    for number, (kind, place, side, lots, price, stop, order_type, duration) in enumerate(flow(1)):
        values = {11: f"c{number}", 55: "YMH0", 54: side, 60: "20200309-14:00:00"}
        values |= {} if kind == "D" else {41: names.get(place, "none")}
        if kind != "F":
            values |= {38: lots, 40: order_type, 44: price, 59: duration}
            values |= {99: stop} if stop else {}
        fix.client.send(kind, values)
        for each in await fix.drain():
            what = "9" if each.type == "9" else each[150]
            if what in "05" and each[11] == f"c{number}":
                names[place] = each[11]
            if what in "89":
                outcomes.append((what,))
                continue
            what = "4" if what == "5" and each[151] == "0" else what.replace("D", "0")
            last = (Decimal(each[31]), int(each[32])) if what == "F" else None
            outcomes.append((what, int(each[37]), Decimal(each[44]), int(each[14]), last))
    return outcomes, fix


async def by_ilink(server):
    trader, acks, filled, outcomes = await Trader.join(server, account="ACCOUNT"), {}, {}, []
    for number, (kind, place, side, lots, price, stop, order_type, duration) in enumerate(flow(1)):
        values = {"ClOrdID": f"c{number}", "OrdType": order_type, "TimeInForce": duration}
        values |= {"OrderQty": lots, "Price": nanos(price), "StopPx": nanos(stop), "Side": side}
        if kind == "D":
            trader.send_order(**values)
        else:
            known = {"OrderID": acks.get(place, 10**6), "SecurityID": YMH0, "OFMOverride": 1}
            trader.request(515 if kind == "G" else 516, **values | known)
        for each in await trader.drain():
            what = KINDS[each.template]
            if what in "89":
                outcomes.append((what,))
                continue
            order = each["OrderID"]
            if kind == "D" and each["ClOrdID"] == f"c{number}":
                acks[place] = order
            filled[order] = each.values.get("CumQty", filled.get(order, 0))
            last = (Decimal(each["LastPx"]) / 10**9, each["LastQty"]) if what == "F" else None
            outcomes.append((what, order, Decimal(each["Price"]) / 10**9, filled[order], last))
    return outcomes


def state(engine):
    book = [(o.order_id, o.side, o.price, o.remaining) for o in engine.book_orders("YMH0")]
    return book, [(t.id, t.price, t.quantity) for t in engine.market("YMH0").tape.trades]


async def test_the_same_flow_has_the_same_outcomes_on_both_wires(tmp_path):
    async with ilink_server(data_dir=tmp_path / "fix") as server:
        expected, fix = await by_fix(server)
        market = state(server.sequencer.engine)
        fix.client.close()
    async with ilink_server(data_dir=tmp_path / "ilink") as server:
        assert await by_ilink(server) == expected
        assert state(server.sequencer.engine) == market
    assert {each[0] for each in expected} == set("04589F")


async def test_drop_copies_and_self_match_ids_cross_the_wires():
    own = [{"id": "ABC", "firm": "007"}, {"id": "CPY", "firm": "007", "drop_copy": ["*"]}]
    of_fix = [{"comp_id": "DESK", "firm": "007"}, {"comp_id": "RISK", "drop_copy": ["ABC007"]}]
    async with ilink_server(ilink={"session": own}, fix={"session": of_fix}) as server:
        desk, risk = await Fix.log_on(server, "DESK"), await Fix.log_on(server, "RISK")
        trader = await Trader.join(server, "ABC", SelfMatchPreventionID=7)
        copy = await Trader.join(server, "CPY", version=8)
        await trader.order(BUY, 3, ClOrdID="mine")
        trader.send_order(price=1)
        await trader.expect(523)
        await other_order(server, "sell", 1, 25000)
        fill = await trader.expect(525)
        desk.client.order("YMH0", "sell", 1, 25000, {7928: "7", 11: "theirs"})
        await trader.expect(534, ExecRestatementReason=103)

        copied = await risk.drain()
        assert [(m[150], m[11], m[115]) for m in copied] == [(k, "mine", "ABC007") for k in "0F4"]
        assert (copied[1][17], copied[1][37]) == (fill["ExecID"], str(fill["OrderID"]))
        assert [(m.template, m["ClOrdID"], m["SenderID"]) for m in await copy.drain()] == [
            (522, "mine", "TRADER"),
            (525, "mine", "TRADER"),
            (522, "theirs", "DESK"),
            (534, "mine", "TRADER"),
        ]
        copy.request(530, MassStatusReqType=7, MassStatusReqID=1)
        await copy.expect(532, ClOrdID="theirs", Price=nanos(25000), LastRptRequested=1)
        copy.send_order()
        await copy.expect(521, BusinessRejectReason=6)

        await trader.order(BUY, 1, 24900, ClOrdID="last")
        trader.request(529, MassActionScope=7)
        await trader.expect(562, TotalAffectedOrders=1)
        assert [m.template for m in await copy.drain()] == [522, 534]
        assert [m[150] for m in await risk.drain()] == ["0", "4"]
        for each in (desk, risk):
            each.client.close()


async def test_a_drills_checks_and_an_exams_withholding_apply():
    def mandate(command):
        if getattr(command, "quantity", 0) > 5:
            raise UserError("the mandate allows 5 lots")

    async with ilink_server() as server:
        server.sequencer.command_checks.append(mandate)
        trader = await Trader.join(server)
        trader.send_order(BUY, 6)
        assert "allows 5 lots" in (await trader.expect(523, OrdRejReason=7000))["Text"]

        server.withholding.in_exam = lambda: True
        server.sequencer.engine.state.stocks.state = "closed"
        trader.send_order(OrdType="3", StopPx=nanos(25000))
        text = (await trader.expect(523, OrdRejReason=2061))["Text"]
        assert text == "a buy stop must be above the last price [bad_buy_stop]"

        ack = await trader.order()
        server.withholding.question_open = lambda: True
        await other_order(server, "sell", 1, 25000)
        trader.request(533, OrderID=ack["OrderID"], OrdStatusReqID=1)
        [refusal] = await trader.drain()
        assert refusal["Text"].endswith("[withheld]")
        server.withholding.question_open = lambda: False
        await trader.expect(525, SeqNum=refusal["SeqNum"] + 1, UUID=trader.uuid)
