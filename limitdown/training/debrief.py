"""The debrief: the score, the trainee's actions on the chart, and each mistake with its rule."""

import json
from bisect import bisect_right
from html import escape
from itertools import pairwise
from pathlib import Path
from textwrap import wrap
from typing import Any

from plotly import graph_objects as go

from exchange.model import pages
from exchange.model.prices import DOLLAR, POINT
from exchange.model.times import clock_time, to_datetime
from limitdown.backtest import chart
from limitdown.backtest.prices import PriceHistory
from limitdown.backtest.rows import format_money
from limitdown.training import mandate
from limitdown.training.judge import RoundRecord
from limitdown.training.plan import Round
from limitdown.training.progress import paragraphs
from limitdown.training.run import Run
from limitdown.training.score import costed_mistakes, model_record, score, shortfall, worded
from limitdown.training.trainee_record import Action, Mistake, TraineeRecord

_MARKS = {
    ("order", "replace", "trigger"): ("Order", "circle-open", chart.INK),
    ("cancel",): ("Cancel", "square-open", chart.DIM),
    ("buy",): ("Bought", "triangle-up", chart.BLUE),
    ("sell",): ("Sold", "triangle-down", chart.ORANGE),
    ("refused",): ("Refused", "x", chart.RED),
    ("review", "clearing"): ("By the exchange", "diamond", chart.PURPLE),
}
_CHART = '<div class="debrief-chart"></div>'
_SKIPPED_SPEED = 100
_NEAR = 0.1  # of the future's price
_MOST_NUMBERED = 30

_templates = pages.templates(__package__)
_templates.filters["clock"] = clock_time
_templates.filters["dollars"] = lambda amount: format_money(amount / DOLLAR)


def page(kept: dict[str, Any]) -> str:
    """A debrief's parts as one file, which needs no network."""
    head, *pieces = str(kept["html"]).split(_CHART)
    style = (Path(__file__).parent / "static" / "debrief.css").read_text(encoding="utf-8")
    html = head.replace("</head>", f"<style>{style}</style>{chart.plotly_script()}</head>", 1)
    for number, (figure, piece) in enumerate(zip(kept["figures"], pieces, strict=True)):
        drawn = chart.figure_html(go.Figure(figure), f"chart-{number}")
        html += _CHART.replace("><", f">{drawn}<") + piece
    return html


def parts(run: Run, account: str) -> dict[str, Any]:
    """For the console, which allows no script in a page and draws the figures itself."""
    rounds = _rounds(run, account)
    figures = [json.loads(figure.to_json()) for each in rounds for figure in each["figures"]]
    return {"html": _render(run, account, rounds), "figures": figures}


def _render(run: Run, account: str, rounds: list[dict[str, Any]]) -> str:
    result = score(run, account)
    return _templates.get_template("debrief.html").render(
        drill=run.plan.drill,
        score=result,
        profit=format_money(result.profit / DOLLAR),
        rewinds=run.rewinds,
        exam=run.plan.exam,
        seed=run.plan.seed,
        lessons=paragraphs(run.plan.drill.debrief),
        rounds=rounds,
    )


def _rounds(run: Run, account: str) -> list[dict[str, Any]]:
    return [
        _round(run, number, round_record.trainees.get(account) or TraineeRecord(account))
        for number, round_record in enumerate(run.round_records)
    ]


def _round(run: Run, place: int, record: TraineeRecord) -> dict[str, Any]:
    played, round_record, model = (
        run.plan.rounds[place],
        run.round_records[place],
        model_record(run, place),
    )
    drill = played.drill
    found = costed_mistakes(run, place, record)
    objectives = []
    for number, goal in enumerate(drill.objective):
        verdict = record.verdicts.get(number)
        detail = shortfall(goal, verdict.value) if verdict else "not there"
        met, excused = bool(verdict and verdict.met), verdict is None or verdict.excused
        objectives.append({"goal": goal, "met": met, "excused": excused, "detail": detail})
    questions = []
    for asked in round_record.asked:
        question, answer = drill.question[asked.number], record.answers.get(asked.number)
        key = asked.keys.get(record.account)
        questions.append(
            {
                "question": question,
                "excused": key is None,
                "right": bool(answer and answer.right),
                "given": worded(question, answer.given) if answer else "no answer",
                "answer": worded(question, key.value) if key else "",
            }
        )
    figures = [_figure(played, round_record, record, model, found, span) for span in _spans(played)]
    return {
        "rulebook": played.rulebook,
        "day": f"{to_datetime(played.start):%A %Y-%m-%d}",
        "figures": figures,
        "mistakes": found,
        "objectives": objectives,
        "questions": questions,
        "actions": record.actions,
        "profit": record.worth,
        "model": model,
        "reasons": [step.why for step in drill.model if step.why],
        "mandate": mandate.terms(drill.mandate, played.symbol),
    }


