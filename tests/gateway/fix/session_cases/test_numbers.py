"""FIX's session test cases, in each dialect: sequence numbers, gaps, resends and resets."""

import pytest

from gateway.fix.session import states
from gateway.fix.session.states import State
from tests.gateway.fix.session_cases.steps import again, kinds, order, rejected
from tests.support.server import wait_for


def test_2a_messages_in_sequence_are_taken(exchange, client):
    client.send("0"), client.send("0")
    assert client.drain() == [] and exchange.session(client).next_in == 5


@pytest.mark.parametrize(
    ("kind", "fields", "answers"),
    [
        ("0", {}, ""),
        ("1", {112: "early"}, "0"),
        ("3", {45: 1}, ""),
        ("4", {123: "Y", 36: 4}, ""),
        ("A", {43: "Y", 98: 0, 108: 30}, ""),
        ("j", {372: "8", 380: 0}, ""),
        ("H", {11: "unknown"}, "8"),
    ],
)
def test_2b_any_message_beyond_a_gap_asks_for_it_and_waits(client, kind, fields, answers):
    client.send(kind, fields | {34: 3})
    assert client.next().values.items() >= {35: "2", 7: "2", 16: "0"}.items()
    lost = order(client, again())
    client.next_seq = 4
    ack, *rest = client.drain()
    assert (ack[11], kinds(rest)) == (lost, answers)


def test_2b_a_second_gap_is_asked_for_and_one_gap_only_once(client):
    for seq in (3, 4, 2, 7, 8):
        client.send("0", {34: seq})
    client.send("4", again(t34=5, t123="Y", t36=7))
    client.next_seq = 9
    assert [(each.type, each[7]) for each in client.drain()] == [("2", "2"), ("2", "5")]


def test_2b_a_gap_that_stays_open_is_asked_for_again(exchange, monkeypatch):
    monkeypatch.setitem(states.PATIENCE, State.RECOVERING, 0)
    client = exchange.trader()
    client.send("0", {34: 3})
    assert [client.next()[7] for _ in range(2)] == ["2", "2"]


def test_2c_a_number_that_is_too_low_ends_the_session(client):
    client.send("0", {34: 1})
    assert client.next()[58] == "MsgSeqNum too low, expecting 2 but received 1"
    assert client.next() is None


def test_2e_a_possible_duplicate_is_handled_once(client):
    name = order(client, again())
    order(client, again(t34=2, t11=name))
    client.send("5", again(t34=2))
    assert kinds(client.drain()) == "8"


def test_8_9_reports_and_rejects_are_resent_and_the_rest_is_gap_filled(client):
    order(client), client.send("1", {112: "t"}), client.send("*")
    client.drain()
    client.send("2", {7: 1, 16: 0})
    resent = client.drain()
    assert [(each.seq, each.type, each.get(36)) for each in resent] == [
        *[(1, "4", "2"), (2, "8", None), (3, "4", "4"), (4, "3", None), (5, "4", "6")]
    ]
    assert all(each[43] == "Y" and each[122] <= each[52] for each in resent)


@pytest.mark.parametrize(
    ("fields", "tag", "reason"),
    [({7: 0, 16: 0}, 7, "5"), ({7: 3, 16: 2}, 16, "5"), ({7: 1}, 16, "1"), ({7: "x"}, 7, "6")],
)
def test_8_a_resend_request_for_no_range_is_rejected(client, fields, tag, reason):
    client.send("2", fields)
    rejected(client, tag, reason)


def test_10a_10b_a_gap_fill_moves_the_number_on_in_its_turn(client):
    client.send("4", {34: 3, 123: "Y", 36: 20})
    assert client.next()[7] == "2"
    client.send("0")
    client.next_seq = 20
    assert client.drain() == []


def test_10b_a_gap_fill_does_not_undo_an_order_that_arrived(client):
    name = order(client, {34: 4})
    client.send("4", again(t123="Y", t36=5))
    client.next_seq = 5
    assert [each.get(11) for each in client.drain()] == [None, name]


def test_10c_10d_a_gap_fill_that_is_too_low_must_be_a_possible_duplicate(client):
    client.send("4", again(t34=1, t123="Y", t36=20))
    assert client.drain() == []
    client.send("4", {34: 1, 123: "Y", 36: 20})
    assert "too low" in client.next()[58]


