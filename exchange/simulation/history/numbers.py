"""Prices as people write them: 25089.5, "25,089.50", 25.089,5 or 25 089,5."""

import re
from collections.abc import Iterable

from exchange.model.errors import UserError
from exchange.simulation.history.findings import BadRow, Findings, quote
from exchange.simulation.history.options import FLAG

MISSING = frozenset({"", "-", "--", ".", "null", "nan", "na", "n/a", "#n/a", "none", "\\n"})

# A currency sign or code on either side, or the "s" with which Barchart marks a settlement.
_DRESS = re.compile(r"^(?:US\$|[$€£]|USD|EUR|GBP) ?| ?(?:[$€£s]|USD|EUR|GBP)$")
_ROUGH = re.compile(r"[-+]?[.,]?[0-9][0-9.,'\u2019 ]{0,40}(?:[eE][-+]?[0-9]{1,3})?")
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def _exact(thousands: str, decimal: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands}'\u2019 ][0-9]{{3}})+"
    return re.compile(rf"[-+]?(?:{grouped}|[0-9]*)(?:[{decimal}][0-9]*)?(?:[eE][-+]?[0-9]+)?")


_EXACT = {".": _exact(",", "."), ",": _exact(".", ",")}
_NAMES = {".": "point", ",": "comma"}


def is_number(cell: str) -> bool:
    """Whether a cell is a number, under either decimal mark."""
    bare = _DRESS.sub("", cell)
    return bool(_ROUGH.fullmatch(bare)) and any(each.fullmatch(bare) for each in _EXACT.values())


def to_number(cell: str, mark: str) -> float:
    if mark == "." and cell.isascii() and cell.replace(".", "", 1).isdigit():
        return float(cell)
    bare = _DRESS.sub("", cell)
    if _ROUGH.fullmatch(bare) and _EXACT[mark].fullmatch(bare):
        return float(re.sub(rf"[^-+0-9eE{mark}]", "", bare).replace(",", "."))
    if is_number(cell):
        raise BadRow(
            f"{quote(cell)} is not written with a decimal {_NAMES[mark]} like the other prices "
            f"({FLAG} decimal=point or decimal=comma sets the mark)"
        )
    raise BadRow(f"{quote(cell)} is not a price" if cell else "a price is missing")


def decimal_mark(
    cells: Iterable[tuple[int, str]], given: str | None, separator: str, findings: Findings
) -> str:
    """The file's decimal mark, from the first price that can be read in one way alone."""
    if given is not None:
        return "." if given == "point" else ","
    doubt: tuple[int, str] | None = None
    for line, cell in cells:
        bare = _DRESS.sub("", cell)
        if ("." not in bare and "," not in bare) or not is_number(cell):
            continue
        if _EITHER.fullmatch(bare):
            doubt = doubt or (line, bare)
        elif _EXACT["."].fullmatch(bare):
            return "."
        else:
            findings.say(f"decimal commas, as in {quote(cell)} on line {line}")
            return ","
    if doubt is None:
        return "."
    line, cell = doubt
    point, comma = to_number(cell, "."), to_number(cell, ",")
    readings = f"{quote(cell)} may be {point:g} or {comma:g}"
    if separator != ",":
        raise UserError(
            f"line {line}: {readings}; give {FLAG} decimal=point for the first, "
            "or decimal=comma for the second"
        )
    findings.say(
        f"line {line}: {readings}; the first is assumed, as usual where commas part the columns; "
        f"{FLAG} decimal=comma changes it"
    )
    return "."
