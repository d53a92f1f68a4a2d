"""Party details: registering and listing them, and finding those of a request."""

from collections.abc import Iterable
from typing import Any, Final, NamedTuple

from exchange.runtime.slices import in_slices
from gateway.ilink.frames import BLOCK
from gateway.ilink.layouts import decode_frame, encode_frame
from gateway.ilink.services import codes
from gateway.ilink.services.backend import Backend
from gateway.ilink.services.checks import BusinessError, checked
from gateway.ilink.services.party_store import (
    ACCOUNT_ROLE,
    Change,
    Party,
    PartyStore,
    acknowledgment,
    party_of,
)
from gateway.ilink.session.rejects import business_reject
from gateway.ilink.session.session import Session
from gateway.settings.ilink import PartySettings

MOST_OF_A_FIRM: Final = 2500
MOST_IN_ALL: Final = 50_000  # beyond this, only configured sessions may register

_MOST_PUBLICATIONS: Final = 5
# A definition's block starts with its ID, its time, its action and its number.
_ACTION: Final = BLOCK + 16
_AFTER_NUMBER: Final = BLOCK + 21
_MOST_REMEMBERED: Final = 1024
_VALID, _NOT_FOUND, _NOT_ALLOWED = 0, 2, 3  # RequestResult


class _Waiting(NamedTuple):
    """An on-demand definition, which its request has yet to follow."""

    seq: int
    frame: bytes
    party: Party | None  # None if it was rejected


class Parties:
    def __init__(self, backend: Backend, configured: Iterable[PartySettings]) -> None:
        self._backend = backend
        self._access = backend.orders.access
        self._store = PartyStore(backend.sequencer, self._recovered)
        self._waiting: dict[str, _Waiting] = {}  # by session
        self._on_demand: dict[bytes, Party] = {}  # that have passed the checks
        self._configured: dict[str, dict[int, Party]] = {}  # by Firm
        for each in configured:
            self._configured.setdefault(each.firm, {})[each.id] = _from_settings(each)

    def of_request(self, session: Session, party_id: int, seq: int) -> Party:
        """Call used() once the request has passed every check."""
        waiting = self._waiting.get(session.name) if self._waiting else None
        if waiting is not None and waiting.seq != seq - 1:
            self.used(session)  # its own request was not applied
            waiting = None
        if party_id == 0:
            if waiting is None:
                text = "PartyDetailsListReqID (1505) 0 needs a definition directly before it"
                raise BusinessError(codes.DEFINITION_MISMATCH, text, 1505)
            if waiting.party is None:
                text = "the party details directly before it were rejected"
                raise BusinessError(codes.DEFINITION_REJECTED, text, 1505)
            return waiting.party
        if waiting is not None and waiting.party is not None:
            text = "PartyDetailsListReqID (1505) must be 0 after an on-demand definition"
            raise BusinessError(codes.DEFINITION_MISMATCH, text, 1505)
        party = self._registered(session, party_id)
        if party is None:
            text = f"firm {session.firm} has no party details with the ID {party_id}"
            raise BusinessError(codes.UNKNOWN_PARTY, text, 1505)
        return party

    def used(self, session: Session) -> bytes:
        """The on-demand definition that is to be acknowledged before the answer, if any."""
        waiting = self._waiting.pop(session.name, None) if self._waiting else None
        if waiting is None:
            return b""
        session.held = 0
        return b"" if waiting.party is None else waiting.party.frame

    def acknowledge(self, session: Session, definition: bytes) -> None:
        """For a request that is answered at once."""
        if definition:
            session.send_renumbered(acknowledgment(definition, session.version))

    def reject_waiting(self, session: Session, seq: int, reason: int, text: str) -> None:
        """Rejects the on-demand definition that came directly before this message, if one did."""
        waiting = self._waiting.get(session.name)
        if waiting is not None and self.used(session) and waiting.seq == seq - 1:
            self._backend.sequencer.flush()
            business_reject(session, waiting.frame, reason, text)

    def note_rejected(self, session: Session, frame: bytes, seq: int) -> None:
        """A definition was rejected. If it was on demand, so is the request that follows."""
        if _is_on_demand(frame):
            self._waiting[session.name] = _Waiting(seq, frame, None)

    def define(self, session: Session, frame: bytes, seq: int) -> bool:
        self._check_nothing_waits(session, seq)
        party = None
        if _is_on_demand(frame) and frame[_ACTION] == ord("A"):
            party = self._on_demand.get(_alike(frame))
        if party is None:
            values = _checked_definition(frame)
            if values["PartyDetailsListReqID"]:
                return self._register(session, frame, values, seq)
            if len(self._on_demand) >= _MOST_REMEMBERED:
                self._on_demand.clear()
            party = self._on_demand[_alike(frame)] = party_of(frame)
        self._waiting[session.name] = _Waiting(seq, frame, party)
        session.held = seq
        return False

    def list_request(self, session: Session, frame: bytes, seq: int) -> bool:
        self._check_nothing_waits(session, seq)
        values = checked(frame)
        firms = [each["RequestingPartyID"] for each in values["NoRequestingPartyIDs"]]
        wanted = dict.fromkeys(each["PartyID"] for each in values["NoPartyIDs"])
        if len(firms) > 1:
            raise BusinessError(codes.TOO_MANY_REQUESTERS, "only one firm may be named", 1657)
        if not firms and not wanted:
            text = "a firm in NoRequestingPartyIDs (1657) or IDs in NoPartyIDs (453) are required"
            raise BusinessError(codes.MISSING_FIELD, text, 1657)
        own = self._in_settings(session) | self._of_firm(session)
        found = [own[each] for each in wanted or own if each in own]
        marks = {"PartyDetailsListReportID": values["PartyDetailsListReqID"], "LastFragment": 1}
        if firms and firms[0] != session.firm:
            session.send_values(codes.PARTIES_LISTED, marks | {"RequestResult": _NOT_ALLOWED})
        elif not found:
            session.send_values(codes.PARTIES_LISTED, marks | {"RequestResult": _NOT_FOUND})
        else:
            marks |= {"RequestResult": _VALID, "TotNumParties": len(found)}

            def send(party: Party) -> None:
                listed = decode_frame(party.frame).values | marks
                listed["LastFragment"] = party is found[-1]
                session.send_values(codes.PARTIES_LISTED, listed)

            self._backend.answer_in_slices(session, in_slices(found, send))
        return True

    def _check_nothing_waits(self, session: Session, seq: int) -> None:
        text = "another message came between these party details and their request"
        self.reject_waiting(session, seq, codes.MESSAGE_IN_BETWEEN, text)

    def _firm(self, session: Session) -> str:
        return self._access.firm(session.login, session.firm)

    def _of_firm(self, session: Session) -> dict[int, Party]:
        return self._store.firms.get(self._firm(session), {})

    def _in_settings(self, session: Session) -> dict[int, Party]:
        """Those of a firm with configured sessions are for these alone."""
        sessions = self._backend.registry.configured
        is_stranger = session.settings.name not in sessions
        if is_stranger and any(each.firm == session.firm for each in sessions.values()):
            return {}
        return self._configured.get(session.firm, {})

    def _registered(self, session: Session, party_id: int) -> Party | None:
        party = self._of_firm(session).get(party_id)
        return party or self._in_settings(session).get(party_id)

    def _register(self, session: Session, frame: bytes, values: dict[str, Any], seq: int) -> bool:
        sequencer, own = self._backend.sequencer, self._of_firm(session)
        party_id, is_deletion = values["PartyDetailsListReqID"], values["ListUpdateAction"] == "D"
        if not sequencer.flush():
            raise BusinessError(codes.OTHER, f"{sequencer.failure} [not_available]")
        if is_deletion and party_id not in own:
            text = f"firm {session.firm} has registered no party details with the ID {party_id}"
            raise BusinessError(codes.UNKNOWN_PARTY, text, 1505)
        if not is_deletion and party_id in own:
            text = f"firm {session.firm} already has party details with the ID {party_id}"
            raise BusinessError(codes.PARTY_ID_REUSED, text, 1505)
        is_configured = session.settings.name in self._backend.registry.configured
        is_full = self._store.count >= MOST_IN_ALL and not is_configured
        if not is_deletion and (len(own) >= MOST_OF_A_FIRM or is_full):
            text = f"a firm may have {MOST_OF_A_FIRM} party details, and all firms {MOST_IN_ALL}"
            raise BusinessError(codes.TOO_MANY_PARTIES, text)
        frame = encode_frame(codes.DEFINE_PARTIES, values)
        where = session.name, session.uuid, seq
        self._store.change(Change(self._firm(session), party_id, is_deletion, frame, *where))
        sequencer.flush()
        self.acknowledge(session, frame)
        return True

    def _recovered(self, change: Change) -> None:
        """A kill may have come after the journal had it, and before the session's store did."""
        session = self._backend.registry.sessions.get(change.session)
        if session is not None and session.uuid == change.uuid and session.next_in <= change.seq:
            session.count_received(change.seq)
            self.acknowledge(session, change.frame)


