"""Gaps, resends, garbled messages and injected faults."""

import socket

import pytest

from exchange.model.errors import UserError
from gateway.fix.faults import Fault
from gateway.fix.message import build, frame, timestamp
from tests.support.server import wait_for

ORDER = {55: "YMH0", 54: 1, 38: 1, 40: 2, 44: 25000}


def resend(client, begin, end=0):
    client.send("2", {7: begin, 16: end})
    return client.drain()


def test_heartbeats_then_a_test_request_then_the_end(exchange):
    client = exchange.trader(logon={108: 1})
    client.order("YMH0", "buy", 1, 25000)
    client.wait_closed()
    assert "1" in [each.type for each in client.received]
    assert "TestRequest" in exchange.wait_gone(client)
    assert exchange.working(client) == []


def test_a_gap_is_asked_for_and_what_was_beyond_it_waits(exchange):
    client = exchange.trader()
    client.send("D", ORDER | {11: "third", 34: 4})
    client.send("D", ORDER | {11: "fourth", 34: 5, 58: "caf\xe9"})
    assert client.expect("2", {7: 2, 16: 0})
    client.send("D", ORDER | {11: "first", 43: "Y", 122: timestamp(0)})
    client.send("4", {43: "Y", 123: "Y", 36: 4})
    client.send("D", ORDER | {11: "third", 34: 4, 43: "Y", 122: timestamp(0)})
    client.next_seq = 6
    assert [(each[11], each[150]) for each in client.drain()] == [
        *[("first", "0"), ("third", "0"), ("fourth", "0")]
    ]


def test_a_logout_beyond_a_gap_does_not_hide_it(exchange):
    client = exchange.trader()
    client.next_seq = 3
    client.log_out()
    assert client.log_on().expect("2")[7] == "2"


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({34: 1}, "MsgSeqNum too low, expecting 2 but received 1"),
        ({34: None}, "MsgSeqNum (34)"),
        ({34: "9" * 10, 56: "?"}, "MsgSeqNum (34)"),  # echoed, it would overflow the client
        ({52: None}, "SendingTime (52)"),
        ({8: "FIX.4.2"}, "BeginString"),
        ({49: "OTHER"}, "SenderCompID (49)"),
        ({56: "OTHER"}, "TargetCompID (56)"),
    ],
)
def test_a_bad_header_ends_the_session_with_a_reason(exchange, fields, text):
    client = exchange.trader()
    client.send("D", ORDER | {11: "a"} | fields)
    assert text in client.expect("5")[58]
    client.close()
    exchange.wait_gone(client)
    assert "8" not in [each.type for each in client.received]


def test_reports_wait_for_an_absent_client(exchange):
    client = exchange.trader()
    order = client.order("YMH0", "buy", 2, 25000)
    first = client.expect("8")
    client.log_out()
    exchange.order("YMH0", "sell", 2, 25000)
    assert client.log_on().logon.seq == 5
    again = resend(client, 1)
    assert [(each.seq, each.type, each[43], each.get(36)) for each in again] == [
        *[(1, "4", "Y", "2"), (2, "8", "Y", None), (3, "4", "Y", "4")],
        *[(4, "8", "Y", None), (5, "4", "Y", "6")],
    ]
    assert again[1][122] == first[52] and again[1].fields[9:-1] == first.fields[7:-1]
    assert (again[3][11], again[3][39]) == (order, "2")
    assert [each.seq for each in resend(client, 2, 2)] == [2]
    assert resend(client, 500) == []


def test_a_logon_can_ask_for_what_was_missed(exchange):
    client = exchange.trader()
    client.order("YMH0", "buy", 1, 25000)
    client.expect("8")
    client.close()
    exchange.wait_gone(client)
    assert client.log_on({789: 3}).expect("8", {43: "Y"})[58].endswith("[disconnect]")


def test_any_range_of_a_long_history_is_resent(exchange):
    client = exchange.trader()
    for batch in range(30):
        orders = [client.encode("D", ORDER | {11: f"{batch}.{n}"}) for n in range(20)]
        client.socket.sendall(b"".join(orders))
        client.drain()
    sent = {each.seq: each[17] for each in client.received if each.type == "8"}
    for begin, end in [(1, 0), (2, 2), (300, 345), (620, 0)]:
        again = {each.seq: each[17] for each in resend(client, begin, end) if each.type == "8"}
        assert again == {n: sent[n] for n in sent if begin <= n <= (end or 10**6)}


