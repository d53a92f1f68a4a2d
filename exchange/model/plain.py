"""Any struct as plain JSON values: prices in points, money in dollars, times in ISO 8601."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Annotated, Any, get_args, get_origin, get_type_hints

from msgspec import Struct

from exchange.model.prices import dollars, points
from exchange.model.times import format_time

_Convert = Callable[[Any], Any]
_UNITS: dict[str, _Convert] = {"price": points, "money": dollars, "time": format_time}


def plain(value: Any, unit: _Convert | None = None) -> Any:
    """A tagged struct (a command or an event) gains its tag as "type"."""
    if value is None or type(value) is str:
        return value
    if type(value) is int:
        return unit(value) if unit else value
    if isinstance(value, Struct):
        tag = value.__struct_config__.tag
        result: dict[str, Any] = {"type": tag} if tag else {}
        for name, field_unit in _fields(type(value)):
            item = getattr(value, name)
            result[name] = item if item is None or type(item) is str else plain(item, field_unit)
        return result
    if isinstance(value, dict):
        return {key: plain(item, unit) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, unit) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal):
        return float(value)
    return value


@cache
def _fields(cls: type) -> list[tuple[str, _Convert | None]]:
    hints = get_type_hints(cls, include_extras=True)
    return [(name, _unit(hints[name])) for name in getattr(cls, "__struct_fields__", ())]


def _unit(hint: Any) -> _Convert | None:
    if get_origin(hint) is Annotated:
        return _UNITS.get(hint.__metadata__[0].title)
    return next(filter(None, map(_unit, get_args(hint))), None)
