"""A drill played at full speed with nobody trading, so that its author can see what it does."""

from typing import Any

from exchange.model.events import Step
from exchange.model.timeline import headline
from exchange.model.times import format_time
from exchange.simulation.simulation import Simulation
from limitdown.training.model_answer import ACCOUNT as MODEL
from limitdown.training.model_answer import model_of
from limitdown.training.plan import Plan, listing
from limitdown.training.run import Run
from limitdown.training.score import costed_mistakes, score, shortfall, worded

ACCOUNT = "TRAINEE"


def rehearse(plan: Plan) -> dict[str, Any]:
    """The trainee holds the starting position, sends no order and answers nothing."""
    run = Run(plan)
    run.names[ACCOUNT] = "Nobody"
    rounds = [_play(run) for _ in plan.rounds]
    result = listing(plan) | {"rounds": rounds, "idle_score": score(run, ACCOUNT).score}
    if (model := model_of(run)) is not None:
        outcome = score(model, MODEL)
        result["model_score"] = outcome.score
        for number, round_record in enumerate(model.round_records):
            problems = rounds[number]["problems"]
            problems += [each for each in round_record.problems if each not in problems]
            slips = costed_mistakes(model, number, round_record.trainees[MODEL])
            problems += [f"the model answer makes a mistake: {each.text}" for each in slips]
    return result


def _play(run: Run) -> dict[str, Any]:
    played = run.next_round
    simulation = Simulation(played.scenario)
    family = simulation.engine.instrument(played.symbol).family
    lines: list[tuple[int, str, str]] = []

    def listen(step: Step) -> None:
        for line in filter(None, map(headline, step.events)):
            if line.subject in (played.symbol, family, "stocks") or "fixing" in line.kind:
                lines.append((line.time, "market", f"{line.subject}: {line.text}"))

    simulation.listeners.append(listen)
    run.begin(simulation)
    simulation.advance_to(played.end)
    drill, round_record = played.drill, run.judge.round_record
    for asked in round_record.asked:
        asked.closed = asked.dismissed = True
        question = drill.question[asked.number]
        answer = worded(question, asked.keys[ACCOUNT].value)
        lines.append((asked.time, "question", f"{question.ask} Answer: {answer}"))
    for number, verdict in round_record.trainees[ACCOUNT].verdicts.items():
        goal = drill.objective[number]
        outcome = f"{'met' if verdict.met else 'missed'} ({shortfall(goal, verdict.value)})"
        lines.append((verdict.time, "objective", f"{goal.text}: {outcome}"))
    lines.sort(key=lambda line: line[0])
    refused = [
        f"the scenario's {e.command} was refused: {e.reason.text}" for e in simulation.refused
    ]
    return {
        "rulebook": played.rulebook,
        "timeline": [{"time": format_time(t), "kind": k, "text": text} for t, k, text in lines],
        "problems": refused + round_record.problems,
    }