@pytest.mark.parametrize(
    "spoil",
    [
        lambda raw: raw[:-4] + b"%03d\x01" % ((int(raw[-4:-1]) + 1) % 256),
        lambda raw: raw.replace(b"\x019=", b"\x019=9", 1),
        lambda raw: raw.replace(b"35=D\x0134=2", b"34=2\x0135=D"),
        lambda raw: frame("FIX.4.4", raw[raw.index(b"35=") : -7] + b"oops\x01"),
    ],
)
def test_a_garbled_message_is_logged_and_ignored(exchange, caplog, spoil):
    client = exchange.trader()
    client.socket.sendall(spoil(client.encode("D", ORDER | {11: "a"})))
    client.send("D", ORDER | {11: "b", 34: 2})
    assert [each[11] for each in client.drain()] == ["b"]
    assert "garbled message 1 ignored" in caplog.text


def test_an_oversized_message_closes_its_connection_alone(exchange):
    bystander, client = exchange.trader(), exchange.trader()
    client.send("D", ORDER | {11: "a", 58: "x" * 70_000})
    assert "over the limit of 65536" in client.expect("5")[58]
    client.wait_closed()
    assert bystander.drain() == []


def test_bytes_that_are_not_utf8_do_no_harm(exchange):
    client = exchange.trader()
    for kind, fields in [
        ("D", ORDER | {11: "a", 58: "?"}),
        ("D", ORDER | {11: "?"}),
        ("1", {112: "?"}),
    ]:
        raw = client.encode(kind, fields)
        client.socket.sendall(frame("FIX.4.4", raw[raw.index(b"35=") : -7].replace(b"?", b"\xff")))
    assert [each.type for each in client.drain()] == ["8", "3", "0"]


def test_outgoing_faults(exchange):
    client = exchange.trader()
    exchange.fault(client, "drop", message_type="8")
    exchange.fault(client, "garble", message_type="8")
    exchange.fault(client, "garble", message_type="8", how="length")
    exchange.fault(client, "duplicate", message_type="8", poss_dup=True)
    assert len(exchange.session(client).faults) == 4
    orders = [client.order("YMH0", "buy", 1, 25000) for _ in range(4)]
    assert [(each.seq, each.get(43)) for each in client.drain()] == [(5, None), (5, "Y")]
    assert [each.why[:8] for each in client.garbled] == ["CheckSum", "BodyLeng"]
    assert [each[11] for each in resend(client, 2, 5)] == orders
    notes = [each.note for each in exchange.transcript(client) if each.kind == "out" and each.note]
    assert notes == ["dropped", "garbled", "garbled", "duplicated"]


def test_a_skipped_number_is_gap_filled(exchange):
    client = exchange.trader()
    exchange.fault(client, "skip", count=3)
    client.order("YMH0", "buy", 1, 25000)
    assert client.expect("8").seq == 5
    assert [(each.seq, each.get(36)) for each in resend(client, 2)] == [(2, "5"), (5, None)]


def test_a_delayed_cancel_is_crossed_by_a_fill(exchange):
    client = exchange.trader()
    order = client.order("YMH0", "buy", 1, 25000)
    exchange.fault(client, "delay", direction="in", message_type="F", seconds=600)
    client.send("F", {11: "late", 41: order})
    wait_for(
        lambda: (
            exchange.transcript(client)[-1].note == "delayed" or not exchange.session(client).faults
        )
    )
    exchange.order("YMH0", "sell", 1, 25000)
    exchange.call(exchange.venue.release, client.sender)
    assert [(each.type, each[39]) for each in client.drain()] == [
        ("8", "0"),
        ("8", "2"),
        ("9", "2"),
    ]


def test_a_delay_ends_by_itself_and_keeps_the_order(exchange):
    client = exchange.trader()
    exchange.fault(client, "delay", seconds=0.05)
    orders = [client.order("YMH0", "buy", 1, 25000) for _ in range(2)]
    assert [each[11] for each in client.drain()] == orders


def test_incoming_faults(exchange):
    client = exchange.trader()
    exchange.fault(client, "duplicate", direction="in", poss_dup=True)
    client.order("YMH0", "buy", 1, 25000)
    assert len(client.drain()) == 1
    exchange.fault(client, "drop", direction="in")
    client.order("YMH0", "buy", 1, 25000)
    client.send("0")
    assert client.expect("2")[7] == "4"


def test_a_disconnect_can_lose_a_chosen_message(exchange):
    client = exchange.trader()
    exchange.fault(client, "disconnect", message_type="8")
    order = client.order("YMH0", "buy", 1, 25000, {59: 1})
    client.wait_closed()
    assert "fault" in exchange.wait_gone(client) and len(client.received) == 1
    assert resend(client.log_on(), 2)[0][11] == order
    with pytest.raises(UserError, match="no FIX session 'NOBODY'"):
        exchange.call(exchange.venue.inject, Fault("drop", "NOBODY"))


