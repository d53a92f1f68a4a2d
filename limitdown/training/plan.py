"""Reading a drill file into rounds that are ready to play, with every mistake in it named."""

import random
from collections.abc import Iterator
from datetime import date, time
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from exchange.engine import Engine
from exchange.model import events as ev
from exchange.model.commands import Command, GivePosition
from exchange.model.errors import UserError
from exchange.model.times import DAY, SECOND, format_time
from exchange.rules import files
from exchange.simulation.scenario import Scenario, load_scenario, scenario_from
from exchange.simulation.simulation import Simulation
from limitdown.training.drill import MOMENT_KEYS, TABLES, Drill, Question
from limitdown.training.triggers import resolve
from limitdown.training.variation import varied

UPLOAD = "upload"
_LONGEST_MODEL_DAYS = 5


class Round(Struct, frozen=True):
    """The scenario under one rulebook. The drill holds only this round's entries."""

    rulebook: str
    scenario: Scenario
    drill: Drill
    symbol: str
    start: int
    end: int
    places: dict[str, list[int]]  # by table: where each of those entries is in the file

    def key(self, table: str, number: int) -> str:
        return f"{table}[{self.places[table][number]}]"

    def paces(self) -> list[tuple[int, float]]:
        """From each of these times the clock runs at that speed."""
        bounds = {"start": [self.start], "end": [self.end]}
        changes = {resolve(pace.at, bounds) or 0: pace.speed for pace in self.drill.pace}
        return sorted(({self.start: 1.0} | changes).items())

    def speed_at(self, moment: int) -> float:
        return [speed for since, speed in self.paces() if since <= moment][-1]

    def seconds_left(self, moment: int) -> float:
        """Of wall time, with the clock running as paced."""
        paces = self.paces()
        ends = [since for since, _ in paces[1:]] + [self.end]
        spans = zip(paces, ends, strict=True)
        left = (max(0, end - max(since, moment)) / speed for (since, speed), end in spans)
        return sum(left) / SECOND

    def deal(self, account: str) -> Iterator[tuple[str, Command]]:
        """What a trainee starts with, each with its key in the file."""
        for number, held in enumerate(self.drill.position):
            symbol = held.symbol or self.symbol
            command = GivePosition(account, symbol, held.quantity, held.price)
            yield self.key("position", number), command
        for number, order in enumerate(self.drill.order):
            if order.at is None:
                symbol = order.symbol or self.symbol
                yield self.key("order", number), order.command(f"web:{account}", account, symbol)


class Plan(Struct, frozen=True):
    name: str
    drill: Drill
    rounds: list[Round]
    exam: bool = False
    source: str = "shipped"  # or "upload", or the file's path
    seed_chosen: bool = False

    @property
    def seed(self) -> int:
        return self.rounds[0].scenario.setup.seed

    def minutes(self) -> float:
        """Of running clock. Reading and answering come on top."""
        return round(sum(each.seconds_left(each.start) for each in self.rounds) / 60, 1)


def load_plan(name_or_path: str | Path, seed: int | None = None, exam: bool = False) -> Plan:
    """An exam takes its figures from the seed, and a random one where none is given."""
    path = files.locate("drills", name_or_path)
    is_shipped = path.resolve().parent == (files.CONFIG / "drills").resolve()
    source = "shipped" if is_shipped else str(path.resolve())
    return _plan(files.read_toml(path), path, source, seed, exam)


def uploaded_plan(name: str, file: bytes, exam: bool = False) -> Plan:
    """A drill that came over HTTP, which may name no file on the server."""
    return _plan(files.parse_toml(file, name), Path(name), UPLOAD, None, exam)


def _plan(data: dict[str, Any], path: Path, source: str, seed: int | None, exam: bool) -> Plan:
    chosen = seed is not None
    if exam and seed is None:
        seed = random.SystemRandom().randrange(1, 10**9)
    try:
        data = varied(data, seed if exam else None)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    drill = files.convert(_with_text_moments(data), Drill, str(path))
    if exam:
        drill = replace(drill, question=[_for_exam(each, seed) for each in drill.question])
    try:
        _check_entries(drill)
        if source == UPLOAD:
            _check_names_no_file(drill)
        names: list[str | None] = [*drill.rulebooks] or [None]
        rounds = [_round(drill, path, name, seed, exam) for name in names]
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    return Plan(path.stem, drill, rounds, exam, source, chosen)