def _is_on_demand(frame: bytes) -> bool:
    return frame[BLOCK : BLOCK + 8] == bytes(8)


def _alike(frame: bytes) -> bytes:
    """What stays the same when a definition is sent again."""
    return frame[:BLOCK] + frame[_AFTER_NUMBER:]


def _checked_definition(frame: bytes) -> dict[str, Any]:
    values = checked(frame)
    roles = [each["PartyDetailRole"] for each in values["NoPartyDetails"]]
    if values["ListUpdateAction"] == "D":
        if not values["PartyDetailsListReqID"]:
            text = "ListUpdateAction (1324) must be A on demand"
            raise BusinessError(codes.OUT_OF_RANGE, text, 1324)
    elif not roles:
        raise BusinessError(codes.MISSING_FIELD, "NoPartyDetails (1671) needs an entry", 1671)
    if len(set(roles)) < len(roles):
        raise BusinessError(codes.REPEATED_ENTRY, "a PartyDetailRole (1693) comes twice", 1693)
    if len(values["NoTrdRegPublications"]) > _MOST_PUBLICATIONS:
        text = f"NoTrdRegPublications (2668) may have {_MOST_PUBLICATIONS} entries"
        raise BusinessError(codes.OUT_OF_RANGE, text, 2668)
    return values


def _from_settings(settings: PartySettings) -> Party:
    roles = {1: settings.firm, ACCOUNT_ROLE: settings.account}
    values = {
        "PartyDetailsListReqID": settings.id,
        "ListUpdateAction": "A",
        "SelfMatchPreventionID": settings.self_match_id,
        "SelfMatchPreventionInstruction": settings.self_match_instruction,
        "NoPartyDetails": [
            {"PartyDetailRole": role, "PartyDetailID": name} for role, name in roles.items() if name
        ],
    }
    return party_of(encode_frame(codes.DEFINE_PARTIES, values))
