"""The shape of a rulebook file. Times of day are Chicago time; distances are index points."""

from datetime import date, time
from decimal import Decimal
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct

from exchange.model.errors import UserError
from exchange.model.instruments import Cycle
from exchange.rules import files

Minutes = Annotated[int, Meta(ge=1, le=24 * 60)]
Count = Annotated[int, Meta(ge=0, le=200)]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """A table of a configuration file."""


def require(holds: bool, problem: str) -> None:
    """Refuse a setting in __post_init__. The reader adds the file and the key to the problem."""
    if not holds:
        raise ValueError(problem)


def require_percent(key: str, *values: Decimal | None) -> None:
    for value in values:
        fits = value is None or (value.is_finite() and 0 < value < 100)
        require(fits, f"{key} is {value}, but a percentage must be above 0 and below 100")


def require_step(key: str, *values: Decimal) -> None:
    for value in values:
        fits = value.is_finite() and 0 < value <= 100_000 and value == round(value, 2)
        require(fits, f"{key} is {value}, but must be above 0, with at most two decimal places")


class OvernightShare(Section, frozen=True):
    """A limit worked out from another, already rounded, threshold."""

    percent: Decimal
    share_of: Decimal
    round_down: dict[str, Decimal] = {}

    def __post_init__(self) -> None:
        require_percent("percent or share_of", self.percent, self.share_of)
        require_step("round_down", *self.round_down.values())


class Limits(Section, frozen=True):
    # daily: the Reference Price, less Offsets of the prior close, rounded down.
    # quarterly: the settlement, less thresholds of a month's average close, rounded to nearest.
    basis: Literal["daily", "quarterly"]
    rules: dict[str, str]  # the number of the price limit rule, by product
    rounding: dict[str, Decimal] = {}  # by product; its tick where left out
    overnight: OvernightShare | None = None
    sections: bool = True  # whether the rule has numbered sections to cite
    bust_through_limits: bool = False

    def __post_init__(self) -> None:
        require(bool(self.rules), "rules must name the rule of at least one product")
        require_step("rounding", *self.rounding.values())


class Phase(Section, frozen=True):
    """A part of the trading day. It lasts until the next begins."""

    name: str
    lower: list[Decimal] = []  # percentages, in the order in which they apply
    upper: Decimal | None = None
    section: str = ""
    starts: time | None = None
    starts_on_early_close: time | None = None
    just_after: bool = False  # the phase before runs "until and including" that time
    from_stock_close: bool = False  # starts then, and uses that day's figures
    floor: Decimal | None = None  # the lower limit is no lower than this one of the trading day
    primary_only: bool = False
    dynamic_limits: bool = False
    options_stop_at_limit: bool = False

    def __post_init__(self) -> None:
        require_percent("lower, upper or floor", *self.lower, self.upper, self.floor)
        rising = all(a < b for a, b in pairwise(self.lower))
        require(rising, f"the lower limits of phase {self.name} must each be wider than the last")


class LockedBeforeOpen(Section, frozen=True):
    first_check: time
    second_check: time

    def __post_init__(self) -> None:
        require(self.first_check < self.second_check, "first_check must be before second_check")


class Observation(Section, frozen=True):
    minutes: Minutes
    halt_minutes: Minutes


class DynamicLimits(Section, frozen=True):
    percent: Decimal
    look_back_minutes: Minutes
    halt_minutes: Minutes

    def __post_init__(self) -> None:
        require_percent("percent", self.percent)


class HaltWindow(Section, frozen=True):
    """How long stocks halt for, if the level is reached before the end of this window."""

    minutes: Minutes | None = None  # the rest of the day where left out
    before: time | None = None
    before_on_early_close: time | None = None
    inclusive: bool = False


class StockLevel(Section, frozen=True):
    percent: Decimal
    halts: list[HaltWindow]
    then_limit: Decimal  # the futures limit that applies from the halt on

    def __post_init__(self) -> None:
        require_percent("percent or then_limit", self.percent, self.then_limit)
        ends = [window.before or time.max for window in self.halts]
        require(all(a < b for a, b in pairwise(ends)), "halts must be in order of `before`")


class Stocks(Section, frozen=True):
    index: str
    rule: str
    level: list[StockLevel]
    futures_resume_minutes: Minutes | None = None  # with the stocks where left out
    day_ending_halt: Literal["until_stocks_open", "rest_of_session"] = "until_stocks_open"
    delayed_open: time | None = None  # after a close in a halt or locked at a limit
    pre_open_minutes: Minutes = 15  # before futures reopen with the stocks' next open

    def __post_init__(self) -> None:
        rising = all(a.percent < b.percent for a, b in pairwise(self.level))
        require(rising, "each level's percent must be greater than the last")


class Interval(Section, frozen=True):
    """How the Reference Price and the Fixing Price are sampled."""

    seconds: Annotated[int, Meta(ge=1, le=600)] = 30
    widest_quote_ticks: Annotated[int, Meta(ge=1)] = 2
    stale_minutes: Minutes = 60  # Tier 3 takes no older price that the index has since left behind
    stale_percent: Decimal = Decimal("0.1")  # nor one that is further from the index plus basis

    def __post_init__(self) -> None:
        require_percent("stale_percent", self.stale_percent)


