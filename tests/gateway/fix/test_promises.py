"""Promises of docs/fix-orders.md and the rules of engagement that belong to no other subject."""

from tests.support.fix_venue import RunningVenue

ROOT = {55: "YM", 167: "FUT", 200: "202003"}


def answers(client, *tags, kind="8"):
    return [tuple(each.get(tag) for tag in tags) for each in client.drain() if each.type == kind]


def test_the_id_of_a_refused_request_is_free(exchange):
    client = exchange.trader()
    for price in ("25000.5", 25000, 25000):
        client.order("YMH0", "buy", 1, price, {11: "a"})
    assert answers(client, 150, 39) == [("8", "8"), ("0", "0"), ("8", "0")]


def test_an_order_with_both_a_date_and_a_time_ends_at_the_first(exchange):
    client = exchange.trader()
    client.order(
        "YMH0", "buy", 1, 25000, {11: "date", 59: 6, 432: 20200309, 126: "20200310-15:00:00"}
    )
    client.order(
        "YMH0", "buy", 1, 25000, {11: "time", 59: 6, 432: 20200311, 126: "20200309-15:00:00"}
    )
    client.drain()
    exchange.advance_to("2020-03-09T17:30:00")
    assert answers(client, 11, 150) == [("time", "C"), ("date", "C")]


def test_a_drop_copy_gets_our_symbol_the_trades_and_no_pending_report():
    sessions = [
        {"comp_id": "DESK", "pending_reports": True},
        {"comp_id": "RISK", "drop_copy": ["DESK"]},
    ]
    with RunningVenue(settings={"session": sessions}) as exchange:
        risk, desk, other = map(exchange.trader, ("RISK", "DESK", "ELSE"))
        other.order("YMH0", "sell", 2, 25000)
        other.drain()
        desk.order("YM", "buy", 2, 25000, ROOT)
        assert answers(desk, 150, 55, 200) == [(kind, "YM", "202003") for kind in "A0F"]
        assert answers(risk, 150, 55, 200) == [(kind, "YMH0", None) for kind in "0F"]
        risk.send("AD", {568: "all", 569: 0})
        assert answers(risk, 115, 54, 32, kind="AE") == [("DESK", "1", "2")]


def test_trades_go_back_to_the_last_load_and_a_subscription_ends_with_its_connection(exchange):
    client = exchange.trader()
    client.order("YMH0", "buy", 3, 25000, {59: 1})
    client.send("AD", {568: "live", 569: 0, 263: 1})
    client.drain()
    exchange.order("YMH0", "sell", 1, 25000)
    assert answers(client, 568, 32, kind="AE") == [("live", "1")]
    client.log_out()
    client.log_on()
    exchange.order("YMH0", "sell", 2, 25000)
    assert answers(client, 32, kind="AE") == []
    exchange.load()
    client.send("AD", {568: "since", 569: 0})
    assert answers(client, 748, kind="AQ") == [("0",)]


def test_trade_filters(exchange):
    client = exchange.trader()
    for side, other, name in (("buy", "sell", "a"), ("sell", "buy", "b")):
        exchange.order("YMH0", other, 1, 25000)
        client.order("YMH0", side, 1, 25000, {11: name})
        fill = client.expect("8", {150: "F"})
    for wanted, found in [
        ([(54, 1)], "a"),
        ([(11, "b")], "b"),
        ([(37, fill[37])], "b"),
        ([(17, fill[17])], "b"),
        ([*ROOT.items()], "ab"),
        ([(580, 1), (75, 20200306)], ""),
        ([(580, 2), (75, 20200306), (75, 20200309)], "ab"),
    ]:
        client.send("AD", [(568, "x"), (569, 1), *wanted])
        assert answers(client, 11, kind="AE") == [(name,) for name in found], wanted


def test_a_block_trade_is_a_fill_with_no_order(exchange):
    client = exchange.trader()
    terms = {"symbol": "YMTH0", "quantity": 500, "price": 5}
    exchange.command("block_trade", buyer="X", seller=client.sender, **terms)
    assert answers(client, 150, 37, 54, 32) == [("F", "NONE", "2", "500")]


def test_ilink_goes_by_order_id_alone(exchange):
    client = exchange.trader(dialect="ilink2")
    client.order("YMH0", "buy", 1, 25000)
    order_id = client.expect("8")[37]
    client.send("F", {11: "b", 41: "other", 37: order_id, 107: "YMH0", 54: 1})
    assert answers(client, 150, 37) == [("4", order_id)]


def test_a_route_that_cannot_be_returned_whole_is_left_out_of_reports_too(exchange):
    client = exchange.trader()
    client.send(
        "D",
        [
            (115, "FUND"),
            (116, "x" * 129),
            (11, "a"),
            (55, "YMH0"),
            (54, 1),
            (38, 1),
            (40, 2),
            (44, 25000),
        ],
    )
    assert answers(client, 150, 128, 129) == [("0", "FUND", None)]
