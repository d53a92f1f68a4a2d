import re

import pytest

from tests.support.fix import new_id
from tests.support.needs import shared

LOGON = {50: "OP1", 57: "G", 142: "US,IL", 1603: "app", 1604: "1", 1605: "us"}


@pytest.fixture
def client(exchange):
    return exchange.trader(dialect="ilink2", logon=LOGON)


def test_replies_mirror_the_operator_and_location(client):
    assert [client.logon[tag] for tag in (49, 50, 57, 143)] == ["CME", "G", "OP1", "US,IL"]
    client.order("YMH0", "buy", 1, 25000, {50: "OP2", 142: "GB", 1028: "N", 9717: "c"})
    ack = client.expect("8")
    assert [ack[tag] for tag in (57, 143, 369, 55, 107, 167, 1028, 9717, 41, 432)] == [
        *["OP2", "GB", "2", "YM", "YMH0", "FUT", "N", "c", "0", "20200309"]
    ]


@pytest.mark.parametrize(("sent", "returned"), [("Y", "Y"), ("maybe", None)])
def test_a_field_that_was_not_checked_comes_back_only_if_it_is_sound(client, sent, returned):
    client.send("H", {11: "unknown", 37: 1, 1028: sent})
    assert client.expect("8", {39: "U"}).get(1028) == returned


def test_the_orders_of_a_real_certification_are_taken_for_ym(exchange, client):
    text = shared("data/fix/ilink2-messages-2013.txt").read_text()
    text = (
        text.replace("EBPM5-EBPH5", "YMH0-YMM0").replace("EBPM4", "YMH0").replace("=995", "=2500")
    )
    exchange.order("YMH0", "sell", 5, 25100)
    order_id, outcomes = None, []
    for line in re.findall(r"^8=FIX.*[;|]35=[DG][;|].*", text, re.MULTILINE):
        fields = {int(tag): value for tag, value in re.findall(r"(\d+)=([^;|]*)", line)}
        body = {tag: value for tag, value in fields.items() if tag not in (8, 9, 10, 34, 35, 49)}
        client.send(fields[35], body | ({37: order_id} if 37 in body else {}))
        report = client.expect("8", {11: fields[11]})
        order_id = report[37]
        outcomes.append((report[150], report[38]))
    assert outcomes == [("0", "5"), ("0", "5"), ("5", "10"), ("5", "10"), ("5", "5"), ("0", "5")]

    exchange.order("YMH0-YMM0", "sell", 5, 13)
    ours = [each for each in client.drain() if 442 in each]
    theirs = re.findall(r"^8=FIX.*\|442=.*", text, re.MULTILINE)
    assert [(each[442], each[107], each[54], each[31]) for each in ours] == [
        ("3", "YMH0-YMM0", "1", "13"),
        ("2", "YMH0", "2", "25789"),
        ("2", "YMM0", "1", "25802"),
    ]
    assert len({each[527] for each in ours}) == 1
    for report, line in zip(ours, theirs, strict=True):
        assert {int(tag) for tag in re.findall(r"(\d+)=", line)} <= report.values.keys()


@pytest.mark.parametrize(("mitigation", "left"), [(None, "5"), ("N", "5"), ("Y", "3")])
def test_in_flight_mitigation(exchange, client, mitigation, left):
    order = client.order("YMH0", "buy", 10, 25000)
    order_id = client.expect("8")[37]
    exchange.order("YMH0", "sell", 2, 25000)
    assert client.expect("8", {150: "1", 39: "1"})[6] == "0"
    terms = {107: "YMH0", 54: 1, 38: 5, 40: 2, 44: 25000, 9768: mitigation}
    client.send("G", {11: new_id(), 41: order, 37: order_id} | terms)
    assert client.expect("8", {150: "5", 39: "5"})[151] == left


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({107: "ZZH0"}, "2047"),
        ({44: 24016}, "2137"),
        ({38: 0}, "2115"),
        ({40: 1}, "2013"),
        ({40: 3, 99: 24500}, "2061"),
        ({59: 3, 210: 1, 38: 2}, "1013"),
    ],
)
def test_reject_codes(client, change, code):
    client.order("YMH0", "buy", 1, 25000, change)
    assert client.expect("8", {39: "8"})[103] == code


def test_cancel_reject_codes(exchange, client):
    other = exchange.trader()
    other.order("YMH0", "buy", 1, 25000)
    client.send("F", {11: "a", 41: "x", 37: other.expect("8")[37]})
    client.send("F", {11: "b", 41: "x", 37: "999"})
    assert [each[102] for each in client.drain()] == ["2048", "2045"]


def test_fill_or_kill_is_a_minimum_quantity(exchange, client):
    exchange.order("YMH0", "sell", 1, 25000)
    client.order("YMH0", "buy", 2, 25000, {59: 3, 110: 2})
    assert [(each[39], each[14]) for each in client.drain()] == [("0", "0"), ("4", "0")]


def test_mass_cancel_by_group(client):
    orders = [client.order(symbol, "buy", 1, 25000) for symbol in ("YMH0", "MYMH0")]
    client.order("OYMH0 C25000", "buy", 1, 100)
    client.drain()
    client.send("CA", {11: "all", 1373: 3, 1374: 10, 55: "YM"})
    *cancelled, report = client.drain()
    assert [each[11] for each in cancelled] == orders
    assert (report.type, report[1375], report[533]) == ("BZ", "1", "2")


def test_a_reset_is_refused_at_first_and_taken_once_logged_on(exchange):
    client = exchange.client(dialect="ilink2")
    client.send_logon({141: "Y"})
    assert "ResetSeqNumFlag (141)" in client.expect("5")[58]
    client.wait_closed()
    client.next_seq = 1
    client.log_on().drain()
    client.next_seq = 1
    client.send("A", {98: 0, 108: 30, 141: "Y"})
    assert client.expect("A", {141: "Y"}).seq == 1
    client.order("YMH0", "buy", 1, 25000)
    assert client.expect("8").seq == 2


@pytest.mark.parametrize(("kind", "fields"), [("1", {112: "t"}), ("D", {}), ("R", {}), ("*", {})])
def test_every_answer_mirrors_its_request_and_counts_it(client, kind, fields):
    client.send(kind, {50: "OP2", 57: "G", 142: "GB"} | fields)
    answer = client.next()
    assert [answer[tag] for tag in (50, 57, 143, 369)] == ["G", "OP2", "GB", "2"]
