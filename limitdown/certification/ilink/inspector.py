"""The check of one iLink 3 session's client, fed with the frames of both directions in order."""

from collections import OrderedDict
from typing import NamedTuple

from gateway.fix.message import Message
from gateway.fix.protocol.names import named
from gateway.globex import NANO
from gateway.ilink.services import codes
from gateway.settings.ilink import IlinkSettings
from limitdown.certification.ilink.fields import field_flaws
from limitdown.certification.ilink.flaws import field_flaw
from limitdown.certification.ilink.frames import OWN_TAGS, Frame, field_name, title
from limitdown.certification.ilink.listings import Listings
from limitdown.certification.ilink.orders import IlinkOrders
from limitdown.certification.ilink.parties import Parties
from limitdown.certification.ilink.refusals import THROTTLED, UNSUPPORTED, refusal
from limitdown.certification.ilink.session import Session
from limitdown.certification.ilink.signatures import ACCESS_KEY_ID, is_signed_rightly, unknown_key
from limitdown.certification.ilink.translation import translated
from limitdown.certification.inspection.expire_dates import ExpireDates
from limitdown.certification.inspection.flaws import Flaw

MOST_KEPT = 5000  # of each table

_HANDSHAKE = (500, 503)
# An on-demand pair is rejected together, and only one of the two reasons says why.
_NOT_HANDLED = (THROTTLED, codes.DEFINITION_REJECTED, codes.REQUEST_REJECTED)
_BLAMELESS = (0, 9, 20, 23)  # Terminate's codes that no one message is the cause of


class Inspection(NamedTuple):
    message: Message  # the frame in FIX's terms
    flaws: list[Flaw]
    about: str = ""  # the title of the client's message, where its answer shows the flaws
    is_new: bool = False  # a business message that the client has not had before