def _spans(played: Round) -> list[tuple[int, int]]:
    """One for each chart. A night that flew by would squeeze the rest into a corner."""
    spans: list[tuple[int, int]] = []
    for (since, speed), (until, _) in pairwise([*played.paces(), (played.end, 0)]):
        if speed < _SKIPPED_SPEED and since < until:
            spans.append((spans.pop()[0] if spans and spans[-1][1] == since else since, until))
    return spans or [(played.start, played.end)]


def _figure(
    played: Round,
    round_record: RoundRecord,
    record: TraineeRecord,
    model: TraineeRecord | None,
    found: list[Mistake],
    span: tuple[int, int],
) -> Any:
    figure = chart.price_figure(round_record.prices, played.end, ["Exposure", "Profit, $"])
    held = chart.steps(record.exposure.points(), played.end, 10, "Exposure", color=chart.BLUE)
    held.update(fill="tozeroy", fillcolor="rgba(11, 107, 203, 0.12)", showlegend=False)
    figure.add_trace(held, row=2, col=1)
    made = chart.steps(record.profits.points(), played.end, DOLLAR, "You", color=chart.BLUE)
    figure.add_trace(made, row=3, col=1)
    if model is not None:
        for row, series, unit in ((2, model.exposure, 10), (3, model.profits, DOLLAR)):
            line = {"color": chart.PURPLE, "dash": "dot"}
            trace = chart.steps(series.points(), played.end, unit, "Model answer", **line)
            figure.add_trace(trace.update(showlegend=row == 3), row=row, col=1)
    _add_actions(figure, round_record.prices, record.actions)
    _number_mistakes(figure, found, *span)
    figure.update_xaxes(range=[chart.x_of(each) for each in span])
    return figure.update_layout(height=580, hovermode="closest")


def _add_actions(figure: Any, history: PriceHistory, done: list[Action]) -> None:
    market = sorted(history.prices.points() + history.indicative.points()) or history.index.points()

    def height(action: Action) -> float:
        """With no price, or one far from the future's (an option's), it is put on the market."""
        place = bisect_right(market, action.time, key=lambda point: point[0])
        price = market[max(place - 1, 0)][1]
        if action.price is not None and abs(action.price - price) <= price * _NEAR:
            price = action.price
        return price / POINT

    low, high = figure.layout.yaxis.range
    heights = [low, high, *map(height, done)]
    margin = (max(heights) - min(heights)) * 0.05
    figure.update_yaxes(range=[min(heights) - margin, max(heights) + margin], row=1)
    for kinds, (name, shape, colour) in _MARKS.items():
        if actions := [each for each in done if each.kind in kinds]:
            trace = go.Scatter(
                x=[chart.x_of(each.time) for each in actions],
                y=[height(each) for each in actions],
                text=[_hover(each.text) for each in actions],
                name=name,
                mode="markers",
                marker={"symbol": shape, "color": colour, "size": 11},
                hovertemplate="%{text}<extra></extra>",
                cliponaxis=False,
            )
            figure.add_trace(trace, row=1, col=1)


def _number_mistakes(figure: Any, found: list[Mistake], start: int, end: int) -> None:
    stacked: dict[int, int] = {}
    for number, mistake in enumerate(found[:_MOST_NUMBERED], 1):
        spot = 40 * (mistake.time - start) // (end - start)
        stacked[spot] = stacked.get(spot, -1) + 1
        figure.add_annotation(
            text=f"<b>{number}</b>", hovertext=_hover(mistake.text), showarrow=False,
            x=chart.x_of(mistake.time), y=0, yref="y domain", yanchor="bottom",
            yshift=19 * stacked[spot], font={"color": "white", "size": 11}, bgcolor=chart.RED,
            width=15,
        )  # fmt: skip


def _hover(text: str) -> str:
    """Plotly reads a few HTML tags in its labels."""
    return "<br>".join(escape(line, quote=False) for line in wrap(text, 70))
