"""FIX's session test cases, in each dialect: garbled messages, the header and flawed fields."""

import time

import pytest

from gateway.fix.message import frame, timestamp
from tests.gateway.fix.session_cases.steps import kinds, order, rejected


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda raw: raw.replace(b"\x0149=", b"\x014x9="), id="2d 3c garbled"),
        pytest.param(lambda raw: raw.replace(b"\x019=", b"\x019=1", 1), id="2m BodyLength"),
        pytest.param(lambda raw: raw.replace(b"35=0\x0134=2", b"34=2\x0135=0"), id="2t order"),
        pytest.param(lambda raw: raw[:-4] + b"256\x01", id="3b CheckSum"),
        pytest.param(lambda raw: raw[:-4] + b"12\x01", id="3e short CheckSum"),
        pytest.param(lambda raw: raw, id="3a sound"),
    ],
)
def test_2d_2m_2t_3_a_garbled_message_is_ignored_and_the_next_shows_the_gap(client, spoil):
    raw = client.encode("0")
    client.socket.sendall(spoil(raw))
    client.send("1", {112: "next"})
    assert client.next().type == ("0" if spoil(raw) == raw else "2")


def test_2f_a_first_sending_time_after_the_second_ends_the_session(client):
    client.send("0", {34: 1, 43: "Y", 122: timestamp(time.time_ns() + 10 * 10**9)})
    assert (client.next()[373], client.next().type) == ("10", "5")


def test_2g_a_possible_duplicate_needs_its_first_sending_time(client, strict):
    client.send("0", {34: 1, 43: "Y"})
    rejected(client, 122, "1")
    strict.order({43: "Y"})
    rejected(strict, 122, "1")


def test_2h_2i_another_begin_string_ends_the_session(client):
    client.send("0", {8: "FIX.4.1"})
    assert client.next()[58].startswith("Incorrect BeginString")
    client.send("5")
    assert client.next() is None


@pytest.mark.parametrize("tag", [49, 56])
def test_2j_2k_another_comp_id_is_rejected_and_ends_the_session(exchange, client, tag):
    order(client, {tag: "OTHER"})
    assert (client.next()[373], client.next().type, client.next()) == ("9", "5", None)
    assert exchange.session(client).next_in == 3


@pytest.mark.parametrize("seconds", [-122, 122])
def test_2n_2o_sending_time_is_within_two_minutes_only_if_strict(client, strict, seconds):
    for each in (client, strict):
        each.send("0", {52: timestamp(time.time_ns() + seconds * 10**9)})
    assert client.drain() == []
    assert (strict.next()[373], strict.next().type) == ("10", "5")


def test_2p_2q_what_is_no_message_type_is_rejected(client, strict):
    client.send("*")
    assert rejected(client, 35, "11")[372] == "*"
    strict.send("ZZ")
    rejected(strict, None, "11")


def test_2r_a_message_type_that_is_not_taken_gets_a_business_reject(client, strict):
    for each in (client, strict):
        each.send("R", {131: "quote"})
        assert [(answer.type, answer[380]) for answer in each.drain()] == [("j", "3")]


@pytest.mark.parametrize(
    ("more", "tag", "reason", "lenient"),
    [
        pytest.param({4999: "x"}, 4999, "0", True, id="14a"),
        pytest.param({60: None}, 60, "1", True, id="14b"),
        pytest.param({56: None}, 56, "1", False, id="14b header"),
        pytest.param({112: "x"}, 112, "2", True, id="14c"),
        pytest.param({58: ""}, 58, "4", False, id="14d"),
        pytest.param({21: 9}, 21, "5", True, id="14e"),
        pytest.param({60: "yesterday"}, 60, "6", True, id="14f"),
        pytest.param({58: "x\x0138=1"}, 38, "13", False, id="14h"),
        pytest.param({78: 2, 79: "A"}, 78, "16", True, id="14i"),
        pytest.param({78: 1, 80: 1}, 80, "15", True, id="14j"),
        pytest.param({354: 3}, 355, "1", True, id="14k"),
        pytest.param({58: "x\x0198=0"}, 98, "2", True, id="14l"),
    ],
)
def test_14_a_flawed_field_is_rejected_and_the_session_goes_on(
    client, strict, more, tag, reason, lenient
):
    strict.order(more)
    rejected(strict, tag, reason)
    order(client, more)
    if lenient:
        assert [each[150] for each in client.drain()] == ["0"]
    else:
        rejected(client, tag, reason)


def test_14g_the_header_comes_first_but_for_ilink(strict):
    raw = strict.encode("1", {112: "t"})
    fields = raw[raw.index(b"35=") : -8].split(b"\x01")
    fields.append(fields.pop(2))
    strict.socket.sendall(frame(strict.dialect.begin_string, b"\x01".join([*fields, b""])))
    if strict.dialect.is_ilink:
        assert kinds(strict.drain()) == "0"
    else:
        rejected(strict, 49, "14")


def test_15_fields_may_come_in_any_order_within_their_part(strict):
    header = [b"35=2", b"56=" + strict.dialect.comp_id.encode(), b"52=" + timestamp().encode()]
    header += [b"142=US", b"57=G", b"50=OP", b"49=" + strict.sender.encode(), b"34=2"]
    strict.socket.sendall(frame(strict.logon[8], b"\x01".join([*header, b"16=0", b"7=1", b""])))
    assert strict.next().type == "4"


@pytest.mark.parametrize(("kind", "fields"), [("1", {112: "t"}), ("*", {}), ("R", {}), ("D", {})])
def test_18_third_party_routing_is_returned(client, kind, fields):
    client.send(kind, {115: "FUND", 116: "PM", 144: "NY", 50: "ME", 142: "HERE"} | fields)
    answer = client.next()
    returned = [answer[tag] for tag in (128, 129, 145, 57, 143)]
    assert returned == ["FUND", "PM", "NY", "ME", "HERE"]
    client.send(kind, {128: "BROKER"} | fields)
    assert client.next()[115] == "BROKER"
    client.send(kind, fields)
    assert client.next().values.keys().isdisjoint((115, 128, 57))


def test_the_sub_ids_of_a_logon_are_returned_in_every_message(exchange):
    client = exchange.client().connect()
    client.send("A", {50: "DESK", 57: "FUT", 98: 0, 108: 30})
    order(client), client.send("2", {7: 1, 16: 0})
    client.log_out()
    assert kinds(client.received) == "A8485"
    assert {(each[57], each[50]) for each in client.received} == {("DESK", "FUT")}
