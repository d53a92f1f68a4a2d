import ssl
import subprocess

import pytest

from exchange.model.errors import UserError
from gateway.fix.message import build
from tests.support.fix_venue import RunningVenue
from tests.support.needs import program

SESSIONS = [
    {"comp_id": "ALPHA", "password": "sesame", "accounts": ["A1", "A2"]},
    {"comp_id": "BETA", "password": "other", "cancel_on_disconnect": False},
    {"comp_id": "RISK", "password": "copy", "drop_copy": ["ALPHA"]},
    {"comp_id": "NOPASS"},
]


@pytest.fixture(scope="module")
def configured():
    with RunningVenue(settings={"session": SESSIONS}) as running:
        yield running


def refusal(client, fields=None):
    client.send_logon(fields)
    text = client.expect("5")[58]
    client.wait_closed()
    return text


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({56: "NYSE"}, "must be EXCHANGE"),
        ({56: "CME"}, "CME for iLink 2 over FIX.4.2"),
        ({8: "FIX.4.3"}, "use FIX.4.2, FIX.4.4 or FIXT.1.1"),
        ({8: "FIXT.1.1", 1137: 6}, "DefaultApplVerID (1137) must be 9"),
        ({108: None}, "HeartBtInt (108)"),
        ({108: -5}, "HeartBtInt (108)"),
        ({98: 1}, "use TLS"),
        ({34: 0}, "MsgSeqNum (34)"),
        ({34: 4, 141: "Y"}, "ResetSeqNumFlag (141)"),
        ({52: "yesterday"}, "SendingTime (52)"),
        ({789: 9}, "NextExpectedMsgSeqNum too high"),
        ({49: "HOUSE"}, "exchange's own"),
        ({49: "a\nb"}, "printable"),
        ({49: None}, "SenderCompID (49)"),
    ],
)
def test_a_refused_logon_is_told_why(exchange, fields, text):
    assert text in refusal(exchange.client(), fields)


def test_a_name_is_logged_on_once_and_the_first_keeps_its_service(exchange):
    first = exchange.trader()
    second = exchange.client(first.sender)
    second.send_logon({141: "Y"})
    second.wait_closed()
    assert second.received == [] and "already logged on" in exchange.transcript(first)[-1].note
    assert first.drain() == []


def test_any_printable_name_is_only_a_name(exchange):
    client = exchange.trader("../\xe9 <b>=*")
    client.order("YMH0", "buy", 1, 25000)
    assert client.expect("8")[1] == "../\xe9 <b>=*"


def test_a_client_that_forgot_its_numbers_is_told_what_to_set(exchange):
    client = exchange.trader()
    client.log_out()
    client.next_seq = 1
    text = refusal(client)
    assert "expecting 3 but received 1" in text and "ResetOnLogon=Y" in text
    client.next_seq = 1
    assert client.log_on({141: "Y"}).logon.seq == 1


def test_a_name_may_change_its_dialect_by_starting_again(exchange):
    client = exchange.trader()
    client.log_out()
    assert "start again" in refusal(exchange.client(client.sender, "4.2", next_seq=3))
    assert exchange.trader(client.sender, "4.2").logon.seq == 1


@pytest.mark.parametrize(
    ("first", "why"),
    [
        (b"GET / HTTP/1.1\r\n\r\n", "BeginString"),
        (b"\x16\x03\x01\x02\x00", "TLS"),
        (build("FIX.4.4", [(35, "D"), (49, "X")]), "NewOrderSingle"),
        (b"8=FIX.4.4\x019=70000\x0135=A\x01", "over the limit of 65536"),
    ],
)
def test_anything_but_a_logon_first_closes_that_connection_alone(exchange, caplog, first, why):
    bystander, client = exchange.trader(), exchange.client().connect()
    client.socket.sendall(first)
    client.wait_closed()
    assert client.received == [] and why in caplog.text
    assert bystander.drain() == []


def test_a_logon_that_never_ends_holds_up_nobody(caplog):
    with RunningVenue(settings={"logon_timeout": 0.3}) as exchange:
        slow = exchange.client().connect()
        slow.socket.sendall(b"8=FIX.4.4\x019=60\x0135=A")
        slow.wait_closed()
        assert "no Logon came within 0.3 seconds" in caplog.text


