"""Numbers messages, remembers the retained ones, and queues them for the broker."""

import time
from collections import deque
from typing import Any, Final, NamedTuple

from msgspec import json

from gateway.mqtt.iso_time import iso

ROOT: Final = "limitdown"
MAX_MESSAGES: Final = 50_000
MAX_BYTES: Final = 64 * 2**20

_NOT_IN_TOPICS: Final = str.maketrans("/+#\0", "____")

Body = dict[str, Any]


class Message(NamedTuple):
    topic: str
    payload: bytes  # empty to clear a retained topic
    retain: bool


class Outbox:
    """The queue to the broker. It never waits: what is dropped leaves a gap in a topic's seq."""

    def __init__(self) -> None:
        self.queue: deque[Message] = deque()
        self.sent = 0
        self.dropped = 0
        self.confirming = True  # the broker is to acknowledge whatever is sent
        self.epoch = 0
        self.last_retained: Message | None = None  # of those taken, unless it has been cleared
        self._bytes = 0
        self._open = False
        self._holed = False  # a retained message was dropped
        self._seq: dict[tuple[str, str], int] = {}
        self._retained: dict[tuple[str, str], tuple[Body, Message]] = {}

    def begin(self) -> set[str]:
        """Start a new epoch, numbered afresh. Returns the topics that the last one retained."""
        self.epoch = max(self.epoch + 1, time.time_ns() // 1_000_000)
        old = self.topics()
        self._seq.clear()
        self._retained.clear()
        return old

    def topics(self) -> set[str]:
        return {message.topic for _, message in self._retained.values()}

    def seq(self, symbol: str, channel: str) -> int:
        return self._seq.get((symbol, channel), 0)

    def last(self, symbol: str, channel: str) -> Body:
        found = self._retained.get((symbol, channel))
        return {} if found is None else found[0]

    def retain(self, symbol: str, channel: str, when: int, body: Body) -> None:
        """Publishes a retained message, unless it says the same as the last."""
        if body != self.last(symbol, channel):
            self.announce(symbol, channel, when, body)

    def announce(self, symbol: str, channel: str, when: int, body: Body) -> None:
        """Publishes a retained message, even where it says the same as the last."""
        self._retained[symbol, channel] = body, self._put(symbol, channel, when, body, True)

    def stream(self, symbol: str, channel: str, when: int, body: Body) -> None:
        self._put(symbol, channel, when, body, False)

    def keep_only(self, symbols: set[str]) -> None:
        for key in [key for key in self._seq if key[0] not in symbols]:
            del self._seq[key]
            if self._retained.pop(key, None):
                self.clear(topic(*key))

    def clear(self, name: str) -> None:
        self._queue(Message(name, b"", True))

    def open(self) -> None:
        """Starts sending, with every retained topic, for the broker may have none of them."""
        self._open = self.confirming = True
        self._repeat_retained()

    def close(self) -> None:
        self.dropped += len(self.queue)
        self.queue.clear()
        self._open, self._bytes = False, 0

    @property
    def waiting(self) -> bool:
        return self._open and bool(self.queue or self._holed)

    def take(self, most: int) -> list[Message]:
        if self._holed and not self.queue:
            self._repeat_retained()
        taken = [self.queue.popleft() for _ in range(min(most, len(self.queue)))]
        self._bytes -= sum(len(message.payload) for message in taken)
        for message in taken:
            if message.retain and message.payload:
                self.last_retained = message
            elif self.last_retained and self.last_retained.topic == message.topic:
                self.last_retained = None
        return taken

    def _repeat_retained(self) -> None:
        self._holed = False
        for _, message in self._retained.values():
            self.queue.append(message)
            self._bytes += len(message.payload)

    def _put(self, symbol: str, channel: str, when: int, body: Body, retain: bool) -> Message:
        seq = self._seq[symbol, channel] = self.seq(symbol, channel) + 1
        head = {"seq": seq, "epoch": self.epoch, "time": iso(when), "symbol": symbol}
        message = Message(topic(symbol, channel), json.encode(head | body), retain)
        self._queue(message)
        return message

    def _queue(self, message: Message) -> None:
        if not self._open:
            self.dropped += not message.retain
            return
        self.queue.append(message)
        self._bytes += len(message.payload)
        while len(self.queue) > MAX_MESSAGES or self._bytes > MAX_BYTES:
            oldest = self.queue.popleft()
            self._bytes -= len(oldest.payload)
            self._holed |= oldest.retain
            self.dropped += 1


def topic(symbol: str, channel: str) -> str:
    return f"{ROOT}/{symbol.translate(_NOT_IN_TOPICS)}/{channel}"
