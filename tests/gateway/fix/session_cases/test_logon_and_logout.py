"""FIX's session test cases, in each dialect: a session's start, heartbeats and end."""

import pytest

from gateway.fix.protocol.table import DIALECTS
from gateway.fix.session import states
from gateway.fix.session.states import State
from tests.gateway.fix.session_cases.steps import again, kinds, order, refused


def test_every_state_can_end_and_every_timer_has_its_transition():
    for state, row in states.TRANSITIONS.items():
        assert (state in states.ENDED) == (row == {})
        assert (state in states.PATIENCE) == (states.Event.TIMEOUT in row)
        assert not row or row[states.Event.CLOSED] in states.ENDED
    assert set(states.TRANSITIONS) == set(State)


def test_1s_a_a_valid_logon_is_answered(client):
    logon = client.logon
    assert [logon[tag] for tag in (34, 56, 98, 108)] == ["1", client.sender, "0", "60"]
    assert (logon[8], logon[49]) == (client.dialect.begin_string, client.dialect.comp_id)


def test_1s_a_a_logon_that_is_too_high_is_answered_and_its_gap_asked_for(exchange, dialect):
    client = exchange.client(dialect=dialect, next_seq=5).log_on()
    assert (client.logon.seq, client.expect("2", {7: 1, 16: 0}).seq) == (1, 2)
    client.send("4", again(t34=1, t123="Y", t36=5))
    assert client.drain() == []


def test_1s_b_a_second_logon_is_closed_in_silence_and_the_fill_comes_by_resend(exchange, client):
    name = client.order("MYMH0", "buy", 1, 25000)
    client.expect("8")
    exchange.order("MYMH0", "sell", 1, 25000)  # its report goes to a socket that nobody reads
    back = exchange.client(client.sender, client.dialect.name, next_seq=3)
    assert refused(back) == []
    assert (exchange.session(client).next_in, exchange.session(client).next_out) == (3, 4)
    client.close()
    exchange.wait_gone(client)
    assert back.log_on().logon.seq == 4
    back.send("2", {7: 3, 16: 0})
    assert back.expect("8", {34: 3, 11: name, 39: 2})


def test_1s_c_an_unknown_party_is_refused(exchange, dialect):
    client = exchange.client(dialect=dialect)
    assert kinds(refused(client, {56: "NYSE"})) == "5"
    assert client.sender not in [each.name for each in exchange.call(exchange.venue.sessions)]


@pytest.mark.parametrize(
    ("fields", "answer"),
    [({108: "x"}, ""), ({52: "x"}, ""), ({98: 3}, ""), ({34: 2}, "5"), ({789: 40}, "5")],
)
def test_1s_d_a_refused_logon_uses_no_number_and_cancels_nothing(exchange, client, fields, answer):
    order(client)
    client.log_out()
    before = exchange.session(client)
    assert kinds(refused(client, fields)) == answer
    assert exchange.session(client) == before and len(exchange.working(client)) == 1
    assert exchange.transcript(client)[-1].kind == "refused"
    client.next_seq = before.next_in
    assert client.log_on().logon.seq == before.next_out


def test_a_refused_reset_resets_nothing(exchange):
    client = exchange.trader()
    client.log_out()
    before = exchange.session(client)
    assert kinds(refused(client, {34: 1, 141: "Y", 789: 2})) == "5"
    assert exchange.session(client) == before


def test_a_report_never_has_the_number_that_a_refusal_had(exchange, client):
    client.order("MYMH0", "buy", 1, 25000)
    client.log_out()
    [logout] = refused(client, {34: 2})
    exchange.order("MYMH0", "sell", 1, 25000)
    client.log_on().send("2", {7: logout.seq + 1, 16: 0})  # QuickFIX has counted the Logout
    assert client.expect("8", {39: 2})


def test_2s_a_first_message_that_is_no_logon_closes_the_connection(exchange, dialect):
    client = exchange.client(dialect=dialect).connect()
    client.send("0")
    assert client.next() is None


def test_4a_6_heartbeats_then_a_test_request_then_the_end(exchange):
    clients = [exchange.trader(dialect=each, logon={108: 2}) for each in DIALECTS]
    for client in clients:
        client.wait_closed()
        assert kinds(client.received) in ("A01", "A1")  # under load, a Heartbeat's second passes
        assert "TestRequest" in exchange.wait_gone(client)


def test_4b_a_test_request_is_answered_with_its_id(client):
    client.send("1", {112: "a=b"})
    assert client.next().values.items() >= {35: "0", 112: "a=b"}.items()


def test_5_7_a_heartbeat_and_a_reject_are_counted_and_not_answered(client, caplog):
    client.send("0"), client.send("3", {45: 1, 58: "why"})
    assert client.drain() == [] and "rejected a message of ours: 'why'" in caplog.text


@pytest.mark.parametrize("confirmed", [True, False])
def test_12_13a_our_logout_waits_for_the_clients(exchange, client, monkeypatch, confirmed):
    order(client)
    client.expect("8")
    exchange.call(exchange.venue.logout, client.sender, "time to go")
    assert client.next()[58] == "time to go"
    client.send("2", {7: 2, 16: 2})
    assert client.next().seq == 2
    if confirmed:
        client.send("5")
    else:
        monkeypatch.setitem(states.PATIENCE, State.LOGOUT_SENT, 0)
    assert client.next() is None
    exchange.wait_gone(client)
    assert len(exchange.working(client)) == confirmed


def test_13b_a_logout_is_confirmed_and_the_orders_stay(exchange, client):
    order(client), client.send("5")
    assert (client.next().type, client.next().type, client.next()) == ("8", "5", None)
    assert len(exchange.working(client)) == 1


def test_13b_a_logout_beyond_a_gap_is_confirmed_after_the_lost_cancel(exchange, client):
    name = order(client)
    client.expect("8")
    client.send("5", {34: 4})
    assert client.next()[7] == "3"
    client.send("F", again(t11="lost", t41=name))
    assert (client.next()[39], client.next().type, client.next()) == ("4", "5", None)
    assert exchange.working(client) == [] and exchange.session(client).next_in == 5


def test_17_encryption_is_refused(exchange, dialect):
    assert "use TLS" in refused(exchange.client(dialect=dialect), {98: 1})[0][58]


def test_a_second_logon_with_no_reset_ends_the_session(client):
    client.send("A", {98: 0, 108: 30})
    assert "second Logon" in client.next()[58]
