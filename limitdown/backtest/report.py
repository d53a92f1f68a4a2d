"""The HTML report of a run: one file, which needs no network."""

from collections import Counter
from datetime import datetime
from decimal import Decimal
from heapq import nlargest
from html import escape
from itertools import accumulate, groupby
from typing import Any

from markupsafe import Markup
from plotly import graph_objects as go

from exchange.model.prices import DOLLAR, POINT
from exchange.model.times import from_datetime
from limitdown.backtest import chart, rows
from limitdown.backtest.findings import format_span
from limitdown.backtest.run_record import RunRecord
from limitdown.backtest.templating import template
from limitdown.strategy.sampled_series import SampledSeries

MOST_ROWS = 2_000  # of any one table; the CSV files have them all
MOST_MARKERS = 1_500

_POSITION_COLOURS = (chart.BLUE, chart.ORANGE, chart.PURPLE, chart.DIM)


def render(name: str, **values: Any) -> str:
    return template(name).render(plotly=Markup(chart.plotly_script()), most=MOST_ROWS, **values)


def report_html(result: RunRecord) -> str:
    one_day = result.start.date() == result.end.date()

    def when(time: datetime, exact: bool = False) -> str:
        text = f"{time:%H:%M:%S}" if one_day else f"{time:%b %d %H:%M:%S}"
        return text + f".{time.microsecond // 1000:03d}" if exact else text

    def length(halt: rows.HaltRow) -> str:
        return format_span(from_datetime(halt.end or result.end) - from_datetime(halt.start))

    runs = groupby(result.rejects, lambda row: (row.request, row.symbol, row.text))
    costs = [each for each in result.fills if each.slippage is not None]
    return render(
        "report.html",
        result=result,
        figures=result.figures(),
        when=when,
        length=length,
        chart=Markup(chart.figure_html(run_figure(result), "chart")),
        rejects=[list(run) for _, run in runs],
        reject_codes=Counter(row.code for row in result.rejects).most_common(),
        slippage=_slippage_table(costs),
        worst=nlargest(10, (each for each in costs if _cost(each) > 0), key=_cost),
    )


def _cost(fill: rows.FillRow) -> Decimal:
    return fill.slippage or Decimal(0)


def _slippage_table(fills: list[rows.FillRow]) -> list[dict[str, Any]]:
    groups: dict[tuple[str, bool], list[rows.FillRow]] = {}
    for fill in fills:
        groups.setdefault((fill.symbol, fill.aggressor), []).append(fill)
    table = []
    for (symbol, aggressor), group in sorted(groups.items()):
        lots = sum(each.quantity for each in group)
        points = sum(
            (each.price - (each.reference_price or 0))
            * (each.quantity if each.side == "buy" else -each.quantity)
            for each in group
        )
        cost = sum(map(_cost, group))
        way = "taking" if aggressor else "resting or in an opening"
        table.append(
            {"symbol": symbol, "way": way, "lots": lots, "points": points / lots, "cost": cost}
        )
    return table


def run_figure(result: RunRecord) -> Any:
    history, blotter, end = result._prices, result._blotter, from_datetime(result.end)
    if result.strategy is None:
        return chart.price_figure(history, end)
    titles = ["Position", "Profit, $", "Drawdown, $", *(["Slippage, $"] if result.slippage else [])]
    figure = chart.price_figure(history, end, titles)
    if result.max_position < 8:
        figure.update_yaxes(dtick=1 + result.max_position // 3, row=2)
    start = [(history.start, 0)]
    _add_fills(figure, result)
    largest = sorted(blotter.holdings.items(), key=lambda item: -len(item[1]))
    for colour, (symbol, changes) in zip(_POSITION_COLOURS, largest, strict=False):
        trace = chart.steps(start + _thinned(changes), end, 1, f"{symbol} position", color=colour)
        figure.add_trace(trace.update(line_width=1.3, showlegend=len(largest) > 1), row=2, col=1)
    costs = accumulate(int((rows.slippage(each) or 0) * DOLLAR) for each in blotter.executions)
    slipped = list(zip((each.time for each in blotter.executions), costs, strict=True))
    panels = [
        ("Profit", blotter.profits.points(), chart.BLUE, "rgba(11, 107, 203, 0.1)"),
        ("Drawdown", blotter.drawdowns.points(), chart.RED, "rgba(198, 40, 57, 0.12)"),
        ("Slippage so far", _thinned(slipped), chart.DIM, "rgba(102, 113, 126, 0.12)"),
    ]
    for row, (name, points, colour, fill) in enumerate(panels[: len(titles) - 1], 3):
        trace = chart.steps(start + points, end, DOLLAR, name, color=colour, width=1.3)
        trace.update(fill="tozeroy", fillcolor=fill, showlegend=False, yhoverformat="$,.2f")
        figure.add_trace(trace, row=row, col=1)
    return figure


def _add_fills(figure: Any, result: RunRecord) -> None:
    symbols, blotter = result._prices.symbols, result._blotter
    fills = [e for e in blotter.executions if e.order.symbol in symbols and e.review != "busted"]
    every = len(fills) // MOST_MARKERS + 1
    size = 9 if len(fills) < 200 else 5
    sides = (
        ("buy", "Bought", "triangle-up", chart.BLUE),
        ("sell", "Sold", "triangle-down", chart.ORANGE),
    )
    for side, name, shape, colour in sides:
        chosen = [each for each in fills if each.order.side == side][::every]
        marks = [(each.time, each.price, f"{name} {each.quantity}") for each in chosen]
        _add_marks(
            figure, name if every == 1 else f"{name} (1 in {every})", marks, shape, colour, size
        )
    refused = [
        (each.time, each.order.price, escape(each.reason.text))
        for each in blotter.refusals
        if each.request == "new" and each.order and each.order.price and each.symbol in symbols
    ]
    _add_marks(figure, "Rejected", refused[:: len(refused) // MOST_MARKERS + 1], "x", chart.RED, 7)


def _add_marks(
    figure: Any, name: str, marks: list[tuple[int, int, str]], shape: str, colour: str, size: int
) -> None:
    if marks:
        trace = go.Scatter(
            x=[chart.x_of(mark[0]) for mark in marks],
            y=[mark[1] / POINT for mark in marks],
            text=[mark[2] for mark in marks],
            name=name,
            mode="markers",
            marker={"symbol": shape, "color": colour, "size": size, "opacity": 0.85},
            hovertemplate="%{text} at %{y}<extra></extra>",
        )
        figure.add_trace(trace, row=1, col=1)


def _thinned(points: list[tuple[int, int]]) -> list[tuple[int, int]]:
    track = SampledSeries()
    for time, value in points:
        track.add(time, value)
    return track.points()
