"""How far the client must have read what the exchange has sent."""

from collections import OrderedDict
from collections.abc import Iterator
from typing import NamedTuple

from gateway.fix.message import Message
from limitdown.certification.inspection.flaws import Flaw, flaw
from limitdown.certification.inspection.values import shown

GRACE = 2.0  # seconds, in which a message may still be on its way or unread

_TEST_REQUESTS_KEPT = 1000


class Moment(NamedTuple):
    messages: int  # that the exchange has sent so far
    seconds: float


class Reading:
    """A message has been read once a later TestRequest is answered, or GRACE has passed."""

    def __init__(self, from_start: bool) -> None:
        self.seconds = 0.0
        self._all_known = from_start
        self._count = 0
        self._read = 0
        self._recovering = 0.0  # when the client was last known to be missing messages
        self._test_requests: OrderedDict[str, int] = OrderedDict()

    @property
    def now(self) -> Moment:
        return Moment(self._count, self.seconds)

    def has_read(self, moment: Moment) -> bool:
        waited = self.seconds - max(moment.seconds, self._recovering)
        return moment.messages <= self._read or waited > GRACE

    def exchange(self, message: Message) -> None:
        self._count += 1
        if message.type == "A" or message.get(43) == "Y":
            self._recovering = self.seconds
        elif message.type == "1" and 112 in message:
            self._test_requests[message[112]] = self._count
            if len(self._test_requests) > _TEST_REQUESTS_KEPT:
                self._test_requests.popitem(last=False)

    def client(self, message: Message) -> Iterator[Flaw]:
        if message.type == "2":
            self._recovering = self.seconds
        elif message.type == "0" and 112 in message:
            if message[112] in self._test_requests:
                self._read = max(self._read, self._test_requests[message[112]])
            elif self._all_known or self._test_requests:
                yield flaw("test_request_id", 112, f"{shown(message[112])} was in no TestRequest")