def test_passwords_are_checked_and_hidden(configured):
    for fields in ({}, {554: "Sesame"}, {554: "other"}):
        assert "password" in refusal(configured.client("ALPHA"), fields | {141: "Y"})
    for dialect, fields in [("4.4", {554: "sesame"}), ("4.2", {95: 6, 96: "sesame"})]:
        client = configured.trader("ALPHA", dialect, fields | {141: "Y"})
        client.log_out()
    seen = b"".join(each.raw for each in configured.transcript(client))
    assert b"554=***" in seen and b"96=***" in seen and b"esame" not in seen


def test_accounts_belong_to_their_sessions(configured):
    alpha = configured.trader("ALPHA", logon={554: "sesame", 141: "Y"})
    guest = configured.trader()
    for client, account, outcome in [
        *[(alpha, None, "0"), (alpha, "A2", "0"), (alpha, "FREE", "8")],
        *[(guest, "FREE", "0"), (guest, "A1", "8"), (guest, "BETA", "8")],
    ]:
        client.order("YMH0", "buy", 1, 24500, {1: account})
        assert client.expect("8", {1: account or "A1"})[150] == outcome
    guest.send("AN", {710: "p", 724: 0, 1: "A1"})
    assert guest.expect("AO")[728] == "3"
    named_after_it = configured.trader("A1")
    named_after_it.order("YMH0", "buy", 1, 24500)
    assert named_after_it.expect("8")[103] == "15"
    alpha.log_out()


def test_a_drop_copy_sees_its_sessions_and_cannot_trade(configured):
    copy = configured.trader("RISK", "5.0", {554: "copy", 141: "Y"})
    alpha = configured.trader("ALPHA", "4.2", {554: "sesame", 141: "Y"})
    guest = configured.trader()
    guest.order("MYMH0", "sell", 1, 25000)
    guest.expect("8")
    alpha.order("MYMH0", "buy", 1, 25000)
    own = alpha.drain()
    assert [(each[17], each[150], each[115], each[797]) for each in copy.drain()] == [
        (own[0][17], "0", "ALPHA", "Y"),
        (own[1][17], "F", "ALPHA", "Y"),
    ]
    copy.order("YMH0", "buy", 1, 25000)
    assert copy.expect("j")[380] == "6"
    alpha.log_out()


def test_cancel_on_disconnect_can_be_switched_off(configured):
    beta = configured.trader("BETA", logon={554: "other"})
    beta.order("YMH0", "buy", 1, 24500)
    beta.expect("8")
    beta.close()
    configured.wait_gone(beta)
    assert len(configured.working(beta)) == 1


def test_without_open_logon_only_sessions_with_passwords_get_in():
    with RunningVenue(settings={"session": SESSIONS, "open_logon": False}) as exchange:
        texts = {refusal(exchange.client(name), {554: "x"}) for name in ("ALPHA", "NOPASS", "WHO")}
        assert len(texts) == 1  # so that names cannot be guessed
        exchange.call(exchange.venue.reserve, "NEW", "word", ["NEW"])
        client = exchange.trader("NEW", logon={554: "word"})
        exchange.call(exchange.venue.dismiss, "NEW")
        assert "no longer configured" in client.expect("5")[58]


def test_a_stale_sending_time_is_refused_only_where_that_is_set(exchange):
    exchange.trader(logon={52: "20130812-11:26:40"})
    with RunningVenue(settings={"max_latency": 60}) as strict:
        assert "60 seconds off" in refusal(strict.client(), {52: "20130812-11:26:40"})


