"""The exchange's messages in the order in which the client's engine must hand them on."""

from sortedcontainers import SortedDict

from gateway.fix.message import Message, whole_number
from limitdown.certification.observed.findings import WireEvent

MOST_HELD = 5000  # messages beyond a gap


def number_after(message: Message) -> int:
    """The MsgSeqNum that follows this message."""
    new = whole_number(message.get(36) or "") if message.type == "4" else None
    return new or message.seq + 1


class Delivery:
    """What comes beyond a gap is held until the gap is filled."""

    def __init__(self) -> None:
        self.expected = 0  # 0 until the first message
        self._held: SortedDict[int, WireEvent] = SortedDict()

    @property
    def waiting(self) -> bool:
        return bool(self._held)

    def start_at(self, number: int) -> None:
        self.expected = number
        self._held.clear()

    def missing(self, message: Message) -> int:
        """How many numbers this message leaves out. It is negative for one that has come before."""
        moves_numbers = message.type == "4" and message.get(123) != "Y"
        return 0 if moves_numbers or not self.expected else message.seq - self.expected

    def take(self, seen: WireEvent) -> list[WireEvent]:
        """The messages that are now in sequence."""
        missing = self.missing(seen.message)
        if missing > 0:
            self._held[seen.message.seq] = seen
            return self.give_up() if len(self._held) > MOST_HELD else []
        self.expected = max(self.expected, number_after(seen.message))
        due = [seen] if missing == 0 else []
        while self._held and self._held.peekitem(0)[0] <= self.expected:
            due.append(self._release())
        return due

    def give_up(self) -> list[WireEvent]:
        """What is missing will not be seen."""
        return [self._release() for _ in range(len(self._held))]

    def _release(self) -> WireEvent:
        seen = self._held.popitem(0)[1]
        self.expected = max(self.expected, number_after(seen.message))
        return seen
