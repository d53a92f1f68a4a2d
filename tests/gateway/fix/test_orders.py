import pytest

from tests.support.fix import new_id
from tests.support.fix_venue import quiet_market


def tags(message, *wanted):
    return tuple(message.get(tag) for tag in wanted)


def replace(client, order, quantity, price, more=None):
    fields = {11: new_id(), 41: order, 55: "YMH0", 54: 1, 38: quantity, 40: 2, 44: price}
    client.send("G", fields | (more or {}))
    return fields[11]


@pytest.mark.parametrize(
    ("dialect", "partial", "fill", "transaction"),
    [("4.2", "1", "2", "0"), ("4.4", "F", "F", None), ("5.0", "F", "F", None)],
)
def test_an_order_is_filled_in_parts(exchange, dialect, partial, fill, transaction):
    client = exchange.trader(dialect=dialect)
    exchange.order("YMH0", "sell", 1, 25000)
    exchange.order("YMH0", "sell", 2, 25001)
    client.order("YMH0", "buy", 3, "25001.000", {1: "FUND"})
    reports = client.drain()
    assert [tags(each, 150, 39, 20, 32, 31, 14, 151, 6) for each in reports] == [
        ("0", "0", transaction, None, None, "0", "3", "0"),
        (partial, "1", transaction, "1", "25000", "1", "2", "25000"),
        (fill, "2", transaction, "2", "25001", "3", "0", "25000.666667"),
    ]
    assert {tags(each, 1, 60, 75) for each in reports} == {
        ("FUND", "20200309-14:00:00.000", "20200309")
    }
    assert len({each[17] for each in reports}) == 3


def test_replace_and_cancel_follow_the_chain_of_ids(exchange):
    client = exchange.trader()
    first = client.order("YMH0", "buy", 10, 25000)
    order_id = client.expect("8")[37]
    exchange.order("YMH0", "sell", 2, 25000)
    second = replace(client, first, 5, 24999)
    replaced = client.expect("8", {150: "5"})
    assert tags(replaced, 11, 41, 37, 39, 38, 14, 151, 44) == (
        *(second, first, order_id),
        *("1", "5", "2", "3", "24999"),
    )
    client.send("F", {11: "gone", 41: second})
    assert tags(client.expect("8", {150: "4"}), 11, 41, 39, 151) == ("gone", second, "4", "0")
    client.send("F", {11: "again", 41: second})
    assert tags(client.expect("9"), 37, 39, 434, 102) == (order_id, "4", "1", "0")


def test_requests_sent_together_are_answered_in_order(exchange):
    client = exchange.trader()
    order = {55: "YMH0", 54: 1, 38: 1, 40: 2, 44: 25000}
    messages = [("D", order | {11: "a"}), ("D", order | {11: "b", 38: "1.5"})]
    messages += [
        ("G", order | {11: "c", 41: "a", 38: 2}),
        ("F", {11: "d", 41: "c"}),
        ("H", {11: "a"}),
    ]
    client.socket.sendall(b"".join(client.encode(*each) for each in messages))
    assert [tags(each, 11, 150) for each in client.drain()] == [
        *[("a", "0"), ("b", "8"), ("c", "5"), ("d", "4"), ("d", "I")]
    ]


@pytest.mark.parametrize(
    ("change", "reason", "text"),
    [
        ({44: 24016}, "99", "price 24016 is below the 7% limit 24017 (25827 - 1810)"),
        ({44: "25000.5"}, "99", "not a multiple of the tick"),
        ({44: "25000.001"}, "99", "[bad_tick]"),
        ({44: "9" * 30}, "99", "[bad_price]"),
        ({44: -1}, "99", "not above zero"),
        ({44: None}, "99", "needs a price"),
        ({38: 0}, "13", "not above zero"),
        ({38: "2.5"}, "13", "not a whole number"),
        ({38: "9" * 30}, "13", "out of range"),
        ({38: 1_000_000}, "3", "largest order"),
        ({55: "ESH0"}, "1", "ESH0"),
        ({54: 5}, "11", "1 (Buy) or 2 (Sell)"),
        ({40: "P"}, "11", "OrdType (40)"),
        ({59: 7}, "11", "TimeInForce (59)"),
        ({59: 6, 432: "20200231"}, "99", "no date"),
        ({18: "6"}, "11", "ExecInst"),
        ({1: "HOUSE"}, "15", "exchange's own"),
        ({1: "CROWD-7"}, "15", "exchange's own"),
        ({40: 1}, "99", "no offer to trade with"),
    ],
)
def test_a_bad_order_is_rejected_with_its_reason(exchange, change, reason, text):
    client = exchange.trader()
    order = client.order("YMH0", "buy", 1, 25000, change)
    reject = client.expect("8")
    assert tags(reject, 11, 150, 39, 37, 103) == (order, "8", "8", "NONE", reason)
    assert text in reject[58]
    client.order("YMH0", "buy", 1, 25000)
    assert client.expect("8")[150] == "0"


