"""Whether a Logon is let in. Each refusal says what to change, and changes nothing."""

import hmac
from typing import Final

from gateway.fix.message import Message, build, printable, quoted, timestamp, whole_number
from gateway.fix.protocol.names import named
from gateway.fix.protocol.table import DIALECTS, Dialect
from gateway.fix.session import earlier_run, reissue, routing, validation
from gateway.fix.session.registry import SessionRegistry
from gateway.fix.session.session import Session
from gateway.settings.fix import FixSettings, name_fault

MAX_HEARTBEAT: Final = 3600

_APPLICATION_VERSIONS: Final = {"FIX.5.0": "7", "FIX.5.0SP1": "8", "FIX.5.0SP2": "9"}


class RefusedError(Exception):
    """With a session, the client has shown who it is, and its numbers are at fault.

    A silent refusal sends no Logout. A client counts one as the next message of its session, and
    would never ask for the report that has that number.
    """

    def __init__(self, text: str, session: Session | None = None, silent: bool = False) -> None:
        super().__init__(text)
        self.session = session
        self.silent = silent


def admit(
    logon: Message, registry: SessionRegistry, settings: FixSettings, open_logon: bool
) -> Session:
    """The session, with its numbers ready for this Logon."""
    name = logon.values.get(49, "")
    configured = registry.configured.get(name)
    dialect = _dialect(logon, configured.target_comp_id if configured else None)
    if fault := name_fault(name) or ("is not UTF-8" if "\ufffd" in name else None):
        raise RefusedError(f"{named(49)} {quoted(name)} {fault}")
    goes_on = logon.seq > 1 and logon.get(141) != "Y"
    if problem := _password_problem(logon, name, registry, open_logon):
        raise RefusedError(problem, silent=goes_on)
    session = registry.sessions.get(name)
    if session is not None and session.connection is not None:
        raise RefusedError(
            f"{name} is already logged on, from {session.connection.address}; "
            "each connection needs a SenderCompID of its own",
            silent=True,
        )
    if problem := field_problem(logon, dialect, settings):
        raise RefusedError(problem, silent=goes_on and session is not None)
    afresh = _starts_afresh(logon, dialect, session)
    unheard = goes_on and not (afresh or settings.strict) and (not session or session.next_in == 1)
    if not unheard:
        _check_numbers(logon, None if afresh else session)
    if session is None:
        session = registry.create(name, dialect)
        if session is None:
            raise RefusedError("the exchange has as many sessions as fix.max_sessions allows")
    elif afresh:
        session.start_afresh(dialect, registry.step)
    if unheard:
        earlier_run.go_on_from_logon(session, logon)
    session.application_version = _application_version(logon) if dialect.name == "5.0" else "9"
    if session.passed_over:
        reissue.after_refusal(session)
    session.may_reset = session.passed_over = False
    session.refusals = session.waiting_from = 0
    return session


def field_problem(logon: Message, dialect: Dialect, settings: FixSettings) -> str | None:
    """What is wrong with a Logon, whatever the state of its session."""
    heartbeat = whole_number(logon.values.get(108, ""))
    problems = {
        34: logon.seq < 1 and "must be a number from 1 to 999999999",
        52: not validation.TIMESTAMP.fullmatch(logon.values.get(52, ""))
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
            return f"{named(tag)} {problem}"
    flaw = validation.wrong_time(logon, settings)
    if flaw is None and settings.strict:
        flaw = validation.first_flaw(logon, dialect, True)
    return flaw.text if flaw else None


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
        session.refusals += 1
        session.passed_over = session.waiting_from > 0
        fields[1:1] = routing.return_route(logon, session.dialect).items()
        if session.dialect.is_ilink:
            fields.append((789, session.next_in))
    return build(logon[8], fields)


def _starts_afresh(logon: Message, dialect: Dialect, session: Session | None) -> bool:
    allowed = session is not None and session.may_reset and logon.seq == 1
    reset = logon.get(141) == "Y"
    if reset and dialect.is_ilink and not allowed:
        raise RefusedError(
            f"iLink 2 takes no {named(141)} on a connection's first Logon; log on with "
            f"MsgSeqNum {session.next_in if session else 1} (in QuickFIX, ResetOnLogon=N)"
        )
    if session is None or dialect is session.dialect:
        return reset or allowed or (session is not None and session.settings.reset_on_logon)
    if logon.seq > 1:
        raise RefusedError(
            f"{session.name} has so far spoken {session.dialect.title}; "
            f"to change to {dialect.title}, start again at MsgSeqNum 1"
        )
    return True


def _check_numbers(logon: Message, session: Session | None) -> None:
    """With no session, both sides are at 1."""
    if session is not None and logon.seq < session.next_in:
        advice = "take a new SenderCompID"
        if not session.dialect.is_ilink:
            advice = "log on with ResetSeqNumFlag (141) = Y (in QuickFIX, ResetOnLogon=Y)"
        raise RefusedError(
            f"MsgSeqNum too low, expecting {session.next_in} but received {logon.seq}; "
            f"go on from {session.next_in}, or {advice}",
            session,
        )
    next_out, wanted = session.next_out if session else 1, int(logon.get(789) or 1)
    if session is not None and next_out < wanted <= next_out + session.refusals:
        session.skip_to(wanted)  # it has counted our refusals
    elif wanted > next_out:
        text = f"NextExpectedMsgSeqNum too high, expecting {next_out} but received {wanted}"
        raise RefusedError(text, session)


def _dialect(logon: Message, own_target: str | None) -> Dialect:
    begin_string, target = logon[8], logon.values.get(56, "")
    spoken = [each for each in DIALECTS.values() if each.begin_string == begin_string]
    if not spoken:
        raise RefusedError(
            f"{named(8)} {quoted(begin_string)} is not spoken here; "
            "use FIX.4.2, FIX.4.4 or FIXT.1.1"
        )
    by_target = {own_target or spoken[0].comp_id: spoken[0]}
    by_target |= {each.comp_id: each for each in spoken if each.is_ilink}
    dialect = by_target.get(target)
    if dialect is None:
        raise RefusedError(
            f"{named(56)} must be {own_target or 'EXCHANGE'}, or CME for iLink 2 over FIX.4.2; "
            f"this Logon has {quoted(target)} over {begin_string}. A [[fix.session]] in the "
            "exchange's settings may set its own target_comp_id"
        )
    if dialect.name == "5.0" and _application_version(logon) not in ("7", "8", "9"):
        raise RefusedError(f"{named(1137)} must be 9, 8 or 7, for FIX 5.0 SP2, SP1 or 5.0")
    return dialect


def _application_version(logon: Message) -> str:
    given = logon.values.get(1137, "")
    return _APPLICATION_VERSIONS.get(given, given)


def _password_problem(
    logon: Message, name: str, registry: SessionRegistry, open_logon: bool
) -> str | None:
    password = registry.passwords.get(name)
    if password is None and open_logon:
        return None
    given = logon.get(554) or logon.get(96) or ""
    if password is not None and hmac.compare_digest(given.encode(), password.encode()):
        return None
    where = "send it in Password (554) or RawData (96)"
    if open_logon:
        return f"the password of {name} is missing or wrong; {where}"
    return (
        "unknown SenderCompID or wrong password: only sessions configured with a password "
        f"([[fix.session]] in the exchange's settings) may log on here; {where}"
    )
