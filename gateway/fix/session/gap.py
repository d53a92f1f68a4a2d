"""The messages that came beyond a gap in a client's numbers, and wait until it is filled."""

from sortedcontainers import SortedDict

from gateway.fix.message import Message


class Gap:
    def __init__(self) -> None:
        self.waiting: SortedDict[int, Message | None] = SortedDict()  # None: already answered
        self.bytes = 0
        self.asked_up_to = 0  # the number that showed the gap of the latest ResendRequest

    def add(self, seq: int, message: Message | None) -> None:
        """The first to come with a number is the one that counts."""
        if seq not in self.waiting:
            self.waiting[seq] = message
            self.bytes += len(message.raw) if message else 0

    def take(self, through: int) -> tuple[int, Message | None] | None:
        """The earliest, unless its number is higher than this."""
        if not self.waiting or self.waiting.peekitem(0)[0] > through:
            return None
        seq, message = self.waiting.popitem(0)
        self.bytes -= len(message.raw) if message else 0
        return seq, message

    def drop_below(self, seq: int) -> None:
        while self.take(seq - 1):
            pass
