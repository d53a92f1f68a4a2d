"""Keeps users' text from becoming a formula when a CSV file is opened in a spreadsheet."""

from typing import TypeVar

T = TypeVar("T")

_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")  # and full-width


def safe_cell(value: T) -> T | str:
    """Text that could be run gains a leading apostrophe. Pass numbers as numbers.

    >>> safe_cell("=1+1"), safe_cell("YMH0"), safe_cell(-5)
    ("'=1+1", 'YMH0', -5)
    """
    if isinstance(value, str) and (
        value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(_FORMULA_STARTS)
    ):
        return "'" + value
    return value