def test_the_operator_can_speak_for_the_session(exchange):
    client, venue, seen = exchange.trader(), exchange.venue, []
    unwatch = exchange.call(venue.watch, seen.append)
    exchange.call(venue.send, client.sender, "1", [(112, "there?")])
    exchange.call(venue.send, client.sender, "4", [(36, 50)])
    exchange.call(venue.logout, client.sender, "time to go")
    assert client.expect("1")[112] == "there?"
    assert (client.expect("5").seq, client.received[-1][58]) == (50, "time to go")
    client.send("5")
    client.wait_closed()
    exchange.wait_gone(client)
    exchange.call(unwatch)
    assert [(each.kind, each.message.type) for each in seen if each.session == client.sender] == [
        *[("out", "1"), ("out", "4"), ("out", "5"), ("in", "5"), ("disconnect", "")]
    ]
    exchange.fault(client, "reset")
    client.next_seq = 1
    assert client.log_on().logon.seq == 1


def test_a_client_that_has_only_stopped_writing_gets_its_answers(exchange):
    client = exchange.trader()
    client.socket.sendall(b"".join(client.encode("D", ORDER | {11: n}) for n in range(200)))
    client.socket.shutdown(socket.SHUT_WR)
    client.wait_closed()
    assert [each[11] for each in client.received[1:]] == [str(n) for n in range(200)]


def test_a_header_field_in_the_body_is_rejected(exchange):
    client = exchange.trader()
    header = [(35, "D"), (34, 2), (52, timestamp()), (56, "EXCHANGE")]
    client.socket.sendall(
        build("FIX.4.4", [*header, (11, "a"), *ORDER.items(), (49, client.sender)])
    )
    client.next_seq = 3
    assert [(each.type, each[373]) for each in client.drain()] == [("3", "14")]


def test_numbers_run_on_across_trade_dates(exchange):
    client = exchange.trader()
    exchange.advance_to("2020-03-10T09:00:00")
    client.log_out()
    last = client.received[-1].seq
    assert client.log_on().logon.seq == last + 1 > 3
    assert {each.type for each in client.drain()} == {"f"}  # and no ResendRequest


def test_a_reset_gives_up_the_reports_that_waited(exchange):
    client = exchange.trader()
    order = client.order("YMH0", "buy", 2, 25000)
    client.log_out()
    exchange.order("YMH0", "sell", 1, 25000)
    client = exchange.trader(client.sender, logon={141: "Y"})
    assert [each.type for each in resend(client, 1)] == ["4"]
    client.send("AF", {584: "all", 585: 7})
    assert client.expect("8", {11: order, 14: 1, 151: 1})


def test_a_session_message_with_a_field_twice_is_rejected(exchange):
    client = exchange.trader()
    client.send("2", [(7, 1), (7, 2), (16, 0)])
    assert [(each[371], each[373]) for each in client.drain()] == [("7", "13")]


def test_fields_and_groups_that_are_not_read_are_let_through(exchange):
    client = exchange.trader(logon={384: 2, 372: "D\x01372=F", 9999: "x"})
    client.send("1", [(112, "t"), (5000, "a"), (5000, "b")])
    assert client.next()[112] == "t"


def test_a_fault_with_no_session_is_for_all_and_clear_takes_it_back(exchange):
    clients = [exchange.trader(), exchange.trader()]
    exchange.call(exchange.venue.inject, Fault("delay", count=2, seconds=600))
    assert [exchange.session(each).faults for each in clients] == [["delay 2 out any"]] * 2
    clients[0].order("YMH0", "buy", 1, 25000)
    wait_for(lambda: exchange.session(clients[0]).faults == ["delay 1 out any"])
    exchange.call(exchange.venue.inject, Fault("clear"))
    assert [len(each.drain()) for each in clients] == [1, 0]
    exchange.call(exchange.venue.inject, Fault("disconnect"))
    assert [each.next() for each in clients] == [None, None]


@pytest.mark.parametrize("logon", [{}, {141: "Y"}])
def test_the_reset_fault_lets_even_ilink_start_at_1_once(exchange, logon):
    client = exchange.trader(dialect="ilink2")
    client.log_out()
    exchange.fault(client, "reset")
    client = exchange.trader(client.sender, "ilink2", logon)
    client.log_out()
    client.send_logon({34: 1})
    assert client.logon.seq == 1 and client.expect("5", {789: 3})