@pytest.mark.parametrize(
    ("extra", "tag", "reason"),
    [
        ([(54, None)], 54, "1"),
        ([(11, None)], 11, "1"),
        ([(54, "Z")], 54, "5"),
        ([(38, "many")], 38, "6"),
        ([(44, "1e5")], 44, "6"),
        ([(44, "NaN")], 44, "6"),
        ([(38, "\u0661")], 38, "6"),
        ([(44, "")], 44, "4"),
        ([(11, "a\nb")], 11, "6"),
        ([(11, "x" * 129)], 11, "5"),
        ([(38, 1), (38, 2)], 38, "13"),
    ],
)
def test_a_malformed_order_gets_a_session_reject(exchange, extra, tag, reason):
    client = exchange.trader()
    order = {11: "a", 55: "YMH0", 54: 1, 38: 1, 40: 2, 44: 25000}
    client.send("D", [each for each in order.items() if each[0] != tag] + extra)
    (reject,) = client.drain()
    assert tags(reject, 35, 45, 371, 372, 373) == ("3", "2", str(tag), "D", reason)
    assert f"({tag})" in reject[58]


def test_what_real_clients_add_is_let_through(exchange):
    client = exchange.trader()
    fields = [
        (11, "ordre-\xe9"),
        (453, 2),
        (448, "A"),
        (447, "D"),
        (452, 1),
        (448, "B"),
        (447, "D"),
    ]
    fields += [
        (452, 3),
        (21, 1),
        (47, "A"),
        (100, "XCBT"),
        (207, "XCBT"),
        (5001, "x"),
        (55, "YMH0"),
    ]
    client.send(
        "D",
        [*fields, (54, 1), (38, "2.0"), (40, 2), (44, 25000), (99, 0), (354, 3), (355, "a\x01b")],
    )
    assert tags(client.expect("8"), 11, 150, 38) == ("ordre-\xe9", "0", "2")


def test_a_client_id_is_used_once(exchange):
    client = exchange.trader()
    order = client.order("YMH0", "buy", 1, 25000)
    client.order("YMH0", "buy", 1, 25000, {11: order})
    assert [tags(each, 150, 103) for each in client.drain()] == [("0", None), ("8", "6")]


@pytest.mark.parametrize("marks", [{97: "Y"}, {43: "Y", 122: "20200309-14:00:00"}])
def test_a_resent_order_never_trades_twice_even_on_the_next_day(exchange, marks):
    client = exchange.trader()
    exchange.order("YMH0", "sell", 5, 25000)
    order = client.order("YMH0", "buy", 1, 25000, marks)
    assert [each[150] for each in client.drain()] == ["0", "F"]
    for moment in ("2020-03-09T09:01:00", "2020-03-10T09:00:00"):
        exchange.advance_to(moment)
        client.order("YMH0", "buy", 1, 25000, marks | {11: order})
        reports = [each for each in client.drain() if each.type == "8"]
        assert [tags(each, 150, 39, 14) for each in reports] == [("I", "2", "1")]


def test_sessions_neither_see_nor_touch_each_others_orders(exchange):
    owner, other = exchange.trader(), exchange.trader()
    order = owner.order("YMH0", "buy", 1, 25000)
    order_id = owner.expect("8")[37]
    other.send("F", {11: "x", 41: order, 37: order_id})
    other.send("H", {11: order, 37: order_id})
    other.send("AF", {584: "m", 585: 7})
    other.send("q", {11: "y", 530: 7})
    answers = other.drain()
    assert [tags(each, 35, 39) for each in answers] == [
        ("9", "8"),
        ("8", "8"),
        ("8", "8"),
        ("r", None),
    ]
    assert (answers[0][102], answers[3][533]) == ("1", "0")
    assert len(exchange.working(owner)) == 1


def test_a_replace_changes_neither_side_nor_symbol(exchange):
    client = exchange.trader()
    order = client.order("YMH0", "buy", 1, 25000)
    for change in ({54: 2}, {55: "YMM0"}, {44: 24016}):
        replace(client, order, 1, 25000, change)
        assert tags(client.expect("9"), 41, 39, 434) == (order, "0", "2")


