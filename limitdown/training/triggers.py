"""When something happens in a drill: by the clock, or some time after an event of the market."""

import re
from datetime import datetime, time, timedelta
from functools import cache
from typing import NamedTuple

from exchange.engine import Engine
from exchange.model import events as ev
from exchange.model.errors import UserError
from exchange.model.times import HOUR, MINUTE, SECOND, at, from_datetime, to_datetime
from limitdown.strategy.updates import is_halt

EVENTS = ("locked", "unlocked", "observation", "halt", "reopen", "fixing", "deferral", "bust")
ANCHORS = ("start", "end", *EVENTS)

_AFTER = re.compile(r"([a-z]+)(?: +([1-9]\d?))?(?: *\+ *(\d{1,5}) *([smh]))?")
_UNITS = {"s": SECOND, "m": MINUTE, "h": HOUR}


class After(NamedTuple):
    """'halt 2 + 30s': thirty seconds after the second halt."""

    anchor: str
    nth: int
    delay: int


@cache
def parse_moment(text: str) -> After | time | datetime:
    """Raises ValueError, to which msgspec adds the key."""
    text = text.strip()
    if (found := _AFTER.fullmatch(text.lower())) and found[1] in ANCHORS:
        delay = int(found[3]) * _UNITS[found[4]] if found[3] else 0
        return After(found[1], int(found[2] or 1), delay)
    try:
        if re.fullmatch(r"\d\d?:\d\d(:\d\d(\.\d+)?)?", text):
            return time.fromisoformat(text if text[2] == ":" else "0" + text)
        if len(text) > len("2020-03-09"):
            moment = datetime.fromisoformat(text)
            from_datetime(moment)
            return moment
    except (ValueError, UserError):
        pass
    raise ValueError(
        f"{text!r} is not a moment; allowed: a time like 08:25:00, a date and time, or an event "
        f'with a delay like "halt + 30s" or "halt 2 + 5m" (events: {", ".join(ANCHORS)})'
    )


def resolve(text: str, seen: dict[str, list[int]]) -> int | None:
    """The instant, given when each anchor has been seen. None while its event has not come."""
    moment = parse_moment(text)
    if isinstance(moment, After):
        times = seen.get(moment.anchor, [])
        return times[moment.nth - 1] + moment.delay if len(times) >= moment.nth else None
    if isinstance(moment, datetime):
        return from_datetime(moment)
    start = seen["start"][0]
    day = to_datetime(start).date()
    return at(day if at(day, moment) >= start else day + timedelta(days=1), moment)


def anchors_in_force(engine: Engine, symbol: str) -> list[str]:
    """A drill that begins locked or halted has seen that event at its start."""
    status = engine.status(symbol)
    holds = {
        "locked": status.lock,
        "observation": status.observation_until,
        "halt": is_halt(status.state, status.reason.code),
    }
    return [anchor for anchor, held in holds.items() if held]


def anchor_of(event: ev.Event, symbol: str, family: str) -> str | None:
    """The name by which a drill on this future refers to an event."""
    match event:
        case ev.LockChanged() if event.symbol == symbol:
            return "locked" if event.lock else "unlocked"
        case ev.ObservationStarted() if event.symbol == symbol:
            return "observation"
        case ev.TradingHalted() if event.family == family and event.symbol in (None, symbol):
            return "halt"
        case ev.TradingResumed() if event.family == family and event.symbol in (None, symbol):
            return "reopen"
        case ev.FixingPriceSet():
            return "fixing"
        case ev.FixingDeferred():
            return "deferral"
        case ev.TradeBusted():
            return "bust"
    return None
