"""A running server's log: the day's story and any warnings, one readable line each."""

import logging
import os
import queue
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Final, TextIO, get_args

from exchange.model import events as ev
from exchange.model.timeline import headline
from exchange.model.times import to_datetime
from exchange.runtime.sequencer import Sequencer

log = logging.getLogger("limitdown.timeline")

_BACKLOG: Final = 10_000  # lines that nobody has read; later ones are counted and dropped
_ROUTINE: Final = frozenset(  # nearly all events, and never news
    kind
    for kind in get_args(ev.Event)
    if issubclass(kind, ev.OrderEvent | ev.Trade | ev.IndexMoved | ev.Posting)
)


@contextmanager
def logging_to(stream: TextIO) -> Iterator[None]:
    handler, logger = _Printer(stream), logging.getLogger("limitdown")
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        handler.finish()


def log_timeline(sequencer: Sequencer) -> None:
    """How things stand, and from then on a line for each limit change, halt and fixing."""

    def follow(steps: list[ev.Step]) -> None:
        for step in steps:
            for event in step.events:
                if type(event) not in _ROUTINE and (line := headline(event)):
                    _tell(line.time, line.subject, line.text)

    def begin() -> None:
        engine = sequencer.engine
        for event in engine.current_events():
            if line := headline(event):
                _tell(line.time, line.subject, line.text)
                status = engine.status(line.subject)
                if status.state != "open":
                    _tell(line.time, line.subject, status.reason.text)
                elif status.lock:
                    _tell(line.time, line.subject, status.lock.replace("_", " "))

    def loaded() -> None:
        log.info("Loaded %s.", sequencer.scenario.name)
        begin()

    sequencer.flush()
    begin()
    sequencer.subscribe(follow)
    sequencer.on_load(loaded)


def printable(text: str) -> str:
    """Users' text can neither start a line of its own nor steer the terminal."""
    if text.isprintable():
        return text
    return re.sub(r"(?s).", lambda m: m[0] if m[0].isprintable() else ascii(m[0])[1:-1], text)


def when(time: int) -> str:
    return to_datetime(time).strftime("%Y-%m-%d %H:%M:%S")


def _tell(time: int, subject: str, text: str) -> None:
    log.info("%s  %-7s %s", when(time), subject, text)


class _Lines(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return level + printable(record.message)


class _Printer(logging.Handler):
    """Writes from its own thread, so a paused terminal or an unread pipe never stops matching."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self.setFormatter(_Lines())
        self._stream = stream
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._dropped = 0
        self._thread = threading.Thread(target=self._print, name="log", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._lines.qsize() >= _BACKLOG:
            self._dropped += 1
            return
        if self._dropped:
            self._lines.put(f"warning: {self._dropped} lines were dropped while nobody read them")
            self._dropped = 0
        self._lines.put(self.format(record))

    def finish(self) -> None:
        self._lines.put(None)
        self._thread.join(2)

    def _print(self) -> None:
        # Past the stream's own buffer, whose lock a blocked write would hold against our exit.
        while (line := self._lines.get()) is not None:
            data = f"{line}\n".encode(self._stream.encoding, "backslashreplace")
            with suppress(OSError):
                while data:
                    data = data[os.write(self._stream.fileno(), data) :]
