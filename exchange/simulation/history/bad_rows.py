"""When a file's bad rows lie, so that only those near a run need stop it."""

from bisect import bisect_left
from collections.abc import Sequence

from msgspec import Struct

from exchange.model.errors import UserError
from exchange.model.times import DAY, FIRST_YEAR, LAST_YEAR
from exchange.simulation.history.options import FLAG
from exchange.simulation.history.stamps import EPOCH, to_date

# The prior close, and a strategy's history, come from the days before a run.
_BEFORE = 7 * DAY


class BadSpan(Struct, frozen=True):
    """A bad row, and the times between which it belongs."""

    line: int
    problem: str
    earliest: int
    latest: int


def refusal(line: int, problem: str) -> str:
    return f"line {line}: {problem}. To leave such rows out, give {FLAG} bad-rows=skip"


def locate(
    bad_rows: list[tuple[int, str, str]], order: str, lines: Sequence[int], starts: Sequence[int]
) -> list[BadSpan]:
    """When each bad row lies: by its own date, or by the good rows on the lines beside it."""
    good = sorted(zip(lines, starts, strict=True)) if bad_rows else []
    spans: dict[tuple[int, int], BadSpan] = {}
    for line, problem, text in bad_rows:
        day = to_date(text, order)
        if day is not None and FIRST_YEAR <= day.year <= LAST_YEAR:
            times = [(day - EPOCH).days * DAY]
        else:
            place = bisect_left(good, (line, 0))
            times = [start for _, start in good[max(place - 1, 0) : place + 1]]
        span = min(times) - DAY, max(times) + 2 * DAY  # in any time zone
        spans.setdefault(span, BadSpan(line, problem, *span))
    return list(spans.values())


def refuse_near(spans: list[BadSpan], source: str, start: int, end: int) -> None:
    for span in spans:
        # Bad rows just after a file's last good one cut the run short, even over a weekend.
        if span.latest >= start - _BEFORE and span.earliest <= end + 3 * DAY:
            raise UserError(f"{source}: {refusal(span.line, span.problem)}")