class Futures(Section, frozen=True):
    btic: bool = True
    # On an unscheduled holiday: the next open day's quotation, or the close of the day before.
    holiday_expiry: Literal["next_open", "prior_close"] = "next_open"
    may_wait_for_stock: bool = False
    review_minutes: Minutes = 8
    outside_contracts: dict[str, dict[str, Decimal]] = {}  # by product: contract -> equivalents

    def __post_init__(self) -> None:
        for contracts in self.outside_contracts.values():
            require_step("outside_contracts", *contracts.values())


class StrikeRange(Section, frozen=True):
    step: Decimal
    percent: Decimal  # of the Exercise Price Reference, either side of the settlement
    nearest: Count | None = None  # only on this many of the nearest futures

    def __post_init__(self) -> None:
        require_step("step", self.step)
        require(self.step == int(self.step), "step must be whole index points")
        require_percent("percent", self.percent)


class OptionCycle(Section, frozen=True):
    cycle: Cycle
    listed: Count  # how many of the nearest series
    weeks: list[Annotated[int, Meta(ge=1, le=4)]] = []
    listed_from: date | None = None
    strike_levels: Count | None = None  # either side; the quarterlies' strikes where left out
    strike_step: Annotated[int, Meta(ge=1)] = 50

    def __post_init__(self) -> None:
        require(bool(self.weeks) == (self.cycle == "weekly"), "weeks go with weekly cycles only")


class Options(Section, frozen=True):
    cut_off: time
    strikes: list[StrikeRange]
    series: list[OptionCycle]
    correction_minutes: Annotated[int, Meta(ge=0, le=240)] = 30
    no_weekly_at_month_end: bool = True
    holiday_expiry: Literal["next_open", "prior_close"] = "next_open"
    premium_limits: bool = False
    deferred_fixing: time | None = None  # the end of the next day's interval
    replacement_interval: bool = False


class Rulebook(Section, frozen=True, kw_only=True):
    name: str
    title: str = ""
    from_date: date = date.min
    limits: Limits
    phase: list[Phase]
    stocks: Stocks
    locked_before_open: LockedBeforeOpen | None = None
    observation: Observation | None = None
    dynamic_limits: DynamicLimits | None = None
    interval: Interval = Interval()
    futures: Futures = Futures()
    options: Options | None = None

    def __post_init__(self) -> None:
        self._check_phases()
        rungs = {percent for phase in self.phase for percent in phase.lower}
        named = [("then_limit", level.then_limit) for level in self.stocks.level]
        named += [("floor", phase.floor) for phase in self.phase if phase.floor]
        if self.limits.overnight:
            named += [("share_of", self.limits.overnight.share_of)]
        for key, percent in named:
            require(percent in rungs, f"{key} is {percent}, but no phase has that lower limit")
        if self.locked_before_open and len(self.phase) > 1 and self.phase[1].starts:
            before = self.locked_before_open.second_check < self.phase[1].starts
            require(before, "locked_before_open.second_check must be before the second phase")

    def _check_phases(self) -> None:
        require(bool(self.phase), "a rulebook needs at least one [[phase]]")
        first, *later = self.phase
        opens = first.starts is None and not first.from_stock_close
        require(opens, f"phase {first.name} comes first, so it starts with the session")
        for phase in later:
            one = (phase.starts is not None) != phase.from_stock_close
            require(one, f"phase {phase.name} needs either starts or from_stock_close")
        for before, after in pairwise(later):
            in_order = before.starts is not None and before.starts < (after.starts or time.max)
            require(in_order, f"phase {after.name} must start after phase {before.name}")
        for phase in self.phase:
            has_table = self.dynamic_limits is not None or not phase.dynamic_limits
            require(
                has_table, f"phase {phase.name} has dynamic limits, but [dynamic_limits] is missing"
            )
            has_figures = self.limits.basis == "daily" or not phase.from_stock_close
            require(has_figures, f"phase {phase.name}: from_stock_close needs the daily basis")

    def cite(self, product: str, section: str = "") -> str:
        """The number of a section of a product's price limit rule."""
        rule = self.limits.rules.get(product) or next(iter(self.limits.rules.values()))
        return f"{rule}.{section}" if section and self.limits.sections else rule


def load_rulebook(name: str | Path) -> Rulebook:
    """A shipped rulebook by name, or a user's by path."""
    return files.load(files.locate("rulebooks", name), Rulebook)


@cache
def shipped_rulebooks() -> list[Rulebook]:
    return [load_rulebook(name) for name in files.shipped("rulebooks")]


def rulebook_for(rulebooks: list[Rulebook], day: date) -> Rulebook:
    """The rulebook in force on a trade date. A single one serves any date."""
    if len(rulebooks) == 1:
        return rulebooks[0]
    in_force = [rulebook for rulebook in rulebooks if rulebook.from_date <= day]
    if not in_force:
        raise UserError(f"no rulebook is in force on {day}")
    return max(in_force, key=lambda rulebook: rulebook.from_date)