def _check_names_no_file(drill: Drill) -> None:
    table = drill.scenario if isinstance(drill.scenario, dict) else {}
    named = [("rulebooks", "rulebooks", each) for each in drill.rulebooks]
    if isinstance(drill.scenario, str):
        named.append(("scenario", "scenarios", drill.scenario))
    if "rulebook" in table:
        named.append(("scenario.rulebook", "rulebooks", table["rulebook"]))
    for key, folder, name in named:
        if str(name) not in files.shipped(folder):
            allowed = ", ".join(files.shipped(folder))
            raise UserError(f"{key}: an uploaded drill may name no file; allowed: {allowed}")
    if "catalog" in table:
        raise UserError("scenario.catalog: an uploaded drill may name no file")


def shipped_plans() -> list[Plan]:
    return [load_plan(name) for name in files.shipped("drills")]


def listing(plan: Plan) -> dict[str, Any]:
    """What may be told of a drill before it is played."""
    return {
        "name": plan.name,
        "title": plan.drill.title,
        "summary": plan.drill.summary,
        "rulebooks": [each.rulebook for each in plan.rounds],
        "exam": plan.exam,
        "minutes": plan.minutes(),
        "objectives": sum(len(each.drill.objective) for each in plan.rounds),
        "questions": sum(len(each.drill.question) for each in plan.rounds),
    }


def _for_exam(question: Question, seed: int | None) -> Question:
    shuffled = random.Random(f"{question.ask} {seed}").sample(
        question.choices, len(question.choices)
    )
    return replace(question, ask=f"{question.given} {question.ask}".strip(), choices=shuffled)


