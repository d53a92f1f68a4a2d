"""Whether a Logon is let in. Each refusal says what to change."""

import hmac
import re
from typing import Final

from gateway.fix.message import Message, build, printable, quoted, timestamp, whole_number
from gateway.fix.protocol.names import named
from gateway.fix.protocol.table import DIALECTS, Dialect
from gateway.fix.session.registry import SessionRegistry
from gateway.fix.session.session import Session
from gateway.settings.fix import name_fault

MAX_HEARTBEAT: Final = 3600

TIMESTAMP: Final = re.compile(
    r"[0-9]{4}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])"
    r"-([01][0-9]|2[0-3]):[0-5][0-9]:([0-5][0-9]|60)(\.[0-9]{1,9})?"
)
_TOO_LOW: Final = re.compile(r"too low\W+expect\w*\W+([0-9]{1,9})\b", re.IGNORECASE)


class RefusedError(Exception):
    """With a session, the client has shown who it is, and the Logout takes a number."""

    def __init__(self, text: str, session: Session | None = None) -> None:
        super().__init__(text)
        self.session = session


def admit(logon: Message, registry: SessionRegistry, open_logon: bool) -> Session:
    """The session, with its numbers ready for this Logon."""
    dialect = _dialect(logon)
    name = logon.values.get(49, "")
    if fault := name_fault(name) or ("is not UTF-8" if "\ufffd" in name else None):
        raise RefusedError(f"{named(49)} {quoted(name)} {fault}")
    _check_password(logon, name, registry, open_logon)
    _check_fields(logon)
    session = registry.sessions.get(name)
    if session is not None and session.connection is not None:
        raise RefusedError(
            f"{name} is already logged on, from {session.connection.address}; "
            "each connection needs a SenderCompID of its own"
        )
    allowed = session is not None and session.may_reset and logon.seq == 1
    reset = logon.get(141) == "Y"
    if reset and dialect.is_ilink and not allowed:
        raise RefusedError(
            f"iLink 2 takes no {named(141)} on a connection's first Logon; log on with "
            f"MsgSeqNum {session.next_in if session else 1} (in QuickFIX, ResetOnLogon=N)"
        )
    if session is None:
        session = registry.create(name, dialect)
        if session is None:
            raise RefusedError("the exchange has as many sessions as fix.max_sessions allows")
    elif reset or allowed or (dialect is not session.dialect and logon.seq == 1):
        session.start_afresh(dialect, registry.step)
    elif dialect is not session.dialect:
        raise RefusedError(
            f"{name} has so far spoken {session.dialect.title}; "
            f"to change to {dialect.title}, start again at MsgSeqNum 1"
        )
    elif logon.seq < session.next_in:
        advice = "take a new SenderCompID"
        if not dialect.is_ilink:
            advice = "log on with ResetSeqNumFlag (141) = Y (in QuickFIX, ResetOnLogon=Y)"
        raise RefusedError(
            f"MsgSeqNum too low, expecting {session.next_in} but received {logon.seq}; "
            f"go on from {session.next_in}, or {advice}",
            session,
        )
    session.may_reset = False
    return session


def refusal(logon: Message, error: RefusedError) -> bytes:
    """A Logout addressed as the client expects it, so that its engine shows the text."""
    session = error.session
    fields: list[tuple[int, object]] = [
        (35, "5"),
        (34, session.next_out if session else 1),
        (49, printable(logon.get(56) or "EXCHANGE")[:200]),
        (52, timestamp()),
        (56, printable(logon.get(49) or "UNKNOWN")[:200]),
        (58, printable(str(error))),
    ]
    if session is not None:
        session.skip_to(session.next_out + 1)
        if session.dialect.is_ilink:
            fields.append((789, session.next_in))
    return build(logon[8], fields)


def number_expected(logout: Message) -> int | None:
    """What a client that leaves with 'MsgSeqNum too low, expecting 58 ...' wants next."""
    found = _TOO_LOW.search(logout.values.get(58, ""))
    return int(found[1]) if found else None


def _dialect(logon: Message) -> Dialect:
    begin_string, target = logon[8], logon.values.get(56, "")
    spoken = [each for each in DIALECTS.values() if each.begin_string == begin_string]
    if not spoken:
        raise RefusedError(
            f"{named(8)} {quoted(begin_string)} is not spoken here; "
            "use FIX.4.2, FIX.4.4 or FIXT.1.1"
        )
    dialect = next((each for each in spoken if each.comp_id == target), None)
    if dialect is None:
        raise RefusedError(
            f"{named(56)} must be EXCHANGE, or CME for iLink 2 over FIX.4.2; "
            f"this Logon has {quoted(target)} over {begin_string}"
        )
    if dialect.name == "5.0" and logon.get(1137) not in ("9", "FIX.5.0SP2"):
        raise RefusedError(f"{named(1137)} must be 9, for FIX 5.0 SP2")
    return dialect


def _check_password(logon: Message, name: str, registry: SessionRegistry, open_logon: bool) -> None:
    password = registry.passwords.get(name)
    if password is None and open_logon:
        return
    given = logon.get(554) or logon.get(96) or ""
    if password is not None and hmac.compare_digest(given.encode(), password.encode()):
        return
    where = "send it in Password (554) or RawData (96)"
    if open_logon:
        raise RefusedError(f"the password of {name} is missing or wrong; {where}")
    raise RefusedError(
        "unknown SenderCompID or wrong password: only sessions configured with a password "
        f"([[fix.session]] in the exchange's settings) may log on here; {where}"
    )


def _check_fields(logon: Message) -> None:
    heartbeat = whole_number(logon.values.get(108, ""))
    problems = {
        34: logon.seq < 1 and "must be a number from 1 to 999999999",
        52: not TIMESTAMP.fullmatch(logon.values.get(52, ""))
        and f"must be the time in UTC, like {timestamp()}",
        98: logon.get(98, "0") != "0" and "must be 0; for encryption, use TLS",
        108: (heartbeat is None or heartbeat > MAX_HEARTBEAT)
        and f"must be 0 to {MAX_HEARTBEAT} seconds",
        141: logon.get(141, "N") not in (("Y", "N") if logon.seq == 1 else ("N",))
        and "must be N, or Y with MsgSeqNum (34) 1",
        789: not whole_number(logon.values.get(789, "1")) and "must be a number from 1 up",
    }
    for tag, problem in problems.items():
        if problem:
            raise RefusedError(f"{named(tag)} {problem}")
