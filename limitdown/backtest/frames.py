"""Tables as pandas DataFrames."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any, get_args

from msgspec import Struct
from msgspec.structs import fields

from exchange.model.errors import UserError
from exchange.model.times import CHICAGO

_DTYPES = {Decimal: "float64", float: "float64", bool: "bool", int: "int64"}


def frame_of(kind: type[Struct], rows: Sequence[Struct]) -> Any:
    """Money and prices become floats. The columns have their types even with no rows."""
    try:
        import pandas
    except ImportError:
        raise UserError("a frame needs pandas: pip install 'limitdown[frames]'") from None
    columns = {}
    for field in fields(kind):
        values = [getattr(row, field.name) for row in rows]
        optional = type(None) in get_args(field.type)
        held = get_args(field.type)[0] if optional else field.type
        if held is datetime:
            times = pandas.to_datetime(values, utc=True).tz_convert(CHICAGO).as_unit("us")
            columns[field.name] = pandas.Series(times)
        elif held is date:
            columns[field.name] = pandas.Series(pandas.to_datetime(values))
        else:
            dtype = "Int64" if held is int and optional else _DTYPES.get(held, "object")
            columns[field.name] = pandas.Series(list(map(to_float, values)), dtype=dtype)
    return pandas.DataFrame(columns)


def to_float(value: Any) -> Any:
    return float(value) if isinstance(value, Decimal) else value
