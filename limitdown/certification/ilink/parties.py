"""Party details, registered and on demand, and the requests that rest on them."""

from collections import Counter, OrderedDict
from collections.abc import Iterable, Iterator
from typing import Any

from gateway.settings.ilink import PartySettings
from limitdown.certification.ilink.flaws import field_flaw, wrong
from limitdown.certification.ilink.frames import Frame
from limitdown.certification.inspection.flaws import Flaw

MOST_KEPT = 5000

_ROLES = {1: "the firm", 24: "the account"}
_ACCOUNT = 24
_NEED_PARTIES = (514, 515, 516, 529)
_NO_DETAILS = ("SeqNum", "SendingTimeEpoch", "Memo")

Tags = dict[int, Any]


class Parties:
    """The exchange alone judges an ID that this session has not registered: another may have."""

    def __init__(self, configured: Iterable[PartySettings]) -> None:
        self._registered: OrderedDict[int, Tags] = OrderedDict(
            (each.id, {1: each.account, 2362: each.self_match_id}) for each in configured
        )
        self._on_demand: OrderedDict[int, Tags] = OrderedDict()  # by the SeqNum that follows
        self._details: OrderedDict[int, dict[str, Any]] = OrderedDict()  # that it has registered

    def start_again(self) -> None:
        self._on_demand.clear()

    def tags(self, request: Frame) -> Tags:
        """The account and the self-match ID of a request, as FIX would have them in it."""
        if request.template not in _NEED_PARTIES:
            return {}
        if name := request["PartyDetailsListReqID"]:
            return self._registered.get(name, {})
        return self._on_demand.get(request["SeqNum"], {})

    def is_repeat(self, definition: Frame) -> bool:
        """A client that starts again may register the same details again, which does no harm."""
        name, details = definition["PartyDetailsListReqID"], _details(definition)
        is_same = self._details.get(name, details) == details
        return is_same and self._registered.get(name) == _tags(definition)

    def client(self, frame: Frame) -> Iterator[Flaw]:
        if frame.template == 518:
            yield from self._define(frame)
        on_demand = frame.template in _NEED_PARTIES and frame["PartyDetailsListReqID"] == 0
        if on_demand and frame["SeqNum"] not in self._on_demand:
            why = ", but the message before it is no PartyDetailsDefinitionRequest with that ID"
            yield wrong("party_details", frame, "PartyDetailsListReqID", why)

    def _define(self, frame: Frame) -> Iterator[Flaw]:
        name, entries = frame["PartyDetailsListReqID"], frame["NoPartyDetails"]
        if frame["ListUpdateAction"] == "D":
            if name == 0:
                yield wrong("party_details", frame, "ListUpdateAction", " in details on demand")
            self._registered.pop(name, None)
            self._details.pop(name, None)
            return
        roles = Counter(each["PartyDetailRole"] for each in entries)
        for role, meaning in _ROLES.items():
            if not roles[role]:
                problem = f"{role}, {meaning}, is in no entry"
                yield field_flaw("party_roles", frame, "PartyDetailRole", problem)
        for role in (role for role, times in roles.items() if times > 1):
            yield field_flaw("party_roles", frame, "PartyDetailRole", f"{role} is in two entries")
        if name:
            self._registered.setdefault(name, _tags(frame))
            self._details.setdefault(name, _details(frame))
        else:
            self._on_demand[(frame["SeqNum"] or 0) + 1] = _tags(frame)
        for table in (self._registered, self._on_demand, self._details):
            if len(table) > MOST_KEPT:
                table.popitem(last=False)


def _details(definition: Frame) -> dict[str, Any]:
    details = {name: value for name, value in definition.values.items() if name not in _NO_DETAILS}
    entries = definition["NoPartyDetails"]
    return details | {"NoPartyDetails": {e["PartyDetailRole"]: e["PartyDetailID"] for e in entries}}


def _tags(definition: Frame) -> Tags:
    entries = definition["NoPartyDetails"]
    accounts = (each["PartyDetailID"] for each in entries if each["PartyDetailRole"] == _ACCOUNT)
    return {1: next(accounts, None), 2362: definition["SelfMatchPreventionID"]}
