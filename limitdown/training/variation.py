"""A drill file's [vary] table: the figures that an exam's seed chooses, and what they move."""

import math
import random
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Annotated, Any

from msgspec import Meta, Struct, field

from exchange.model.errors import UserError
from exchange.rules import files
from limitdown.training.expressions import FUNCTIONS, evaluate, fill

Table = dict[str, Any]

# Words that change places when `side` is negative, and when the market is mirrored.
_OF_SIDE = (("long", "short"), ("buy", "sell"), ("bid", "offer"), ("buyer", "seller"))
_OF_MARKET = (("lower", "upper"), ("below", "above"), ("fall", "rise"), ("low", "high"))
_PRICE_KEYS = ("price", "stop_price", "price_min", "price_max")
_LIMITS = {"level": (Decimal("0.1"), 10), "delay": (-86_400, 86_400), "side": (-1, 1)}


class _Choice(Struct, forbid_unknown_fields=True):
    usual: Decimal
    among: Annotated[list[Decimal], Meta(min_length=1, max_length=1000)] | None = None
    least: Decimal | None = field(default=None, name="from")
    to: Decimal | None = None
    step: Decimal = Decimal(1)

    def __post_init__(self) -> None:
        numbers = [self.usual, *(self.among or ()), self.least or 0, self.to or 0, self.step]
        if not all(map(_is_number, numbers)):
            raise ValueError("a number is too large")
        is_range = self.least is not None and self.to is not None and self.least <= self.to
        if is_range == (self.among is not None) or self.step < Decimal("1e-6"):
            raise ValueError("give `among`, or `from` and `to` in that order with a `step` above 0")

    def drawn(self, name: str, seed: int) -> Decimal:
        if self.least is None or self.to is None:
            return random.Random(f"{name} {seed}").choice(self.among or ())
        # A stride through the range, so that no two of that many seeds in a row agree.
        count = int((self.to - self.least) / self.step) + 1
        stride = next(
            n for n in range(count * 5 // 13 + 1, 2 * count + 2) if math.gcd(n, count) == 1
        )
        return (
            self.least + (random.Random(name).randrange(count) + seed * stride) % count * self.step
        )


def varied(data: Table, exam_seed: int | None) -> Table:
    """The file with its usual figures or, given a seed, with an exam's. Braces are only text in a
    file that has no [vary]."""
    if "vary" not in data:
        return data
    if not isinstance(data["vary"], dict):
        raise UserError("vary: it must be a table")
    return _Variation(data, exam_seed).apply()


class _Variation:
    def __init__(self, data: Table, seed: int | None) -> None:
        self._data = {key: value for key, value in data.items() if key != "vary"}
        prior = _table(_table(data, "scenario"), "prior")
        futures = _table(prior, "reference") or _table(prior, "settlement")
        self._future = next(iter(futures.values()), None)
        self._index = _table(prior, "index").get("DJIA")
        self._names: Table = {"level": 1, "delay": 0, "side": 1, "mirror": False, **FUNCTIONS}
        self._names["exam"] = seed is not None
        self._names |= {"price": self._price, "index": self._level, "clock": self._clock}
        self._set_words()
        for name, given in data["vary"].items():
            try:
                self._names[name] = value = self._choose(name, given, seed)
                least, most = _LIMITS.get(name, (None, None))
                if least is not None and not (_is_number(value) and least <= value <= most):
                    raise UserError(f"{value} is out of range; allowed: {least} to {most}")
            except UserError as error:
                raise UserError(f"vary.{name}: {error}") from None
            if name in ("side", "mirror"):
                self._set_words()
        if self._names["mirror"] and not (_is_number(self._future) and _is_number(self._index)):
            raise UserError("vary.mirror: the scenario needs prior.index and prior.reference")

    def apply(self) -> Table:
        moved = dict(self._data)
        if scenario := _table(moved, "scenario"):
            moved["scenario"] = self._scenario(scenario)
        for name, entries in moved.items():
            if isinstance(entries, list):
                moved[name] = [self._entry(each) for each in entries]
        return {key: self._filled(value, key) for key, value in moved.items()}

    def _choose(self, name: str, given: object, seed: int | None) -> Any:
        if isinstance(given, str):
            return evaluate(given, self._names)
        choice = files.convert(given, _Choice, "its table")
        value = choice.usual if seed is None else choice.drawn(name, seed)
        return int(value) if value == int(value) else value

    def _set_words(self) -> None:
        for pairs, swapped in (
            (_OF_SIDE, self._names["side"] < 0),
            (_OF_MARKET, self._names["mirror"]),
        ):
            for pair in pairs:
                self._names |= zip(pair, pair[::-1] if swapped else pair, strict=True)

    def _scenario(self, scenario: Table) -> Table:
        def scaled(table: object, scale: Callable[[Any], Any]) -> object:
            return _moved(table, list(table), scale) if isinstance(table, dict) else table

        level, moved = self._names["level"], dict(scenario)
        if prior := _table(scenario, "prior"):
            whole, exact = (lambda n: round(n * level)), (lambda n: round(Decimal(n) * level, 2))
            scales = {
                "index": exact,
                "month_average": exact,
                "reference": whole,
                "settlement": whole,
            }
            moved["prior"] = prior | {k: scaled(prior[k], scales[k]) for k in scales if k in prior}
        if isinstance(scenario.get("path"), list):
            moved["path"] = [self._path(each) for each in scenario["path"]]
        return moved

    def _path(self, path: Any) -> Any:
        if not (isinstance(path, dict) and isinstance(path.get("points"), list)):
            return path
        pivot = _table(_table(self._data["scenario"], "prior"), "index").get(
            path.get("index", "DJIA")
        )
        sign = -1 if self._names["mirror"] else 1
        points = [
            _moved(each, ["value"], lambda n: self._about(n, pivot)) for each in path["points"]
        ]
        return path | {"points": [_moved(each, ["percent"], lambda n: n * sign) for each in points]}

    def _entry(self, entry: Any) -> Any:
        """An option's premium does not follow the level."""
        if not isinstance(entry, dict) or " " in str(entry.get("symbol", "")):
            return entry
        moved = _moved(entry, _PRICE_KEYS, self._price)
        return moved | {"order": self._entry(moved["order"])} if "order" in moved else moved

    def _filled(self, value: Any, key: str) -> Any:
        if isinstance(value, dict):
            return {name: self._filled(each, f"{key}.{name}") for name, each in value.items()}
        if isinstance(value, list):
            return [self._filled(each, f"{key}[{n}]") for n, each in enumerate(value)]
        if isinstance(value, datetime | time):
            return self._later(value)
        try:
            return fill(value, self._names) if isinstance(value, str) else value
        except UserError as error:
            raise UserError(f"{key}: {error}") from None

    def _about(self, number: Any, pivot: Any) -> Decimal:
        if self._names["mirror"] and _is_number(pivot):
            number = 2 * pivot - number
        return round(Decimal(number) * Decimal(self._names["level"]), 2)

    def _price(self, number: Any) -> int | Decimal:
        moved = self._about(number, self._future)
        return round(moved) if number == int(number) else moved

    def _level(self, number: Any) -> Decimal:
        return self._about(number, self._index)

    def _later(self, moment: datetime | time) -> datetime | time:
        delay = timedelta(seconds=int(self._names["delay"]))
        if isinstance(moment, datetime):
            return moment + delay if 1900 < moment.year < 3000 else moment
        return (datetime.combine(date(2000, 1, 2), moment) + delay).time()

    def _clock(self, text: str) -> str:
        later = self._later(
            time.fromisoformat(text.zfill(5) if text.count(":") == 1 else text.zfill(8))
        )
        return f"{later.hour}:{later:%M}" + (f":{later:%S}" if later.second else "")


def _table(data: Table, key: str) -> Table:
    return data[key] if isinstance(data.get(key), dict) else {}


def _is_number(value: object) -> bool:
    return isinstance(value, int | Decimal) and math.isfinite(value) and -1e12 < value < 1e12


def _moved(table: Any, keys: Any, move: Callable[[Any], Any]) -> Any:
    """Numbers are moved. An expression gives its figure as it is meant."""
    if not isinstance(table, dict):
        return table
    return table | {key: move(table[key]) for key in keys if _is_number(table.get(key))}
