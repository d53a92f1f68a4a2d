"""Whether a Negotiate or an Establish is let in."""

import hmac
from typing import Final

from gateway.ilink.session import codes
from gateway.ilink.session.acceptor import Acceptor
from gateway.ilink.session.codes import Refusal, TerminateError, Termination
from gateway.ilink.session.decoding import STALE, is_stale
from gateway.ilink.session.session import Session
from gateway.ilink.session.signing import signature
from gateway.sbe.block import Values
from gateway.sbe.schema import Message
from gateway.settings.fix import name_fault
from gateway.settings.ilink import is_firm, is_session_id, name_at

# The code for a field that is null, and for text that is not printable ASCII.
_FIELDS: Final = {
    "HMACSignature": (Refusal.SIGNATURE_MISSING, None),
    "AccessKeyID": (Refusal.ACCESS_KEY_MISSING, Refusal.BAD_ACCESS_KEY),
    "Session": (Refusal.SESSION_MISSING, Refusal.BAD_SESSION),
    "Firm": (Refusal.FIRM_MISSING, Refusal.BAD_FIRM),
    "UUID": (Refusal.UUID_MISSING, None),
    "RequestTimestamp": (Refusal.TIMESTAMP_MISSING, None),
    "TradingSystemName": (Refusal.SYSTEM_NAME_MISSING, Refusal.BAD_SYSTEM_NAME),
    "TradingSystemVersion": (Refusal.SYSTEM_VERSION_MISSING, Refusal.BAD_SYSTEM_VERSION),
    "TradingSystemVendor": (Refusal.SYSTEM_VENDOR_MISSING, Refusal.BAD_SYSTEM_VENDOR),
    "KeepAliveInterval": (Refusal.INTERVAL_MISSING, None),
    "NextSeqNo": (Refusal.NEXT_SEQ_NO_MISSING, None),
}


class RefusedError(Exception):
    """A cause for a NegotiationReject or an EstablishmentReject."""

    def __init__(self, code: Refusal, text: str, next_in: int = 1) -> None:
        super().__init__(text)
        self.code = code
        self.next_in = next_in  # told only to a client that has proved who it is


def login_in(message: Message) -> str:
    """The session ID and firm that the message gives, fit to be logged."""
    name = f"{message['Session'] or ''}{message['Firm'] or ''}"
    return "".join(each if " " <= each <= "~" else "?" for each in name)


def negotiate(acceptor: Acceptor, message: Message, gateway: int) -> Values:
    """Takes note of the new UUID, and gives the fields that name the one before."""
    name, uuid = name_at(_identify(acceptor, message), gateway), message["UUID"]
    session = acceptor.registry.sessions.get(name)
    if session is not None and session.connection is not None:
        raise TerminateError(Termination.ALREADY_NEGOTIATED, f"{name} is connected already")
    last = 0 if session is None or session.may_reset else session.uuid
    last = max(last, acceptor.registry.negotiated(name) or 0)
    if uuid <= last:
        raise RefusedError(Refusal.BAD_UUID, f"UUID must be above {last}")
    acceptor.registry.negotiate(name, uuid)
    return {"PreviousUUID": 0, "PreviousSeqNo": 0} if session is None else session.previous(uuid)


def establish(acceptor: Acceptor, message: Message, gateway: int) -> Session:
    registry, login = acceptor.registry, _identify(acceptor, message)
    name, uuid, given = name_at(login, gateway), message["UUID"], message["NextSeqNo"]
    session, negotiated = registry.sessions.get(name), registry.negotiated(name)
    if session is not None and session.connection is not None:
        raise TerminateError(Termination.ALREADY_ESTABLISHED, f"{name} is connected already")
    in_force = negotiated or (session and session.uuid)
    if not in_force:
        raise TerminateError(Termination.NOT_NEGOTIATED, "this UUID needs a Negotiate first")
    expected = 1 if negotiated or session is None else session.next_in
    if uuid != in_force:
        raise RefusedError(Refusal.BAD_UUID, f"the UUID in force is {in_force}", expected)
    if message["KeepAliveInterval"] < (least := acceptor.settings.min_keep_alive):
        text = f"KeepAliveInterval must be {least} to 65534 ms"
        raise RefusedError(Refusal.BAD_INTERVAL, text, expected)
    last = 0 if session is None or session.may_reset else session.established_at
    if registry.secrets.get(login) and message["RequestTimestamp"] <= last:  # perhaps overheard
        raise RefusedError(Refusal.BAD_TIMESTAMP, "RequestTimestamp must be above the last one")
    if not expected <= given <= (1 if negotiated else codes.LAST_NUMBER):
        text = f"NextSeqNo is {given}, and {expected} is due"
        raise TerminateError(Termination.BAD_NEXT_SEQ_NO, text)
    if session is not None and session.store.failure is not None:
        raise TerminateError(Termination.OTHER, session.store.failure)
    if negotiated or session is None:
        session = registry.begin(name, uuid, message.version)
        if session is None:
            raise RefusedError(Refusal.SESSION_BLOCKED, "ilink.max_sessions allows no more")
        session.may_reset = False
    session.version, session.established_at = message.version, message["RequestTimestamp"]
    return session


def _identify(acceptor: Acceptor, message: Message) -> str:
    login = login_in(message)
    secret = acceptor.registry.secrets.get(login)
    is_open = secret is None and acceptor.open_logon and acceptor.on_loopback
    _check_fields(message)
    if not is_open:
        settings = acceptor.registry.configured.get(login)
        # Worked out for strangers too, so that the time taken does not tell who is configured.
        expected = signature(secret or b"", message.template, message.values)
        if not (
            hmac.compare_digest(expected, message["HMACSignature"])
            and secret is not None
            and settings is not None
            and settings.access_key_id in (None, message["AccessKeyID"])
        ):
            raise RefusedError(
                Refusal.NOT_AUTHENTICATED, "unknown session or key, or bad signature"
            )
    if is_stale(message["RequestTimestamp"]):
        raise RefusedError(Refusal.BAD_TIMESTAMP, STALE)
    return login


def _check_fields(message: Message) -> None:
    for field, (missing, unprintable) in _FIELDS.items():
        value = message.values.get(field, "")
        if value is None:
            raise RefusedError(missing, f"{field} is missing")
        if unprintable is not None and not (value.isascii() and value.isprintable()):
            raise RefusedError(unprintable, f"{field} must be printable ASCII")
    if not is_session_id(message["Session"]):
        raise RefusedError(Refusal.BAD_SESSION, "Session must be 3 characters, with no space")
    if not is_firm(message["Firm"]):
        raise RefusedError(Refusal.BAD_FIRM, "Firm must have no space or @")
    if name_fault(login_in(message)):
        raise RefusedError(Refusal.SESSION_BLOCKED, "that name is the exchange's own")
