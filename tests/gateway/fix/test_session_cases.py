"""The FIX session protocol's test cases for an acceptor, by their numbers, in each dialect.

Those that wait on the heartbeat timer (4a, 6) run once for all dialects together.
"""

import time

import pytest

from gateway.fix.message import frame, timestamp
from gateway.fix.protocol.table import DIALECTS
from gateway.fix.session import states
from gateway.fix.session.states import State
from tests.support.fix import RawClient, new_id
from tests.support.fix_venue import RunningVenue
from tests.support.server import wait_for

ILINK_HEADER = {50: "OP", 57: "G", 142: "US"}


@pytest.fixture(params=DIALECTS)
def dialect(request):
    return request.param


@pytest.fixture
def exchange(shared_venue):
    """No case here needs the books empty."""
    yield shared_venue
    shared_venue.close_clients()


@pytest.fixture
def client(exchange, dialect):
    return exchange.trader(dialect=dialect)


@pytest.fixture(scope="module")
def strict_venue():
    with RunningVenue(settings={"strict": True}) as running:
        yield running


class FullClient(RawClient):
    """It sends the header that iLink 2 requires."""

    def encode(self, message_type, fields=None):
        header = ILINK_HEADER if self.dialect.is_ilink else {}
        return super().encode(message_type, header | (fields or {}))

    def order(self, more=None):
        ilink = {1: "A", 167: "FUT", 204: 0, 1028: "N", 9702: 4} if self.dialect.is_ilink else {}
        return super().order("YMH0", "buy", 1, 25000, ilink | (more or {}))


@pytest.fixture
def strict(strict_venue, dialect):
    with FullClient(strict_venue.port, new_id("S"), dialect) as client:
        yield client


def again(**more):
    return {43: "Y", 122: timestamp(0)} | {int(tag[1:]): value for tag, value in more.items()}


def order(client, more=None):
    return client.order("YMH0", "buy", 1, 25000, more)


def kinds(messages):
    return "".join(each.type for each in messages)


def refused(client, fields=None):
    """What the venue sent before it closed."""
    before = len(client.received)
    client.send_logon(fields)
    client.wait_closed()
    return client.received[before:]


def rejected(client, tag, reason):
    """The only answer is this Reject, its number is used up, and the session goes on."""
    [reject] = client.drain()
    listed = reason if reason in client.dialect.codes[373] else None
    assert (reject.type, reject.get(371), reject.get(373)) == ("3", tag and str(tag), listed)
    return reject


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


def test_2e_a_possible_duplicate_is_handled_once(client):
    name = order(client, again())
    order(client, again(t34=2, t11=name))
    client.send("5", again(t34=2))
    assert kinds(client.drain()) == "8"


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


def test_16_reports_for_an_absent_client_are_kept_until_it_asks(exchange, client):
    client.order("MYMH0", "buy", 1, 25000)
    client.log_out()
    exchange.order("MYMH0", "sell", 1, 25000)
    assert client.log_on().logon.seq == 5
    client.send("2", {7: 4, 16: 0})
    assert client.expect("8", {34: 4, 39: 2, 43: "Y"})


def test_17_encryption_is_refused(exchange, dialect):
    assert "use TLS" in refused(exchange.client(dialect=dialect), {98: 1})[0][58]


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


def test_a_second_logon_with_no_reset_ends_the_session(client):
    client.send("A", {98: 0, 108: 30})
    assert "second Logon" in client.next()[58]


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
