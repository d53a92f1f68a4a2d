"""A run or a sweep as a notebook's cell shows it: HTML and SVG, with no script to load."""

from typing import Any

from exchange.model.prices import DOLLAR, POINT
from exchange.model.times import from_datetime
from limitdown.backtest.outcomes import SweepRecord
from limitdown.backtest.rows import format_money
from limitdown.backtest.run_record import RunRecord
from limitdown.backtest.templating import template

WIDTH, HEIGHT = 720, 130
MOST_LINES = 12


def run_cell(result: RunRecord) -> str:
    start, end = from_datetime(result.start), from_datetime(result.end)
    history = result._prices
    prices = history.prices.points()
    name = ", ".join(history.symbols) if prices else f"{history.index_name} index"
    series = [(name, prices or history.index.points(), POINT)]
    if result.strategy:
        series.append(("Profit, $", [(start, 0), *result._blotter.profits.points()], DOLLAR))
    halts = [
        (_x(pause.start, start, end), _x(pause.end or end, start, end))
        for pause in history.pauses
        if pause.halt
    ]
    return template("run_cell.html").render(
        result=result,
        panels=[_panel(*each, start, end) for each in series if each[1]],
        halts=halts,
        width=WIDTH,
        height=HEIGHT,
        most=MOST_LINES,
    )


def sweep_cell(sweep: SweepRecord) -> str:
    values = sweep.values
    low, high = min(values, default=0), max(values, default=0)
    return template("sweep_cell.html").render(
        sweep=sweep,
        groups=sweep.ranked,
        unit=format_money if sweep.strategy else "{:g}".format,
        place=lambda value: round(5 + 190 * (value - low) / (high - low or 1), 1),
        most=3 * MOST_LINES,
    )


def _panel(
    name: str, points: list[tuple[int, int]], unit: int, start: int, end: int
) -> dict[str, Any]:
    """The low, the high and the last value in each column of pixels."""
    low, high = min(value for _, value in points), max(value for _, value in points)
    columns: dict[int, list[int]] = {}
    for time, value in points:
        y = round(HEIGHT - 6 - (HEIGHT - 12) * (value - low) / (high - low or 1))
        columns.setdefault(_x(time, start, end), []).append(y)
    steps = "".join(f"H{x}V{min(ys)}V{max(ys)}V{ys[-1]}" for x, ys in columns.items())
    x, ys = next(iter(columns.items()))
    path = f"M{x} {ys[0]}{steps}H{WIDTH}"
    return {"name": name, "path": path, "low": f"{low / unit:,.0f}", "high": f"{high / unit:,.0f}"}


def _x(time: int, start: int, end: int) -> int:
    return min(max(WIDTH * (time - start) // (end - start or 1), 0), WIDTH)