class IlinkInspector:
    """A Negotiate and an Establish are judged once accepted, as a refused one may be mended."""

    def __init__(self, listings: Listings, settings: IlinkSettings, name: str) -> None:
        self.session = Session()
        self.orders = IlinkOrders(MOST_KEPT)
        self.refusal: Flaw | None = None  # of the latest Negotiate or Establish, if it was refused
        self._listings = listings
        # The exchange checks the signatures of a session that has a key in the settings.
        self._has_key = any(each.name == name and each.secret() for each in settings.sessions)
        self._has_runs_key = False
        self._parties = Parties(each for each in settings.parties if each.firm == name[3:])
        self._expire_dates = ExpireDates(MOST_KEPT)
        self._latest: Frame | None = None
        self._offer_flaws: list[Flaw] = []
        self._negotiate_flaws: list[Flaw] = []
        self._numbered: OrderedDict[int, Frame] = OrderedDict()

    @property
    def unchecked(self) -> Frame | None:
        """The accepted Negotiate or Establish that is signed with a key which the run lacks."""
        accepted = () if self._has_key else (self.session.negotiate, self.session.establish)
        return next((e for e in accepted if e and e["AccessKeyID"] != ACCESS_KEY_ID), None)

    def client(self, frame: Frame, at: float) -> Inspection:
        self._latest, self.refusal = frame, None
        flaws = [*field_flaws(frame, self._first_sent(frame) or at, self._listings)]
        flaws += self.session.client(frame)
        flaws += self._parties.client(frame)
        message = translated(frame, self._listings, self._parties.tags(frame))
        if frame.template in _HANDSHAKE:
            self._offer_flaws = _one_of_each(frame, [*flaws, *self._signature(frame)])
            return Inspection(message, [])
        if (number := frame.values.get("SeqNum")) is not None:
            self._numbered[number] = frame
            if len(self._numbered) > MOST_KEPT:
                self._numbered.popitem(last=False)
            flaws += self.orders.request(frame, message)
            self._expire_dates.client(message)
            if self.session.not_applied is not None and number >= self.session.not_applied:
                self.orders.free(number, number)  # beyond the gap
        return Inspection(message, _one_of_each(frame, flaws))

    def lost(self, frame: Frame) -> Message:
        """One of the exchange's that never reached the client."""
        message = translated(frame, self._listings)
        self.orders.answer(frame, message)
        return message

    def exchange(self, frame: Frame) -> Inspection:
        template, more = frame.template, {}
        request = self._numbered.get(frame["RefSeqNum"]) if template == 521 else self._latest
        if template == 521 and request is not None:
            more = {379: request.values.get("ClOrdID"), 2422: request.values.get("OrderRequestID")}
        message = translated(frame, self._listings, more)
        is_new = self.session.exchange(frame)
        flaws = self._follow(frame, request, is_new)
        if is_new and template != 521:
            self.orders.answer(frame, message)
            flaws += _one_of_each(frame, [*self._expire_dates.exchange(message)])
        if template == 504 and self._negotiate_flaws:
            flaws, self._negotiate_flaws = self._negotiate_flaws, []
            return Inspection(message, flaws, "Negotiate")
        blamed = request is not None and message.type not in ("8", "9")
        return Inspection(message, flaws, title(request) if request and blamed else "", is_new)

    def _first_sent(self, frame: Frame) -> float | None:
        """The time of a message that was not applied, where it comes again with that time."""
        number, stamp = frame.values.get("SeqNum"), frame.values.get("SendingTimeEpoch")
        first = self._numbered.get(number or 0) if number == self.session.not_applied else None
        return stamp / NANO if stamp and first and first["SendingTimeEpoch"] == stamp else None

    def _follow(self, frame: Frame, request: Frame | None, is_new: bool) -> list[Flaw]:
        template = frame.template
        if template == 501:
            self._parties.start_again()
            self._numbered.clear()
            self._negotiate_flaws = self._offer_flaws
        elif template == 504:
            self._has_runs_key |= self.unchecked is None
            return self._offer_flaws
        elif template in (502, 505) or (template == 507 and self._is_offer(request)):
            earlier = [] if template == 502 else self._negotiate_flaws
            self.refusal = [*earlier, *self._offer_flaws, refusal(frame, request)][0]
        elif template == 513:
            self.orders.free(frame["FromSeqNo"])
        elif template == 510 or (template == 507 and frame["ErrorCodes"] not in _BLAMELESS):
            return [refusal(frame, request)]
        elif template == 521 and is_new and request is not None:
            reason = frame["BusinessRejectReason"]
            if reason == codes.PARTY_ID_REUSED and self._parties.is_repeat(request):
                return []
            if reason in _NOT_HANDLED:
                self.orders.free(frame["RefSeqNum"], frame["RefSeqNum"])
            elif reason != UNSUPPORTED:
                return [refusal(frame, request)]
        return []

    def _is_offer(self, request: Frame | None) -> bool:
        """A Negotiate or an Establish that has not been accepted."""
        accepted = request is self.session.establish
        return request is not None and request.template in _HANDSHAKE and not accepted

    def _signature(self, frame: Frame) -> list[Flaw]:
        if frame["HMACSignature"] is None:
            return [field_flaw("signature", frame, "HMACSignature", "is null")]
        if self._has_key:
            return []
        if frame["AccessKeyID"] != ACCESS_KEY_ID:
            return [unknown_key(frame)] * self._has_runs_key
        problem = "is not that of the run's key"
        flaw = field_flaw("signature", frame, "HMACSignature", problem)
        return [] if is_signed_rightly(frame) else [flaw]


def _one_of_each(frame: Frame, flaws: list[Flaw]) -> list[Flaw]:
    """One flaw of a field is enough."""
    first: dict[str, Flaw] = {}
    for flaw in flaws:
        own = flaw if flaw.field else _in_own_terms(frame, flaw)
        first.setdefault(own.field, own)
    return list(first.values())


def _in_own_terms(frame: Frame, flaw: Flaw) -> Flaw:
    """The flaw of a rule that is shared with FIX, with iLink 3's field in place of FIX's."""
    tag = OWN_TAGS.get(flaw.tag, flaw.tag)
    name = field_name(frame, tag) or ""
    text = flaw.text.replace(named(flaw.tag), f"{name} ({tag})", 1) if name else flaw.text
    return Flaw(flaw.code, tag, text, name)