@pytest.mark.parametrize(("dialect", "trigger"), [("4.2", "D"), ("4.4", "D"), ("5.0", "L")])
def test_a_stop_says_when_it_is_triggered(exchange, dialect, trigger):
    client = exchange.trader(dialect=dialect)
    client.order("YMH0", "sell", 1, 24890, {40: 4, 99: 24900})
    assert tags(client.expect("8"), 150, 40, 99) == ("0", "4", "24900")
    exchange.order("YMH0", "buy", 1, 24900)
    exchange.order("YMH0", "sell", 1, 24900)
    assert tags(client.expect("8"), 150, 39, 40, 44, 99) == (trigger, "0", "2", "24890", None)


def test_qualifiers_reach_the_engine(exchange):
    client = exchange.trader()
    client.order("YMH0", "sell", 10, 25000, {111: 2, 7928: "me"})
    assert client.expect("8")[111] == "2" and exchange.working(client)[0].shown == 2
    for more, code in [({7928: "me", 8000: "N"}, "self_match"), ({59: 4, 38: 11}, "unfilled")]:
        order = client.order("YMH0", "buy", 1, 25000, more)
        assert client.expect("8", {11: order, 150: "4", 14: 0})[58].endswith(f"[{code}]")


def test_day_orders_expire_and_dated_ones_outlive_them(exchange):
    client = exchange.trader()
    day = client.order("YMH0", "buy", 1, 25000)
    dated = client.order("YMH0", "buy", 1, 25000, {59: 6, 432: "20200310"})
    client.drain()
    exchange.advance_to("2020-03-10T17:00:00")
    expired = [tags(each, 11, 39, 151, 60) for each in client.drain() if each.get(150) == "C"]
    assert expired == [
        (day, "C", "0", "20200309-21:00:00.000"),
        (dated, "C", "0", "20200310-21:00:00.000"),
    ]


def test_mass_status_and_mass_cancel(exchange):
    client = exchange.trader()
    orders = [client.order(symbol, "buy", 1, 25000) for symbol in ("YMH0", "YMH0", "MYMH0")]
    client.drain()
    client.send("AF", {584: "m", 585: 1, 55: "YMH0"})
    assert [tags(each, 11, 150, 584, 911, 912) for each in client.drain()] == [
        (orders[0], "I", "m", "2", "N"),
        (orders[1], "I", "m", "2", "Y"),
    ]
    client.send("q", {11: "k", 530: 1, 55: "MYMH0"})
    cancelled, report = client.drain()
    assert tags(cancelled, 11, 150) == (orders[2], "4")
    assert tags(report, 35, 11, 531, 533) == ("r", "k", "1", "1")
    for request, why in [({530: 1, 55: "NOPE"}, "1"), ({530: 4}, "0")]:
        client.send("q", {11: new_id()} | request)
        assert tags(client.expect("r"), 531, 532) == ("0", why)
    assert len(exchange.working(client)) == 2


@pytest.mark.parametrize(
    ("dialect", "kind"), [("4.4", "R"), ("4.4", "8"), ("4.2", "q"), ("5.0", "ZZ")]
)
def test_an_unsupported_message_gets_a_business_reject(exchange, dialect, kind):
    client = exchange.trader(dialect=dialect)
    client.send(kind, {11: "x"})
    client.send("j", {372: "f", 380: 3})
    assert [tags(each, 35, 45, 372, 380) for each in client.drain()] == [("j", "2", kind, "3")]


def test_a_lost_connection_cancels_day_orders_and_a_logout_does_not(exchange):
    lost, polite = exchange.trader(), exchange.trader()
    for client in (lost, polite):
        client.order("YMH0", "buy", 1, 25000)
        client.order("YMH0", "buy", 1, 25000, {59: 1})
        client.drain()
    lost.close()
    polite.send("5")
    polite.close()  # without waiting for the answer
    exchange.wait_gone(lost), exchange.wait_gone(polite)
    assert [each.time_in_force for each in exchange.working(lost)] == ["gtc"]
    assert len(exchange.working(polite)) == 2


def test_a_load_and_a_rewind_leave_clients_consistent(exchange):
    client = exchange.trader()

    def trade_and_rest():
        order = client.order("YMH0", "buy", 2, 25000)
        client.expect("8", {11: order})
        exchange.order("YMH0", "sell", 1, 25000)
        return order

    first = trade_and_rest()
    saved = exchange.call(lambda: exchange.sequencer.simulation.snapshot())
    exchange.load(quiet_market("2020-03-09T10:00:00"))
    second = trade_and_rest()
    exchange.load(saved=saved)
    assert exchange.working(client) == []
    trade_and_rest()
    cancelled = [each for each in client.drain() if each.get(150) == "4"]
    assert [tags(each, 11, 14, 151) for each in cancelled] == [
        (first, "1", "0"),
        (second, "1", "0"),
    ]
    reports = [each for each in client.received if each.type == "8"]
    assert len({each[17] for each in reports}) == len(reports) == 8
    assert len({each[37] for each in reports}) == 3