def test_tls(tmp_path):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
    command = [program("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    with RunningVenue(settings={"tls_certificate": str(certificate), "tls_key": str(key)}) as venue:
        plain = venue.client()
        plain.send_logon()
        plain.wait_closed()
        client = venue.client(tls=ssl.create_default_context(cafile=certificate)).log_on()
        client.order("YMH0", "buy", 1, 25000)
        assert client.expect("8")[150] == "0" and plain.received == []
        client.log_out()
    with pytest.raises(UserError, match="PEM certificate"):
        RunningVenue(settings={"tls_certificate": str(certificate)}).__enter__()


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"session": [{"comp_id": "A"}, {"comp_id": "A"}]}, "configured twice"),
        ({"session": [{"comp_id": "A", "accounts": ["HOUSE"]}]}, "exchange's own"),
        ({"session": [{"comp_id": "A", "pasword": "x"}]}, "did you mean `password`"),
        ({"session": [{"comp_id": "A", "password_env": "NO_SUCH_VARIABLE"}]}, "is not set"),
        ({"tls_certificate": "nowhere.pem"}, "fix.tls_certificate"),
    ],
)
def test_bad_settings_name_the_cause(settings, text):
    with pytest.raises(UserError, match=text):
        RunningVenue(settings=settings).__enter__()


def test_a_port_in_use_names_the_flag(exchange):
    with pytest.raises(UserError, match=f"{exchange.port} is in use.*--fix-port"):
        RunningVenue(port=exchange.port).__enter__()


def test_a_wrong_password_costs_a_returning_client_no_report(configured, caplog):
    client = configured.trader("BETA", logon={554: "other", 141: "Y"})
    client.order("RXH0", "buy", 1, 300)
    client.log_out()
    before, heard = configured.session(client), len(client.received)
    client.send_logon({554: "mistyped"})
    client.wait_closed()
    assert len(client.received) == heard and configured.session(client) == before
    assert "the password of BETA is missing or wrong" in caplog.text
    assert b"mistyped" not in b"".join(each.raw for each in configured.transcript(client))


@pytest.mark.parametrize("dialect", ["4.2", "4.4", "5.0"])
def test_a_session_may_have_its_own_target_comp_id(tmp_path, dialect):
    def settings(target):
        return {"session": [{"comp_id": "OWN", "target_comp_id": target}]}

    with RunningVenue(settings=settings("CBOT"), data_dir=tmp_path) as exchange:
        assert "must be CBOT" in refusal(exchange.client("OWN", dialect))
        assert "must be EXCHANGE" in refusal(exchange.client("OTHER", dialect), {56: "CBOT"})
        client = exchange.trader("OWN", dialect, {56: "CBOT"})
        client.order("YMH0", "buy", 1, 25000, {56: "CBOT"})
        assert client.logon[49] == client.expect("8")[49] == "CBOT"
    with RunningVenue(settings=settings("XCBT"), data_dir=tmp_path) as exchange:
        client = exchange.client("OWN", dialect, next_seq=3).log_on({56: "XCBT"})
        client.send("2", {56: "XCBT", 7: 2, 16: 2})
        assert client.expect("8")[49] == "XCBT"


@pytest.mark.parametrize(
    ("given", "answered", "has_limits"),
    [("7", "7", False), ("FIX.5.0", "7", False), ("8", "8", True), ("9", "9", True)],
)
def test_each_fix_5_0_logs_on_and_gets_no_field_of_a_later_one(
    exchange, given, answered, has_limits
):
    client = exchange.trader(dialect="5.0", logon={1137: given})
    client.order("YMH0", "buy", 1, 25000, {1128: answered})
    assert (client.logon[1137], client.expect("8")[150]) == (answered, "0")
    client.send("V", {262: "m", 263: 0, 267: 1, 269: "g", 146: 1, 55: "YMH0"})
    assert (1148 in client.expect("W")) == has_limits  # LowLimitPrice came with SP1


def test_a_strict_refusal_is_silent_and_logged(caplog):
    with RunningVenue(settings={"strict": True}) as exchange:
        for dialect, fields, text in [
            ("4.4", {98: None}, "EncryptMethod (98) is required"),
            ("5.0", {52: "20130812-11:26:40"}, "120 seconds off"),
            ("ilink2", {}, "SenderSubID (50) is required by iLink 2"),
        ]:
            client = exchange.client(dialect=dialect)
            client.send_logon(fields)
            assert client.next() is None and text in caplog.text
