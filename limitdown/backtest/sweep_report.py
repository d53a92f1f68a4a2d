"""The HTML report of a sweep."""

from html import escape

from markupsafe import Markup
from plotly import graph_objects as go

from limitdown.backtest import chart
from limitdown.backtest.outcomes import SweepRecord
from limitdown.backtest.report import render
from limitdown.backtest.rows import format_money

MOST_BOXES = 40


def sweep_html(sweep: SweepRecord) -> str:
    title = "Profit, $" if sweep.strategy else "Halts"
    groups = sweep.ranked
    bars = {"color": chart.BLUE, "line": {"color": "white", "width": 1}}
    histogram = go.Figure(go.Histogram(x=sweep.values, marker=bars, nbinsx=30, name="Runs"))
    chart.style(histogram, 260)
    histogram.update_layout(xaxis_title=title, yaxis_title="Runs", margin_t=10)
    shown = [group for group in groups if group.values][:MOST_BOXES]
    boxes = go.Figure(
        [
            go.Box(x=group.values, name=escape(sweep.name_of(group)), marker_color=chart.BLUE)
            for group in reversed(shown)
        ]
    )
    boxes.update_traces(boxpoints="all", pointpos=0, jitter=0.4, line_width=1.2, marker_size=5)
    chart.style(boxes, 80 + 42 * len(shown))
    boxes.update_layout(xaxis_title=title, yaxis_type="category", showlegend=False, margin_t=10)
    return render(
        "sweep.html",
        sweep=sweep,
        groups=groups,
        unit=format_money if sweep.strategy else "{:g}".format,
        histogram=Markup(chart.figure_html(histogram, "histogram")),
        boxes=Markup(chart.figure_html(boxes, "boxes")) if len(shown) > 1 else "",
    )
