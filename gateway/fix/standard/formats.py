"""How a value of each FIX data type is written."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime
from typing import Final

_TIME: Final = r"([01][0-9]|2[0-3]):([0-5][0-9]):([0-5][0-9]|60)(\.[0-9]{1,12})?"
_TIMESTAMP: Final = re.compile(rf"([0-9]{{4}})([0-9]{{2}})([0-9]{{2}})-{_TIME}")
_MONTH: Final = re.compile(r"[0-9]{4}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01]|w[1-5])?")
_NUMBER: Final = re.compile(r"-?([0-9]+(\.[0-9]*)?|\.[0-9]+)")


def seconds_of(text: str) -> float | None:
    """A UTCTimestamp as seconds since 1970, or None where it is no such time."""
    found = _TIMESTAMP.fullmatch(text)
    if found is None:
        return None
    year, month, day, hour, minute, second = map(int, found.groups()[:6])
    try:
        start = datetime(year, month, day, hour, minute, tzinfo=UTC)
    except ValueError:
        return None
    return start.timestamp() + second + float(found[7] or 0)


def _is_date(text: str) -> bool:
    try:
        date.fromisoformat(text)
    except ValueError:
        return False
    return text.isdigit()


_FORMATS: Final[dict[str, tuple[Callable[[str], object], str]]] = {
    "INT": (re.compile("-?0*[0-9]{1,10}").fullmatch, "a whole number"),
    "LENGTH NUMINGROUP SEQNUM TAGNUM": (
        re.compile("0*[0-9]{1,10}").fullmatch,
        "a whole number, 0 or more",
    ),
    "AMT FLOAT PERCENTAGE PRICE PRICEOFFSET QTY": (_NUMBER.fullmatch, "a number"),
    "CHAR": (re.compile("[ -~]").fullmatch, "one character"),
    "BOOLEAN": (re.compile("[YN]").fullmatch, "Y or N"),
    "UTCTIMESTAMP": (lambda text: seconds_of(text) is not None, "a time like 20200320-14:30:00"),
    "UTCTIMEONLY": (re.compile(_TIME).fullmatch, "a time like 14:30:00"),
    "LOCALMKTDATE UTCDATE UTCDATEONLY": (_is_date, "a date like 20200320"),
    "MONTHYEAR": (_MONTH.fullmatch, "a month like 202003"),
    "DAYOFMONTH": (re.compile("0?[1-9]|[12][0-9]|3[01]").fullmatch, "a day from 1 to 31"),
}
_OF_KIND: Final = {kind: rule for kinds, rule in _FORMATS.items() for kind in kinds.split()}


def format_wanted(kind: str, value: str) -> str | None:
    """What the value should look like, where it does not. Other types are free text."""
    rule = _OF_KIND.get(kind)
    return None if rule is None or rule[0](value) else rule[1]