def _with_text_moments(data: dict[str, Any]) -> dict[str, Any]:
    """TOML has types for times and for 2009, but a moment or a rulebook's name is text."""

    def texts(table: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
        return table | {key: text(table[key]) for key in keys if key in table}

    def text(value: Any) -> Any:
        if isinstance(value, list):
            return [text(each) for each in value]
        return str(value) if type(value) is int or isinstance(value, date | time) else value

    keys = (*MOMENT_KEYS, "rulebook")
    return texts(data, ("end", "rulebooks")) | {
        name: [texts(each, keys) if isinstance(each, dict) else each for each in data[name]]
        for name in TABLES
        if isinstance(data.get(name), list)
    }


def _entries(drill: Drill) -> Iterator[tuple[str, Any]]:
    for name in TABLES:
        for number, entry in enumerate(getattr(drill, name)):
            yield f"{name}[{number}]", entry


def _check_entries(drill: Drill) -> None:
    if not any(
        [each.points for each in drill.objective] + [each.points for each in drill.question]
    ):
        raise UserError("there is nothing to score: add an [[objective]] or a [[question]]")
    if drill.mandate.loss is not None and not drill.model:
        raise UserError(
            "mandate.loss is measured against the model answer: add its [[model]] steps"
        )
    for key, entry in _entries(drill):
        if entry.rulebook not in (None, *drill.rulebooks):
            allowed = ", ".join(drill.rulebooks) or "none, as `rulebooks` is not set"
            raise UserError(f"{key}.rulebook: no round has {entry.rulebook}; allowed: {allowed}")


def _round(whole: Drill, path: Path, rulebook: str | None, seed: int | None, exam: bool) -> Round:
    scenario = _scenario(whole, path, rulebook, seed)
    start = scenario.setup.start
    end = scenario.end if whole.end is None else resolve(whole.end, {"start": [start]})
    if end is None or end <= start:
        raise UserError(
            "end: a drill needs an end after its start, here or in its scenario; "
            'allowed: a time like 08:40:00, a date and time, or "start + 20m"'
        )
    if whole.model and end - start > _LONGEST_MODEL_DAYS * DAY:
        raise UserError(
            "end: the model answer is played before each start, so a drill that has one "
            f"may last at most {_LONGEST_MODEL_DAYS} days"
        )
    scenario = replace(scenario, end=end)
    simulation = Simulation(scenario)
    simulation.advance_to(start)
    engine = simulation.engine
    symbol = whole.symbol or engine.primary((scenario.setup.products or ["YM"])[0])
    _check_symbol("symbol", symbol, engine)
    if engine.instrument(symbol).kind != "future":
        raise UserError(f"symbol: {symbol} is not a future; allowed: {_futures(engine)}")

    def belongs(entry: Any) -> bool:
        return entry.rulebook in (None, rulebook) and entry.exam in (None, exam)

    places = {
        name: [n for n, each in enumerate(getattr(whole, name)) if belongs(each)] for name in TABLES
    }
    own = replace(
        whole, **{name: [getattr(whole, name)[n] for n in places[name]] for name in TABLES}
    )
    for key, entry in _entries(whole):
        if belongs(entry):
            _check_times(key, entry, start, end)
            _check_symbol(f"{key}.symbol", getattr(entry, "symbol", None) or symbol, engine)
    played = Round(engine.rulebook.name, scenario, own, symbol, start, end, places)
    _check_deal(played, simulation)
    return played


def _scenario(drill: Drill, path: Path, rulebook: str | None, seed: int | None) -> Scenario:
    def find(folder: str, name: str) -> str | Path:
        return name if name in files.shipped(folder) else path.parent / Path(name).expanduser()

    rules = None if rulebook is None else find("rulebooks", rulebook)
    if rules is not None:
        try:
            files.locate("rulebooks", rules)
        except UserError as error:
            raise UserError(f"rulebooks: {error}") from None
    if isinstance(drill.scenario, dict):
        found = scenario_from(
            drill.scenario, "scenario", folder=path.parent, rulebook=rules, seed=seed
        )
        return replace(found, name=path.stem, title=found.title or drill.title)
    try:
        return load_scenario(find("scenarios", drill.scenario), rulebook=rules, seed=seed)
    except UserError as error:
        raise UserError(f"scenario: {error}") from None


def _check_times(key: str, entry: Any, start: int, end: int) -> None:
    bounds = {"start": [start], "end": [end]}
    times = {
        name: moment
        for name in MOMENT_KEYS
        if (text := getattr(entry, name, None)) and (moment := resolve(text, bounds))
    }
    for name, moment in times.items():
        if moment < start or (moment > end and name != "as_of"):
            span = " to ".join(format_time(each)[:19] for each in (start, end))
            text = f"{getattr(entry, name)} is outside the drill; allowed: {span}"
            raise UserError(f"{key}.{name}: {text}")
    for first, second in (("since", "at"), ("shown", "at"), ("at", "as_of")):
        if first in times and second in times and times[first] > times[second]:
            raise UserError(f"{key}: `{first}` must not be after `{second}`")


def _check_symbol(key: str, symbol: str, engine: Engine) -> None:
    if key.startswith("objective") and any(mark in symbol for mark in "*?"):
        listed = [each.symbol for each in engine.instruments()]
        options = (name for s in engine.series() for name in engine.option_symbols(s.symbol))
        if not any(fnmatchcase(name, symbol) for names in (listed, options) for name in names):
            raise UserError(f"{key}: {symbol} matches nothing listed; futures: {_futures(engine)}")
        return
    try:
        engine.instrument(symbol)
    except UserError as error:
        series = ", ".join(each.symbol for each in engine.series()) or "none"
        allowed = f"futures: {_futures(engine)}; option series: {series}"
        raise UserError(f"{key}: {error} ({allowed})") from None


def _futures(engine: Engine) -> str:
    return ", ".join(each.symbol for each in engine.instruments() if each.kind == "future")


def _check_deal(played: Round, simulation: Simulation) -> None:
    for key, command in played.deal("TRAINEE"):
        for event in simulation.submit(command).events:
            if isinstance(event, ev.OrderRejected | ev.CommandRejected):
                where = f"{key}: the exchange refuses it at the start"
                raise UserError(f"{where}, under the {played.rulebook} rules: {event.reason.text}")
