"""Lines to cells: the separator, and where the header and the first bar are."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from statistics import multimode

from exchange.model.errors import UserError
from exchange.simulation.history.findings import quote
from exchange.simulation.history.numbers import is_number
from exchange.simulation.history.options import FLAG
from exchange.simulation.history.stamps import to_stamp
from exchange.simulation.history.text import Text

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
SAMPLE = 200  # lines
_LONGEST_CELL = 4000

Row = tuple[int, list[str]]

# Where spaces part the columns, these spaces do not: before a clock time, AM, PM, an offset
# or a zone, and inside two-word names.
_INNER_SPACE = re.compile(
    r"(?<=\d) +(?=\d{1,2}:\d\d|[ap]m\b|[-+]\d\d:?\d\d\b|utc\b)"
    r"|(?<=date) +(?=time\b)|(?<=date>) +(?=<time)|(?<=adj) (?=close)",
    re.IGNORECASE,
)


class Table:
    """A text file as rows of cells."""

    def __init__(self, text: Text, separator: str | None) -> None:
        self._text = text
        lines = list(
            islice((each for each in _whole_rows(text) if each[1].strip(' \t,;|"')), SAMPLE)
        )
        if not lines:
            raise UserError("it is empty")
        self.separator = _named(separator) if separator else _likeliest(lines)
        self.sample: list[Row] = [(n, split(line, self.separator)) for n, line in lines]
        bars = [row for row in self.sample if is_bar(row[1])]
        if not bars:
            number, line = lines[min(1, len(lines) - 1)]
            if len(lines) == 1 and not re.search(r"\d", line):
                raise UserError(f"no bars were found: it has only line {number}, {quote(line)}")
            raise UserError(
                f"no bars were found: line {number}, {quote(line)}, has no date with prices beside "
                f"it. A row looks like 2020-03-09 08:30,24992,25001,24950,24970; "
                f"{FLAG} separator=CHARACTER names an unusual separator"
            )
        # A title may hold a date and a number too, but seldom in as many cells.
        self.width = max(multimode(len(cells) for _, cells in bars))
        self.bars = [row for row in bars if len(row[1]) == self.width]

    def rows(self, after: int) -> Iterator[Row]:
        """The rows after this line that are neither blank nor comments."""
        for number, line in _whole_rows(self._text):
            if number > after and not line.startswith(("# ", "//")):
                cells = split(line, self.separator)
                if any(cells):
                    yield number, cells


def _whole_rows(text: Text) -> Iterator[tuple[int, str]]:
    """The lines, joined where a quoted cell runs over several. A stray quote swallows no bar."""
    unclosed: list[tuple[int, str]] = []
    for number, line in text:
        odd = line.count('"') % 2 == 1
        if unclosed and (
            sum(len(part) for _, part in unclosed) + len(line) > _LONGEST_CELL
            or any(is_bar(split(line, separator)) for separator in SEPARATORS)
        ):
            yield from unclosed
            unclosed = []
        if unclosed and odd:
            yield unclosed[0][0], " ".join([*(part for _, part in unclosed), line])
            unclosed = []
        elif unclosed or odd:
            unclosed.append((number, line))
        else:
            yield number, line
    yield from unclosed


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = _INNER_SPACE.sub("\x1f", line.replace("\t", " ").strip())
        return [cell.replace("\x1f", " ") for cell in _cells(line, " ") if cell]
    cells = _cells(line, separator)
    # A spreadsheet that did not know the separator saves each row as one quoted cell.
    if separator in cells[0] and not any(cells[1:]) and line.startswith('"'):
        return _cells(cells[0], separator)
    return cells


def _cells(line: str, separator: str) -> list[str]:
    if '"' not in line and "'" not in line:
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [""])
    # 'text and ="text" keep a spreadsheet from changing a cell.
    return [cell.strip().removeprefix('="').strip("'\"").strip() for cell in cells]


def is_bar(cells: list[str]) -> bool:
    """Whether a row has a time and, in another cell, a number."""
    numbers = [place for place, cell in enumerate(cells) if is_number(cell)]
    return any(
        numbers not in ([], [place]) and (is_time(cell) or (place == numbers[0] and to_stamp(cell)))
        for place, cell in enumerate(cells)
    )


def is_time(cell: str) -> bool:
    """Whether a cell is a time. A spreadsheet's count of days is not: it looks like the Dow."""
    return to_stamp(cell) is not None and not re.match(r"\d{5}\b", cell)


def _likeliest(lines: list[tuple[int, str]]) -> str:
    def fit(separator: str) -> int:
        return sum(is_bar(split(line, separator)) for _, line in lines[-40:])

    return max(SEPARATORS, key=fit)


def _named(text: str) -> str:
    names = {name: separator for separator, name in SEPARATORS.items()} | {"\\t": "\t"}
    separator = names.get(text.lower(), text)
    if len(separator) != 1 or separator in '"\r\n':
        raise UserError(
            f"{FLAG} separator={text}: give one character, or {', '.join(SEPARATORS.values())}"
        )
    return separator
