"""Findings that a result rests on prices inside or between bars, which the file does not have."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import log, sqrt

from exchange.model.prices import DOLLAR, POINT
from exchange.model.times import MINUTE, NEVER
from limitdown.backtest.findings import Case, count, format_span
from limitdown.backtest.ledger import RoundTrip, round_trips
from limitdown.backtest.rows import format_money, money
from limitdown.strategy.bars import FileBars
from limitdown.strategy.blotter import Blotter

SHORT_BARS = 2  # a position that is held for no more bars than this is a short one
SHORT_SHARE = 0.25
SEED_SHARE = 0.5  # of the profit: a deviation over the seeds that is this large matters
LONG_GAP = 15 * MINUTE

# Parkinson's estimate: the mean squared range of a random walk is this many times its variance.
_RANGE_TO_VARIANCE = 4 * log(2)
# With the high and the low known too, a walk between two prices has about this much variance left.
_LEFT_BY_RANGE = 0.6


def movement_cases(blotter: Blotter, end: int, files: Mapping[str, FileBars]) -> Iterator[Case]:
    if files:
        yield from _gaps(blotter, files)
    files = {index: bars for index, bars in files.items() if bars.interval}
    if files:
        # Last in, first out, or quick trades on top of a lasting position would look slow.
        trips = round_trips(blotter, end, latest_first=True)
        yield from _short_holds([trip for trip in trips if trip.opening.execution], files)
        yield from _seed(blotter, files)


def _gaps(blotter: Blotter, files: Mapping[str, FileBars]) -> Iterator[Case]:
    usual = next(iter(files.values()))
    fills = [entry for entry in blotter.entries if entry.cause == "fill"]
    stale = [each for each in fills if _in_gap(files.get(each.contract.index, usual), each.time)]
    lots, all_lots = (sum(abs(each.quantity) for each in group) for group in (stale, fills))
    if stale and lots >= SHORT_SHARE * all_lots:
        text = (
            f"{lots:,} of {count(all_lots, 'lot')} traded when the file had had no price for "
            f"{format_span(LONG_GAP)} or more."
        )
        yield "traded_in_gap", stale[0].time, text


def _in_gap(bars: FileBars, time: int) -> bool:
    """An opening may come a little before the file's first price of the session."""
    place = bisect_right(bars.starts, time)
    resumes = bars.starts[place] if place < len(bars.starts) else NEVER
    return (not place or time - bars.ends[place - 1] >= LONG_GAP) and resumes - time > MINUTE


def _short_holds(trips: list[RoundTrip], files: Mapping[str, FileBars]) -> Iterator[Case]:
    # An index with no file of its own follows the first one.
    usual = next(iter(files.values()))
    lengths = [files.get(trip.opening.contract.index, usual).interval for trip in trips]
    short = [
        (trip, length)
        for trip, length in zip(trips, lengths, strict=True)
        if trip.length <= SHORT_BARS * length
    ]
    lots, all_lots = sum(trip.quantity for trip, _ in short), sum(t.quantity for t in trips)
    moved, all_moved = sum(abs(t.profit) for t, _ in short), sum(abs(t.profit) for t in trips)
    if short and (lots >= SHORT_SHARE * all_lots or moved > SHORT_SHARE * all_moved):
        held = sorted(trip.length for trip, _ in short)
        made = format_money(money(sum(trip.profit for trip, _ in short)))
        text = (
            f"{lots:,} of {count(all_lots, 'lot')} were held for no more than {SHORT_BARS} of the "
            f"file's bars of {format_span(short[0][1])} (the median is "
            f"{format_span(held[len(held) // 2])}). They made {made}."
        )
        yield "made_up_movement", short[0][0].opening.time, text


def _seed(blotter: Blotter, files: Mapping[str, FileBars]) -> Iterator[Case]:
    """Takes the price inside each bar as a Brownian bridge, and the times of the fills as fixed.

    Resting orders and stops are left out: their own prices, not the seed, say where they fill.
    """
    changes: dict[tuple[str, int], list[tuple[float, int]]] = {}
    first = 0
    for entry in blotter.entries:
        fill, contract = entry.execution, entry.contract
        bars = files.get(contract.index)
        if bars is None or fill is None or entry.cause != "fill" or contract.kind != "future":
            continue
        place = bisect_right(bars.starts, entry.time) - 1
        if fill.aggressor and fill.order.triggered is None and place >= 0:
            share = (entry.time - bars.starts[place]) / (bars.ends[place] - bars.starts[place])
            if share < 1:
                first = first or entry.time
                size = entry.quantity * contract.multiplier
                changes.setdefault((contract.index, place), []).append((share, size))
    variance = 0.0
    for (index, place), steps in changes.items():
        bars = files[index]
        span = (bars.prices[4 * place + 1] - bars.prices[4 * place + 2]) * bars.scale * POINT
        variance += span**2 / _RANGE_TO_VARIANCE * _LEFT_BY_RANGE * _position_variance(steps)
    deviation = sqrt(variance)
    if deviation >= DOLLAR and deviation > SEED_SHARE * abs(blotter.profit):
        text = (
            f"By the ranges of the bars that it traded in, the profit of "
            f"{format_money(money(blotter.profit))} would vary from seed to seed with a deviation "
            f"of roughly ${float(f'{deviation / DOLLAR:.2g}'):,.0f}."
        )
        yield "seed_dependent", first, text


def _position_variance(steps: list[tuple[float, int]]) -> float:
    """Over one bar, given when in it (from 0 to 1) the position changed, and by how much."""
    position, mean, square = 0, 0.0, 0.0
    for (since, change), (until, _) in pairwise([*steps, (1.0, 0)]):
        position += change
        mean += position * (until - since)
        square += position**2 * (until - since)
    return max(square - mean**2, 0.0)
