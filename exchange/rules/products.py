"""The shape of the catalog: indexes, products and trading hours."""

from datetime import date, time
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import replace

from exchange.model.errors import UserError
from exchange.rules import files
from exchange.rules.rulebook import Minutes, Section, require, require_step

LONGEST_ROOT = 64
_OPTION_ROOTS = ("american", "weekly", "end_of_month")

Positive = Annotated[int, Meta(ge=1)]
HolidayName = Literal[
    "new_year", "martin_luther_king", "presidents", "good_friday", "memorial", "juneteenth",
    "independence", "labor", "thanksgiving", "christmas",
]  # fmt: skip


class Index(Section, frozen=True):
    title: str
    year_end: dict[int, Decimal]  # stands in where a scenario gives no level

    def __post_init__(self) -> None:
        require(bool(self.year_end), "year_end needs at least one year")
        require_step("year_end", *self.year_end.values())

    def typical(self, day: date) -> Decimal:
        earlier = [year for year in self.year_end if year < day.year]
        return self.year_end[max(earlier) if earlier else min(self.year_end)]


class Distances(Section, frozen=True):
    band: Decimal
    non_reviewable: Decimal
    protection: Decimal
    # After this date they grow with the index, from this level.
    scale_after: date | None = None
    scale_from: Decimal | None = None

    def __post_init__(self) -> None:
        require_step("each distance", self.band, self.non_reviewable, self.protection)
        paired = (self.scale_after is None) == (self.scale_from is None)
        require(paired, "scale_after and scale_from go together")
        require_step("scale_from", *([] if self.scale_from is None else [self.scale_from]))


class Btic(Section, frozen=True):
    root: str
    block_minimum: Positive
    rule: str


class OptionRoots(Section, frozen=True):
    american: str
    weekly: str  # the week's number follows
    end_of_month: str
    american_group: str
    european_group: str
    cabinet_tick: Decimal


class Citations(Section, frozen=True):
    tick: str = ""
    position_limit: str = ""
    termination: str = ""
    final_settlement: str = ""


class Product(Section, frozen=True, kw_only=True):
    title: str
    index: str
    tick: Decimal
    multiplier: Decimal  # dollars a point
    group: str
    distances: Distances
    months: Annotated[int, Meta(ge=2, le=12)] = 4
    listed_from: date = date.min
    default: bool = True  # listed unless a scenario names its products
    follows: str | None = None  # takes this product's figures, and halts with it
    spreads: bool = False
    largest_order: Positive = 1500
    position_limit: Positive | None = None  # of the family, set on its leader
    reportable: Positive | None = None
    equivalent: Decimal = Decimal(1)  # in the leader's contracts
    roll_days: Annotated[int, Meta(ge=0, le=60)] = 4  # before the third Friday
    btic: Btic | None = None
    options: OptionRoots | None = None
    rules: Citations = Citations()

    def __post_init__(self) -> None:
        require_step("tick, multiplier or equivalent", self.tick, self.multiplier, self.equivalent)
        if self.options:
            require_step("options.cabinet_tick", self.options.cabinet_tick)
            require(self.tick % self.options.cabinet_tick == 0, "cabinet_tick must divide the tick")
            require(self.follows is None, "a product that follows another has no options")


class Hours(Section, frozen=True, kw_only=True):
    """The session on trade dates from from_date on."""

    from_date: date
    closes: time
    settles_minutes_after_stocks: Annotated[int, Meta(ge=0, le=60)]
    pause: tuple[time, time] | None = None
    opens_after_business_day: time | None = None  # where it differs from the evening open
    evening_break: time | None = None  # after such an open, it shuts until the evening open


class HolidaySession(Section, frozen=True, kw_only=True):
    """Trading from the evening before a holiday. Of those that name a day, the latest applies."""

    stops: time
    from_date: date = date.min
    holidays: tuple[HolidayName, ...] = ()
    dates: tuple[date, ...] = ()


class Schedule(Section, frozen=True, kw_only=True):
    pre_open: time
    sunday_pre_open: time
    opens: time
    no_cancel_seconds: Annotated[int, Meta(ge=0, le=600)]
    closes_early: time
    stocks_open: time
    stocks_close: time
    stocks_close_early: time
    btic_minutes_after_stocks: Minutes
    hours: list[Hours]
    holiday_sessions: tuple[HolidaySession, ...] = ()
    always_open: bool = False  # each trade date opens as the one before closes, and has no pause

    def __post_init__(self) -> None:
        require(bool(self.hours), "at least one [[schedule.hours]] is needed")
        require(
            max(self.pre_open, self.sunday_pre_open) < self.opens, "pre-opens come before opens"
        )
        in_order = self.stocks_open < self.stocks_close_early <= self.stocks_close
        require(in_order, "stocks must open before they close")
        late = self.closes_early >= self.stocks_close_early
        late = late and all(hours.closes >= self.stocks_close for hours in self.hours)
        require(late, "no session may close before stocks do")
        for hours in self.hours:
            if hours.evening_break:
                opens = hours.opens_after_business_day or self.opens
                problem = "evening_break must be between opens_after_business_day and opens"
                require(opens < hours.evening_break < self.opens, problem)
        stop_first = all(each.stops <= self.pre_open for each in self.holiday_sessions)
        require(stop_first, "a holiday session must stop by the evening's pre_open")


class Catalog(Section, frozen=True):
    schedule: Schedule
    index: dict[str, Index]
    product: dict[str, Product]

    def __post_init__(self) -> None:
        for name, product in self.product.items():
            known = ", ".join(self.index)
            require(product.index in self.index, f"{name}: its index must be one of {known}")
            leader = self.product.get(product.follows or name)
            leads = leader is not None and leader.follows is None
            require(leads, f"{name}: follows must name a product that follows none")
            assert leader is not None
            within = product.months <= leader.months and product.listed_from >= leader.listed_from
            same = (product.index, product.tick) == (leader.index, leader.tick)
            require(within, f"{name} cannot list more months, or sooner, than {product.follows}")
            require(same, f"{name} must have the index and the tick of {product.follows}")

    def family(self, product: str) -> str:
        return self.product[product].follows or product

    def check_listed(self, name: str, day: date) -> Product:
        product = self.product.get(name)
        if product is None:
            raise UserError(f"unknown product {name}; allowed: {', '.join(self.product)}")
        if day < product.listed_from:
            raise UserError(f"{name} is not listed until {product.listed_from}, and this is {day}")
        return product


def load_catalog(path: str | Path | None = None) -> Catalog:
    if path is None:
        return _shipped_catalog()
    catalog = files.load(Path(path), Catalog)
    # Not in __post_init__, through which a stored run's catalog passes too.
    for name, product in catalog.product.items():
        _check_root(f"{path}: a product's name", name)
        if product.btic:
            _check_root(f"{path}: {name}'s btic.root", product.btic.root)
        if roots := product.options:
            # An option's symbol has its one space before the strike.
            joined = {key: getattr(roots, key).replace(" ", "") for key in _OPTION_ROOTS}
            for root in joined.values():
                _check_root(f"{path}: each root of {name}'s options", root)
            catalog.product[name] = replace(product, options=replace(roots, **joined))
    return catalog


def _check_root(key: str, root: str) -> None:
    if len(root) > LONGEST_ROOT or not root.isprintable() or root != root.strip():
        raise UserError(
            f"{key} must be at most {LONGEST_ROOT} printable characters, "
            f"with no space at either end: {root[:80]!r}"
        )


@cache
def _shipped_catalog() -> Catalog:
    return files.load(files.CONFIG / "products.toml", Catalog)
