"""Plotly figures: a market with its limits and halts, and pages that carry their own script."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from plotly import graph_objects as go
from plotly.offline import get_plotlyjs
from plotly.subplots import make_subplots

from exchange.model.prices import POINT
from exchange.model.times import to_datetime
from limitdown.backtest.prices import PriceHistory
from limitdown.backtest.spans import Pause

# Told apart with any colour vision, and by shape or dash as well.
INK, DIM, GRID = "#1d2733", "#66717e", "#e9ecf0"
BLUE, ORANGE, RED, PURPLE = "#0b6bcb", "#d9730d", "#c62839", "#7b4fc9"

_MOST_LABELS = 8
_HALT_NAMES = {
    "locked_before_open": "locked: halt",
    "limit_halt": "limit halt",
    "regulatory_halt": "regulatory halt",
    "dynamic_limit": "dynamic limit",
}


def x_of(time: int) -> str:
    """A time on a chart's axis: Chicago's clock, with no offset for the browser to convert."""
    return to_datetime(time).replace(tzinfo=None).isoformat(" ", "milliseconds")


def price_figure(history: PriceHistory, end: int, panels: Sequence[str] = ()) -> Any:
    """The price in row 1, and below it an empty row on the same time axis for each panel."""
    figure = make_subplots(
        rows=1 + len(panels),
        shared_xaxes=True,
        vertical_spacing=0.04,
        row_heights=[3.6, *[1] * len(panels)],
    )
    prices, index = history.prices.points(), history.index.points()
    if index:
        name = f"{history.index_name} index"
        figure.add_trace(steps(index, end, POINT, name, color="#9aa5b1", width=1))
    for place, name in ((1, "Lower limit"), (2, "Upper limit")):
        points = [(each[0], each[place]) for each in history.limits]
        trace = steps(points, end, POINT, "Limits", color=RED, width=1.5, dash="dash")
        trace.update(legendgroup="limits", showlegend=place == 1, meta=name)
        figure.add_trace(trace.update(hovertemplate="%{meta}: %{y}<extra></extra>"))
    if indicative := history.indicative.points():
        points = _broken(indicative, [each.end for each in history.pauses if each.end])
        figure.add_trace(
            steps(points, end, POINT, "Indicative", color=PURPLE, width=1.5, dash="dot")
        )
    traded = _broken(prices, [each.start for each in history.pauses])
    figure.add_trace(steps(traded, end, POINT, ", ".join(history.symbols), color=INK, width=1.4))

    style(figure, 440 + 110 * len(panels))
    figure.update_layout(hovermode="x unified", shapes=[_shade(p, end) for p in history.pauses])
    halts = [pause for pause in history.pauses if pause.halt]
    for place, pause in enumerate(halts if len(halts) <= _MOST_LABELS else []):
        figure.add_annotation(
            text=_HALT_NAMES.get(pause.reason.code, "halt"), hovertext=escape(pause.reason.text),
            x=x_of(pause.start), y=1, yref="paper", xanchor="left", yanchor="top",
            yshift=-15 * (place % 3), showarrow=False, font={"size": 11, "color": "#8a5a00"},
        )  # fmt: skip
    figure.update_xaxes(type="date", range=[x_of(history.start), x_of(end)], hoverformat="%b %d %X")
    figure.update_xaxes(title_text="Chicago time", row=1 + len(panels))
    figure.update_yaxes(title_text="Index points", tickformat="~f", row=1)
    figure.update_yaxes(range=_price_range(history, [*prices, *index, *indicative]), row=1)
    for row, title in enumerate(panels, 2):
        figure.update_yaxes(title_text=title, zeroline=True, zerolinecolor="#c3cad3", row=row)
    return figure


def steps(
    points: Iterable[tuple[int, int | None]], end: int, unit: int, name: str, **line: Any
) -> Any:
    """A line that holds each value until the next, and the last until the end. None breaks it."""
    times: list[int] = []
    values: list[float | None] = []
    for time, value in [*points, (end, None)]:
        if value is None and values:
            times.append(time)
            values.append(values[-1])
        times.append(time)
        values.append(None if value is None else value / unit)
    x = [x_of(time) for time in times]
    return go.Scatter(x=x, y=values, name=escape(name), mode="lines", line={"shape": "hv", **line})


def style(figure: Any, height: int) -> None:
    figure.update_layout(
        template="none",
        height=height,
        margin={"l": 70, "r": 16, "t": 36, "b": 48},
        font={"family": "system-ui, sans-serif", "size": 12, "color": DIM},
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    )
    figure.update_xaxes(gridcolor=GRID, zeroline=False, ticklabelstandoff=4)
    figure.update_yaxes(
        gridcolor=GRID, zeroline=False, automargin=True, title_font_size=12, ticklabelstandoff=4
    )


def figure_html(figure: Any, name: str) -> str:
    """A div with this ID, and the script that draws in it. The page needs plotly_script() first."""
    # Plotly would otherwise offer a button that uploads the figure to its own cloud.
    config = {
        "showSendToCloud": False,
        "displaylogo": False,
        "modeBarButtonsToRemove": ["select2d", "lasso2d"],
    }
    return str(figure.to_html(full_html=False, include_plotlyjs=False, div_id=name, config=config))


def plotly_script() -> str:
    return f"<script>{get_plotlyjs()}</script>"


def _broken(points: list[tuple[int, int]], breaks: list[int]) -> list[tuple[int, int | None]]:
    merged: list[tuple[int, int | None]] = [*points, *((time, None) for time in breaks)]
    return sorted(merged, key=lambda point: point[0])


def _shade(pause: Pause, end: int) -> dict[str, Any]:
    return {
        "type": "rect",
        "x0": x_of(pause.start),
        "x1": x_of(end if pause.end is None else pause.end),
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "fillcolor": "rgba(245, 179, 36, 0.2)" if pause.halt else "rgba(102, 113, 126, 0.1)",
        "line": {"width": 0},
        "layer": "below",
    }


def _price_range(history: PriceHistory, points: list[tuple[int, int]]) -> list[float] | None:
    """The prices and any limit near them. A limit far away would flatten the chart."""
    if not points:
        return None
    low, high = min(value for _, value in points), max(value for _, value in points)
    reach = max((high - low) // 2, 10 * POINT)
    limits = [price for each in history.limits for price in each[1:] if price is not None]
    shown = [low, high, *(price for price in limits if low - reach <= price <= high + reach)]
    margin = max((max(shown) - min(shown)) * 0.06, POINT)
    return [(min(shown) - margin) / POINT, (max(shown) + 2 * margin) / POINT]
