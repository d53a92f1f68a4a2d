"""Scenarios: where a run starts, what moves the indexes, and what the operator does when."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, get_args

from msgspec import Struct, field
from msgspec.structs import replace

from exchange.engine import Engine
from exchange.engine.listings.listing import listed_products
from exchange.model.bounds import check_bounds, without_controls
from exchange.model.commands import OperatorCommand, SetIndex
from exchange.model.errors import UserError
from exchange.model.prices import to_index
from exchange.model.times import Time, at, format_time, from_datetime, to_datetime
from exchange.rules import files
from exchange.rules.calendar import Calendar
from exchange.rules.products import Catalog, load_catalog
from exchange.rules.rulebook import load_rulebook, shipped_rulebooks
from exchange.rules.setup import Controls, Prior, Setup
from exchange.simulation.paths import IndexPath

CrowdName = Literal["none", "thin", "normal", "stressed"]
CROWDS: tuple[str, ...] = get_args(CrowdName)
NOW = "now"  # the start of a scenario for the wall clock


class ScriptedEvent(Struct, frozen=True, omit_defaults=True):
    """An operator command, or a fault as its table was written, less the time."""

    time: Time
    command: OperatorCommand | None = None
    fault: dict[str, Any] | None = None


class Scenario(Struct, frozen=True, kw_only=True):
    """Stored with a run. A field may be added with a default; no name may change."""

    name: str
    title: str = ""
    description: str = ""
    history: str = ""  # which of its figures are history
    made_up: str = ""  # and which are not
    setup: Setup
    end: Time | None = None
    crowd: str = "normal"
    events: list[ScriptedEvent] = []  # in order of time
    paths: list[IndexPath] = []


class _Point(Struct, forbid_unknown_fields=True):
    at: Any
    value: Decimal | None = None
    percent: Decimal | None = None
    hold: bool = False
    bound: bool = False


class _Path(Struct, forbid_unknown_fields=True):
    points: list[_Point]
    index: str = "DJIA"
    noise: Decimal = Decimal(0)
    endless: bool = False


class _File(Struct, forbid_unknown_fields=True):
    start: Any
    end: Any = None
    title: str = ""
    description: str = ""
    history: str = ""
    made_up: str = ""
    rulebook: str | int | None = None
    catalog: str | None = None
    products: list[str] | None = None
    primary: dict[str, str] = {}
    holidays: list[date] = []
    seed: int = 1
    crowd: CrowdName = "normal"
    prior: Prior = field(default_factory=Prior)
    controls: Controls = field(default_factory=Controls)
    path: list[_Path] = []
    event: list[dict[str, Any]] = []
    always_open: bool = False


class _Fault(Struct, tag="fault"):
    """A scripted FIX fault. Its other keys are for the FIX gateway to check."""


class _FeedFault(_Fault, tag="feed_fault"):
    """A scripted fault of the MDP feeds, which check its other keys."""


def load_scenario(
    name_or_path: str | Path,
    *,
    rulebook: str | Path | None = None,
    seed: int | None = None,
    always_open: bool = False,
    now: int | None = None,
) -> Scenario:
    """A shipped scenario by name, or a file. A rulebook or seed given here replaces its own."""
    path = files.locate("scenarios", name_or_path)
    data = files.read_toml(path) | ({"always_open": True} if always_open else {})
    return scenario_from(data, str(path), folder=path.parent, rulebook=rulebook, seed=seed, now=now)


def default_scenario(today: date, *, rulebook: str | Path | None = None) -> Scenario:
    """A calm market from 8:30 on the latest business day, for as long as it is left running."""
    day = Calendar(load_catalog(None).schedule).latest(today)
    return scenario_from(_calm(day), "calm", rulebook=rulebook)


def present_scenario(now: int, *, rulebook: str | Path | None = None) -> Scenario:
    """A calm market from this instant on, for the wall clock."""
    return scenario_from(_calm(NOW), "calm", rulebook=rulebook, now=now)


def open_always(scenario: Scenario) -> Scenario:
    """The same scenario, with no weekend, holiday or daily break in its trading hours."""
    setup = replace(scenario.setup, catalog=_open_always(scenario.setup.catalog))
    return replace(scenario, setup=setup)


def scenario_from(
    data: dict[str, Any],
    source: str,
    *,
    folder: Path | None = None,
    rulebook: str | Path | None = None,
    seed: int | None = None,
    now: int | None = None,
) -> Scenario:
    """A scenario from a TOML table. Errors start with the source; files are found from folder.

    `now` is the present, where the scenario is for the wall clock.
    """
    file = files.convert(data, _File, source)
    chosen = None if rulebook is None else load_rulebook(rulebook)
    with _naming(source):
        with _naming("catalog"):
            catalog = load_catalog(file.catalog and _beside(folder, file.catalog))
        if file.always_open:
            catalog = _open_always(catalog)
        if chosen is None and file.rulebook is not None:
            name = str(file.rulebook)
            with _naming("rulebook"):
                shipped = name in files.shipped("rulebooks")
                chosen = load_rulebook(name if shipped else _beside(folder, name))
        start = _start(file, catalog.schedule.stocks_open, now)
        end = None if file.end is None else time_after("end", file.end, start)
        setup = Setup(
            start=start,
            rulebooks=shipped_rulebooks() if chosen is None else [chosen],
            catalog=catalog,
            products=file.products,
            primary=file.primary,
            seed=file.seed if seed is None else seed,
            prior=file.prior,
            controls=file.controls,
            holidays=file.holidays,
            wall_clock=now is not None,
        )
        prior = _check_setup(setup)
        events = [_event(f"event[{n}]", each, start, prior) for n, each in enumerate(file.event)]
        paths: list[IndexPath] = []
        for number, each in enumerate(file.path):
            if any(path.index == each.index for path in paths):
                raise UserError(f"path[{number}].index: {each.index} has a path already")
            paths.append(_path(f"path[{number}]", each, setup, prior))
    return Scenario(
        name=Path(source).stem,
        title=file.title,
        description=" ".join(file.description.split()),
        history=" ".join(file.history.split()),
        made_up=" ".join(file.made_up.split()),
        setup=setup,
        end=end,
        crowd=file.crowd,
        events=sorted(events, key=lambda event: event.time),
        paths=paths,
    )


def time_after(key: str, value: Any, start: int) -> int:
    """A date and time, or the first such time of day, after a start. The key begins any error."""
    moment = _time(key, value, start, None)
    if moment <= start:
        raise UserError(f"{key}: {_text(moment)} is not after the start, {_text(start)}")
    return moment


def last_moment(scenario: Scenario) -> int:
    """A scenario's end or, if it has none, the close of the last trade date that it plans for."""
    if scenario.end is not None:
        return scenario.end
    setup = scenario.setup
    plans = [event.time for event in scenario.events] + [path.times[-1] for path in scenario.paths]
    calendar = Calendar(setup.catalog.schedule, setup.holidays)
    return calendar.day(calendar.trade_date(max([setup.start + 1, *plans]) - 1)).closes