def test_10e_a_gap_fill_cannot_lower_the_number(client):
    client.send("4", {123: "Y", 36: 1})
    rejected(client, 36, "5")


@pytest.mark.parametrize("own_number", [0, 1, 2, 99])
def test_11_a_sequence_reset_moves_the_number_whatever_its_own_but_never_back(client, own_number):
    for number in (2, 25):
        client.send("4", {34: own_number, 36: number})
    client.next_seq = 25
    assert client.drain() == []
    client.send("4", {34: own_number, 36: 25})
    rejected(client, 36, "5")


def test_11_a_sequence_reset_gives_up_what_waited_below_it(client):
    order(client, {34: 4})
    kept = order(client, {34: 6})
    client.send("4", {36: 6})
    client.next_seq = 7
    assert [each.get(11) for each in client.drain()] == [None, kept]


def test_16_reports_for_an_absent_client_are_kept_until_it_asks(exchange, client):
    client.order("MYMH0", "buy", 1, 25000)
    client.log_out()
    exchange.order("MYMH0", "sell", 1, 25000)
    assert client.log_on().logon.seq == 5
    client.send("2", {7: 4, 16: 0})
    assert client.expect("8", {34: 4, 39: 2, 43: "Y"})


def test_19_a_possible_resend_is_an_order_only_once(exchange, client):
    name = order(client, {97: "Y"})
    order(client, {97: "Y", 11: name})
    assert len({each[37] for each in client.drain()}) == len(exchange.working(client)) == 1


def test_20_a_resend_request_beyond_a_gap_is_answered_at_once_and_only_once(client):
    name = order(client)
    client.expect("8")
    client.send("2", {34: 4, 7: 2, 16: 2})
    assert (client.next()[11], client.next()[7]) == (name, "3")
    client.send("0")
    client.next_seq = 5
    assert client.drain() == []


def test_a_reset_drops_what_waited_under_the_old_numbers(exchange, client):
    order(client, {34: 4})
    client.expect("2")
    client.send("A", {34: 1, 98: 0, 108: 30, 141: "Y"})
    assert client.next().values.items() >= {35: "A", 34: "1", 141: "Y", 108: "30"}.items()
    client.send("0"), client.send("0")
    assert client.drain() == [] and exchange.working(client) == []


def test_a_reset_drops_a_resend_that_had_not_gone_out(exchange):
    client = exchange.trader()
    exchange.fault(client, "delay", seconds=600)
    order(client), client.send("2", {7: 1, 16: 0})
    client.send("A", {34: 1, 98: 0, 108: 30, 141: "Y"})
    wait_for(lambda: exchange.session(client).heartbeat == 30)
    exchange.call(exchange.venue.release, client.sender)
    assert (client.next().type, client.next().type) == ("8", "A")


@pytest.mark.parametrize("name", ["4.4", "5.0", "ilink2"])
def test_789_tells_each_side_where_to_resend_from(exchange, name):
    client = exchange.trader(dialect=name, logon={789: 1})
    assert client.logon[789] == "2"
    first = order(client)
    client.log_out()
    client.next_seq += 1
    assert client.log_on({789: 2}).logon[789] == "4"
    lost = order(client, again(t34=4))
    seen = [(each.seq, each.type, each.get(11), each.get(36)) for each in client.drain()]
    assert seen[-3:] == [(2, "8", first, None), (3, "4", None, "5"), (5, "8", lost, None)]
    assert "2" not in kinds(client.received)


def test_after_a_restart_a_client_with_789_trades_at_once(exchange, dialect):
    client = exchange.client(dialect=dialect, next_seq=58).log_on({789: 91})
    name = order(client)
    assert client.logon.seq == 91
    assert [(each.seq, each[11]) for each in client.drain()] == [(92, name)]


def test_after_a_restart_a_client_that_leaves_in_silence_gets_in_next_time(exchange, dialect):
    client = exchange.client(dialect=dialect, next_seq=58).log_on()
    client.close()  # it expected 91
    exchange.wait_gone(client)
    assert client.log_on().logon.seq > 91
    client.send("2", {7: 91, 16: 0})
    name = order(client)
    fill, ack = client.expect("4", {34: 91}), client.expect("8", {11: name})
    assert int(fill[36]) == ack.seq == client.logon.seq + 1
    assert exchange.session(client).next_in == client.next_seq
