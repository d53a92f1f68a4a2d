"""ExpireTime, parties, routing tags, trade capture, and IDs across restarts."""

import re
from decimal import Decimal

import pytest

from tests.support.fix import QuickFixClient, RawClient, new_id
from tests.support.fix_venue import RunningVenue
from tests.support.needs import ROOT
from tests.support.server import Served

GTD = {59: 6, 126: "20200309-14:30:00.250"}  # 9:30 in Chicago
PARTIES = [(453, 2), (448, "ANN"), (447, "D"), (452, 11), (802, 1), (523, "DESK"), (803, 9)]
PARTIES += [(448, "FIRM"), (447, "C"), (452, 1)]


def reports(client, *tags, kind="8"):
    return [tuple(each.get(tag) for tag in tags) for each in client.drain() if each.type == kind]


def trade_id(events):
    return next(each.id for each in events if type(each).__name__ == "Trade")


@pytest.mark.parametrize("dialect", ["4.2", "4.4", "5.0", "ilink2"])
def test_an_order_ends_at_its_expire_time(exchange, dialect):
    client = exchange.trader(dialect=dialect)
    client.order("YMH0", "buy", 1, 25000, GTD)
    assert reports(client, 150, 126, 432) == [("0", GTD[126], None)]
    exchange.advance_to("2020-03-09T09:30:00.249")
    assert exchange.working(client)
    exchange.advance_to("2020-03-09T11:00:00")
    assert reports(client, 150, 60) == [("C", GTD[126])] and not exchange.working(client)


@pytest.mark.parametrize(
    ("change", "end"),
    [({}, GTD[126]), ({59: 6, 126: "20200311-02:00:00"}, "20200311-02:00:00.000"), ({59: 1}, None)],
)
def test_a_replace_keeps_moves_or_drops_it(exchange, change, end):
    client = exchange.trader()
    order = client.order("YMH0", "buy", 1, 25000, GTD)
    client.send("G", {11: "b", 41: order, 55: "YMH0", 54: 1, 38: 2, 40: 2, 44: 25000} | change)
    assert reports(client, 150, 126)[1] == ("5", end)
    exchange.advance_to("2020-03-12T09:00:00")
    assert reports(client, 150, 60) == ([("C", end)] if end else [])


@pytest.mark.parametrize(
    "time", ["20200309-14:00:00", "tomorrow", "20200230-10:00:00", "99991231-23:59:59"]
)
def test_a_bad_expire_time_is_named(exchange, time):
    client = exchange.trader()
    client.order("YMH0", "buy", 1, 25000, {59: 6, 126: time})
    assert re.fullmatch(r"ExpireTime \(126\) .* \[bad_expire_date\]", client.expect("8")[58])


def test_ilink_may_repeat_a_day_orders_expire_date(exchange):
    client = exchange.trader(dialect="ilink2")
    order = client.order("YMH0", "buy", 1, 25000, {59: 0})
    terms = {107: "YMH0", 54: 1, 38: 1, 40: 2, 44: 25001, 59: 0, 432: client.expect("8")[432]}
    client.send("G", {11: "b", 41: order} | terms)
    assert reports(client, 150) == [("5",)]


@pytest.mark.parametrize("dialect", ["4.4", "5.0"])
def test_parties_and_routing_come_back_on_every_answer(exchange, dialect):
    client = exchange.trader(dialect=dialect)
    route = [(115, "FUND"), (116, "PM"), (144, "LDN"), (50, "ANN"), (57, "DESK")]
    for client_id, quantity, price in (("a", 1, 25000), ("b", "1.5", 25000), ("c", 1, 1)):
        terms = [(55, "YMH0"), (54, 1), (38, quantity), (40, 2), (44, price)]
        client.send("D", [*route, (11, client_id), *PARTIES, *terms])
    client.send("F", [*route, (11, "d"), (41, "nothing")])
    answers = client.drain()
    exchange.order("YMH0", "sell", 1, 25000)
    answers += client.drain()
    assert [each.get(150) for each in answers] == ["0", "8", "8", None, "F"]
    for each in answers:
        assert [each[tag] for tag in (128, 129, 145, 57, 50)] == [text for _, text in route]
        given = [field for field in each.fields if field[0] in dict(PARTIES)]
        assert each.type == "9" or given == [(tag, str(text)) for tag, text in PARTIES]


