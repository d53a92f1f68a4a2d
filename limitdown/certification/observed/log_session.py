"""One session of a log: which side is the client, one clock for both, and lines out of place."""

from collections import OrderedDict, deque
from itertools import pairwise

from gateway.fix.message import Message
from gateway.fix.standard.formats import seconds_of
from limitdown.certification.observed.order_rules import keep

CLIENT_SENDS = frozenset((*"DEFGHVegcxq", "AB", "AC", "AF", "AL", "AN", "AD", "CA"))
EXCHANGE_SENDS = frozenset((*"89WXYfhdyr", "AP", "AO", "AM", "AW", "AQ", "BZ"))
EXCHANGE_NAMES = ("EXCHANGE", "CME")

_ANSWERS_KEPT = 16
_RECENT = 256


def client_by_types(message: Message) -> str | None:
    """The client's CompID, where only one side sends this type."""
    if message.type in CLIENT_SENDS:
        return message.get(49)
    return message.get(56) if message.type in EXCHANGE_SENDS else None


def client_by_logons(messages: list[Message]) -> str | None:
    """The initiator, whose Logon the other's answers. Failing that, whoever is not our exchange."""
    for first, second in pairwise(messages):
        if first.type == second.type == "A" and first.get(49) == second.get(56):
            return first.get(49)
    names = {messages[0].values.get(tag, "") for tag in (49, 56)}
    others = names.difference(EXCHANGE_NAMES)
    return others.pop() if len(others) == 1 < len(names) else None


class Clock:
    """Puts both sides' SendingTimes on the exchange's clock.

    The quickest of the latest answers shows how far the two clocks are apart.
    """

    def __init__(self) -> None:
        self.now = 0.0
        self._asked: OrderedDict[str, float] = OrderedDict()
        self._delays: deque[float] = deque(maxlen=_ANSWERS_KEPT)

    def time(self, message: Message, from_client: bool) -> float:
        sent = seconds_of(message.get(52) or "")
        if sent is None:
            return self.now
        key = "logon" if message.type == "A" else message.get(11)
        if from_client:
            if message.type == "A":
                self._delays.clear()
            if key is not None:
                keep(self._asked, key, sent, _RECENT)
            sent += min(self._delays, default=0.0)
        elif key in self._asked:
            asked = self._asked.pop(key or "")
            if message.type == "A" or (message.get(150) in ("0", "8", "A") and 43 not in message):
                self._delays.append(sent - asked)
        self.now = sent
        return sent


class Side:
    """The latest of one side's messages, to find those that a log repeats or misplaces."""

    def __init__(self) -> None:
        self._recent: OrderedDict[int, None] = OrderedDict()
        self._last: tuple[int, float] | None = None

    def repeats(self, message: Message) -> bool:
        """Whether the same bytes were logged a moment ago, as when two loggers share a file."""
        mark = hash(message.raw)
        if mark in self._recent:
            return True
        keep(self._recent, mark, None, _RECENT)
        return False

    def step(self, message: Message) -> float | None:
        """Where the number goes back with no reason given, the seconds since the last message."""
        sent, last = seconds_of(message.get(52) or ""), self._last
        if sent is None or message.get(43) == "Y" or message.type == "4":
            return None
        self._last = message.seq, sent
        return sent - last[1] if last and message.seq <= last[0] else None