@contextmanager
def _naming(where: str) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise UserError(f"{where}: {error}") from None


def _beside(folder: Path | None, name: str) -> Path:
    return (folder or Path()) / Path(name).expanduser()


def _calm(start: date | str) -> dict[str, Any]:
    return {
        "start": start,
        "title": "A calm market",
        "description": "The indexes wander gently about the prior close, day after day.",
        "made_up": "Everything.",
        "path": [{"noise": "0.1", "endless": True, "points": [{"at": start, "percent": 0}]}],
    }


def _open_always(catalog: Catalog) -> Catalog:
    return replace(catalog, schedule=replace(catalog.schedule, always_open=True))


def _is_now(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() == NOW


def _start(file: _File, opens: time, now: int | None) -> int:
    if now is None:
        if _is_now(file.start):
            raise UserError(f'start: "{NOW}" is for `limitdown serve --wall-clock`')
        return _time("start", file.start, None, opens)
    if not _is_now(file.start):
        raise UserError(f'start: the wall clock keeps the present time, so it must be "{NOW}"')
    if file.end is not None:
        raise UserError("end: a run on the wall clock has no end")
    return now


def _check_roots(setup: Setup) -> None:
    products = setup.catalog.product
    if set(setup.products or ()) <= set(products):  # or the engine names the unknown one
        listed = listed_products(setup, date.max)
        for name in listed:
            if (btic := products[name].btic) and btic.root in listed:
                raise UserError(f"catalog: {name}'s btic.root, {btic.root}, is a product's name")


def _check_setup(setup: Setup) -> dict[str, int]:
    """Refuse a setup that the engine cannot start from, and give the prior closes it derives."""
    if not -(2**63) <= setup.seed < 2**63:
        raise UserError(f"seed: {setup.seed} does not fit in 64 bits")
    if setup.products == []:
        raise UserError(f"products: none is named; allowed: {', '.join(setup.catalog.product)}")
    _check_roots(setup)
    try:
        return dict(Engine(setup).index)
    except UserError as error:
        # The engine names the key itself, but for these two.
        text = str(error)
        if text.startswith("there is no trading"):
            raise UserError(f"start: {text}") from None
        with _naming("products"):
            day = Calendar(setup.catalog.schedule, setup.holidays).trade_date(setup.start)
            for name in setup.products or ():
                setup.catalog.check_listed(name, day)
        raise


def _time(key: str, value: Any, after: int | None, on_date: time | None) -> int:
    """Read a time. A time of day is the first such from `after` on; a date is at `on_date`."""
    with _naming(key):
        moment = _parsed(value) if isinstance(value, str) else value
        if isinstance(moment, datetime):
            return from_datetime(moment)
        if isinstance(moment, date) and on_date is not None:
            return at(moment, on_date)
        if isinstance(moment, time) and after is not None:
            day = to_datetime(after).date()
            return at(day if at(day, moment) >= after else day + timedelta(days=1), moment)
        wanted = "a date and time" if after is None else "a time"
        example = "2020-03-09T08:20:00" + ("" if after is None else " or 08:20:00")
        raise UserError(f"{value} is not {wanted}; write it like {example}")


def _parsed(text: str) -> date | time | None:
    for kind in (date, datetime, time):
        try:
            return kind.fromisoformat(text.strip())
        except ValueError:
            continue
    return None


def _text(moment: int) -> str:
    return format_time(moment)[:-6]


def _check_index(key: str, name: str, prior: dict[str, int]) -> None:
    if name not in prior:
        raise UserError(f"{key}: unknown index {name}; allowed: {', '.join(prior)}")


def _event(key: str, table: dict[str, Any], start: int, prior: dict[str, int]) -> ScriptedEvent:
    terms: dict[str, Any] = without_controls(table)
    if "at" not in terms:
        raise UserError(f"{key}: missing key `at`, the time of the event")
    moment = _time(f"{key}.at", terms.pop("at"), start, None)
    if moment < start:
        raise UserError(f"{key}.at: {_text(moment)} is before the start, {_text(start)}")
    shape: Any = OperatorCommand | _Fault | _FeedFault
    command = files.convert(terms, shape, key)
    if isinstance(command, _Fault):
        fault = {k: float(v) if isinstance(v, Decimal) else v for k, v in terms.items()}
        return ScriptedEvent(moment, fault=fault)
    with _naming(key):
        check_bounds(command)
    if isinstance(command, SetIndex):
        for name, value in command.values.items():
            _check_index(f"{key}.values", name, prior)
            with _naming(f"{key}.values.{name}"):
                to_index(value)
    return ScriptedEvent(moment, command)


def _path(key: str, path: _Path, setup: Setup, prior: dict[str, int]) -> IndexPath:
    _check_index(f"{key}.index", path.index, prior)
    if not (path.noise.is_finite() and 0 <= path.noise <= 5):
        raise UserError(f"{key}.noise must be from 0 to 5 (0.2 is 20% a year), not {path.noise}")
    if not path.points:
        raise UserError(f"{key}.points: give at least one, like {{ at = 09:00:00, percent = -2 }}")
    times: list[int] = []
    values: list[int] = []
    for number, point in enumerate(path.points):
        where = f"{key}.points[{number}]"
        after = times[-1] if times else setup.start
        if setup.wall_clock and _is_now(point.at):
            moment = setup.start
        else:
            moment = _time(f"{where}.at", point.at, after, setup.catalog.schedule.stocks_open)
        if times and moment <= after:
            raise UserError(f"{where}.at: {_text(moment)} is not after the point before it")
        with _naming(where):
            values.append(_value(point, prior[path.index]))
        times.append(moment)
    return IndexPath(
        path.index,
        times,
        values,
        noise=path.noise,
        holds=[place for place, point in enumerate(path.points) if point.hold],
        bounds=[place for place, point in enumerate(path.points) if point.bound],
        endless=path.endless,
    )


def _value(point: _Point, prior: int) -> int:
    if point.value is not None and point.percent is None:
        return to_index(point.value)
    if point.percent is None or point.value is not None:
        raise UserError("give either `value` or `percent` (from the prior close)")
    if not (point.percent.is_finite() and -100 < point.percent <= 1000):
        raise UserError(f"percent must be above -100 and at most 1000, not {point.percent}")
    # Rounded down, so that -7 is a decline of at least 7%.
    return to_index(Decimal(int(prior * (100 + point.percent) / 100)) / 100)