@pytest.mark.parametrize("dialect", ["4.4", "5.0"])
def test_trade_capture_so_far_and_as_it_happens(exchange, dialect):
    (example,) = re.findall("35=AD.(.*)", (ROOT / "docs/fix-orders.md").read_text("utf-8"))
    with QuickFixClient(exchange.port, new_id("Q"), dialect) as client:
        client.send(
            "D", [(11, "a"), *PARTIES, (55, "YMH0"), (54, 1), (38, 9), (40, 2), (44, 25000)]
        )
        client.expect("8")
        first, second, _ = (trade_id(exchange.order("YMH0", "sell", n, 25000)) for n in (1, 2, 3))
        exchange.command("bust", trade=first, force=True)
        exchange.command("adjust", trade=second, price=Decimal(25002), force=True)
        fills = [each[17] for each in client.drain() if each.get(150) == "F"]

        client.send("AD", [(int(tag), text) for tag, text in re.findall(r"(\d+)=(\w+)", example)])
        client.expect("AQ", {568: "mine", 748: 2, 749: 0, 750: 0})
        assert reports(client, 571, 32, 31, 54, 448, 912, kind="AE") == [
            (fills[1], "2", "25002", "1", "ANN", "N"),
            (fills[2], "3", "25000", "1", "ANN", "Y"),
        ]
        exchange.command("bust", trade=second, force=True)
        exchange.order("YMH0", "sell", 1, 25000)
        assert reports(client, 487, 572, 32, 325, kind="AE") == [
            ("1", fills[1], "2", "Y"),
            ("0", None, "1", "Y"),
        ]
        client.send("AD", {568: "mine", 569: 0, 263: 2})
        client.expect("AQ", {750: 1})
        exchange.order("YMH0", "sell", 1, 25000)
        assert reports(client, 571, kind="AE") == []


@pytest.mark.parametrize(
    ("wanted", "answer"),
    [
        ({}, ("0", "0", "3")),
        ({55: "YMM0"}, ("0", "0", "1")),
        ({55: "YM", 200: "202003", 54: 1}, ("0", "1", "0")),
        ({580: 1, 75: "20200306"}, ("0", "1", "0")),
        ({55: "IBM"}, ("1", "2", None)),
        ({569: 2}, ("8", "2", None)),
        ({263: 2}, ("99", "2", None)),
    ],
)
def test_trade_capture_filters_a_spread_and_its_legs_and_hides_others_trades(
    exchange, wanted, answer
):
    client, other = exchange.trader(), exchange.trader()
    for trader, side in ((client, "buy"), (other, "sell")):
        trader.order("YMH0-YMM0", side, 1, -20)
        trader.drain()
    client.send("AD", {568: "r", 569: 1} | wanted)
    assert reports(client, 749, 750, 748, kind="AQ") == [answer]


def test_all_of_it_survives_a_restart(tmp_path):
    sessions = [{"comp_id": "RISK", "drop_copy": ["ANN"], "trade_capture": True}]
    options = {
        "data_dir": tmp_path,
        "settings": {"session": sessions, "cancel_on_disconnect": False},
    }
    with RunningVenue(**options) as exchange:
        ann, risk = exchange.trader("ANN"), exchange.trader("RISK")
        ann.order("YM", "buy", 3, 25000, GTD | {200: "202003", 115: "FUND"} | dict(PARTIES[1:4]))
        ann.drain()
        exchange.order("YMH0", "sell", 1, 25000)
        risk.expect("AE", {55: "YMH0", 115: "ANN", 797: "Y", 32: 1})
    with RunningVenue(**options) as exchange:
        ann = exchange.trader("ANN", logon={141: "Y"})
        ann.send("AD", {568: "r", 569: 0})
        ann.expect("AE", {55: "YM", 200: "202003", 32: 1, 912: "Y"})
        exchange.advance_to("2020-03-09T11:00:00")
        ann.expect("8", {150: "C", 60: GTD[126], 55: "YM", 128: "FUND", 448: "ANN"})


def test_no_id_comes_again_after_a_restart_with_no_data_directory():
    runs = []
    for _ in range(2):
        with (
            Served("--speed", "0", "--no-mqtt") as served,
            RawClient(served.fix_port, "ANN") as client,
        ):
            symbol = next(e["symbol"] for e in served.get("/api/instruments") if e["primary"])
            client.order(symbol, "buy", 1)
            accepted, filled = client.expect("8"), client.expect("8")
            runs.append({accepted[37], accepted[17], filled[17]})
            assert served.get("/api/fills", account="ANN")[0]["order_id"] == int(accepted[37])
    assert not runs[0] & runs[1]
