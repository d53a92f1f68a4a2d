"""One pass over a table's rows, keeping of each its time as written and its prices."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator
from itertools import groupby

from exchange.model.errors import UserError
from exchange.simulation.history.findings import BadRow, Findings, listed, quote
from exchange.simulation.history.layout import (
    COLUMNS_ADVICE,
    TRADES,
    WIDEST_QUOTE,
    Layout,
    is_header,
)
from exchange.simulation.history.numbers import MISSING, decimal_mark, is_number, to_number
from exchange.simulation.history.options import FLAG, BarOptions
from exchange.simulation.history.stamps import Stamp, to_clock, to_stamp
from exchange.simulation.history.table import Row, Table
from exchange.simulation.history.zones import written_zone

NO_CLOCK = -1
PASSED_OVER = "passed over as titles or footers"

# A settlement or a rounded open may lie a little outside its bar.
_SLACK = 0.005
_LARGEST = 1e15
_DATABENTO_UNIT = 1e9


class Rows:
    """Columns of the rows that were kept, in the file's order."""

    def __init__(self) -> None:
        self.lines = array("l")
        self.days: list[str] = []
        self.clocks = array("q")
        self.zones: list[str] = []
        self.prices = array("d")  # four to a row
        self.volumes = array("d")
        self.symbols: dict[str, list[int]] = {}  # the first row of each, and its last
        self.first_lines: dict[str, int] = {}  # of each day
        self._shared: dict[str, str] = {}  # so that a million rows do not hold a million strings

    def add(self, line: int, stamp: Stamp, prices: list[float], volume: float, symbol: str) -> None:
        self.symbols.setdefault(symbol, [len(self.lines), 0])[1] = len(self.lines)
        self.lines.append(line)
        self.days.append(self._shared.setdefault(stamp.day, stamp.day))
        self.zones.append(self._shared.setdefault(stamp.zone, stamp.zone))
        self.clocks.append(NO_CLOCK if stamp.clock is None else stamp.clock)
        self.prices.extend(prices)
        self.volumes.append(volume)
        self.first_lines.setdefault(stamp.day, line)


def read_rows(table: Table, layout: Layout, options: BarOptions, findings: Findings) -> Rows:
    wanted = _chosen_symbol(table, layout, options.symbol)
    mark = decimal_mark(_price_cells(table, layout), options.decimal, table.separator, findings)
    for line, cells in table.sample:
        if line < layout.header_line and not _is_heading(cells, layout):
            findings.tally(PASSED_OVER, line)
    rows = Rows()
    bid_ask = [0.0, 0.0]  # the latest bid and ask
    text: list[tuple[int, str]] = []  # a footer, unless another bar follows
    for line, cells in table.rows(after=layout.header_line):
        try:
            stamp = _stamp(cells, layout)
        except BadRow as problem:
            if _is_heading(cells, layout) or _is_remark(cells):
                findings.tally(PASSED_OVER, line)
            elif is_header(cells) and rows.lines:
                raise UserError(
                    f"line {line}: a second header, unlike the first; give each part its own file"
                ) from None
            elif _is_meant_as_bar(cells, layout):
                findings.bad_row(line, str(problem))
            elif rows.lines:
                text.append((line, str(problem)))
            else:
                findings.tally(PASSED_OVER, line)
            continue
        while text:
            findings.bad_row(*text.pop(0))
        symbol = "" if layout.symbol is None else _cell(cells, layout.symbol)
        if wanted is not None and symbol != wanted:
            continue
        traded = layout.action is None or _cell(cells, layout.action).lower() in TRADES
        try:
            if layout.quotes:
                prices = _midpoint(cells, layout, mark, bid_ask)
                if not prices:
                    findings.tally("passed over as one-sided, crossed or very wide quotes", line)
            elif traded:
                prices = _prices(cells, layout, mark, line, findings)
            else:
                prices = []
                findings.tally("passed over for being no trades", line)
            if prices:
                rows.add(line, stamp, prices, _volume(cells, layout, mark) * traded, symbol)
        except BadRow as problem:
            findings.bad_row(line, str(problem), stamp.day)
    for line, _ in text:
        findings.tally(PASSED_OVER, line)
    return rows


def several_symbols(counts: Counter[str], line: int) -> UserError:
    names = listed([f"{name} ({count:,} rows)" for name, count in counts.most_common()])
    return UserError(
        f"line {line}: the file has more than one symbol: {names}; "
        f"choose one with {FLAG} symbol=NAME"
    )


def _cell(cells: list[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def _dated(table: Table, layout: Layout) -> Iterator[Row]:
    return (row for row in table.rows(layout.header_line) if to_stamp(_cell(row[1], layout.stamp)))


def _price_cells(table: Table, layout: Layout) -> Iterator[tuple[int, str]]:
    """The price cells that are more than digits, with their lines."""
    places = [place for price in layout.prices for place in price]
    for line, cells in table.rows(layout.header_line):
        marked = [cells[n] for n in places if n < len(cells) and not cells[n].isdigit()]
        if marked and to_stamp(_cell(cells, layout.stamp)):
            yield from ((line, cell) for cell in marked)


def _chosen_symbol(table: Table, layout: Layout, given: str | None) -> str | None:
    """The symbol to keep; None if there is one, or each gives way to the next, as in a roll."""
    place = layout.symbol
    if place is None:
        return None
    counts: Counter[str] = Counter()
    second = 0
    mixed = False
    for symbol, run in groupby(_dated(table, layout), lambda row: _cell(row[1], place)):
        if given is not None and symbol.lower() == given.lower():
            return symbol
        line = next(run)[0]
        second = line if len(counts) == 1 and not second else second
        mixed = mixed or symbol in counts
        counts[symbol] += 1 + sum(1 for _ in run)  # noqa: B031
    if given is not None:
        raise UserError(f"{FLAG} symbol={given}: no row has it; there are {listed(list(counts))}")
    if mixed:
        raise several_symbols(counts, second)
    return None


def _stamp(cells: list[str], layout: Layout) -> Stamp:
    text = _cell(cells, layout.stamp)
    stamp = to_stamp(text)
    if stamp is None:
        raise BadRow(f"{quote(text)} is not a date or a time" if text else "the time is missing")
    if layout.clock is not None:
        text = _cell(cells, layout.clock)
        clock = to_clock(text.zfill(layout.clock_digits) if text else "")
        if clock is None:
            raise BadRow(f"{quote(text)} is not a time of day" if text else "the time is missing")
        stamp = Stamp(stamp.day, *clock)
    if layout.zone is not None and not stamp.zone:
        stamp = stamp._replace(zone=_cell(cells, layout.zone))
    if stamp.zone and written_zone(stamp.zone) is None:
        raise BadRow(f"{quote(stamp.zone)} is not a time zone that is known here")
    return stamp


def _prices(
    cells: list[str], layout: Layout, mark: str, line: int, findings: Findings
) -> list[float]:
    """The open, high, low and close; none for a row that holds only its date."""
    if any(cells[layout.width :]):
        raise BadRow(
            f"it has {len(cells)} cells where the others have {layout.width} "
            "(is there a separator inside a number?)"
        )
    try:
        prices = [
            to_number(cells[price[0]], mark)
            if len(price) == 1
            else (to_number(cells[price[0]], mark) + to_number(cells[price[1]], mark)) / 2
            for price in layout.prices
        ]
    except IndexError:
        raise BadRow(f"it has {len(cells)} cells where the others have {layout.width}") from None
    except BadRow:
        if any(_cell(cells, n).lower() not in MISSING for price in layout.prices for n in price):
            raise
        findings.tally("passed over for having no prices", line)
        return []
    if layout.vendor == "Databento" and cells[layout.prices[0][0]].isdecimal() and prices[0] > 1e7:
        prices = [price / _DATABENTO_UNIT for price in prices]
    lowest, highest = min(prices), max(prices)
    if not 1 / _LARGEST < lowest <= highest < _LARGEST:
        raise BadRow(f"{lowest if highest < _LARGEST else highest:g} cannot be a price")
    if len(prices) == 1:
        return prices * 4
    start, high, low, close = prices
    if low != lowest or high != highest or high > 2 * low:
        if high < low or lowest < low * (1 - _SLACK) or highest > min(high * (1 + _SLACK), 2 * low):
            advice = f" (if the order is another, {COLUMNS_ADVICE})" if layout.guessed else ""
            raise BadRow(
                f"open {start:.10g}, high {high:.10g}, low {low:.10g} and close {close:.10g} "
                f"do not make a bar{advice}"
            )
        findings.tally("high or low widened to take in the open and the close", line)
    return [start, highest, lowest, close]


def _midpoint(cells: list[str], layout: Layout, mark: str, bid_ask: list[float]) -> list[float]:
    """A quote's midpoint as four prices, or none if it is no guide. Updates `bid_ask`."""
    databento = layout.vendor == "Databento"
    for side, place in enumerate(layout.prices[0]):
        cell = _cell(cells, place)
        if cell.lower() not in MISSING:
            price = to_number(cell, mark)
            bid_ask[side] = price / _DATABENTO_UNIT if databento and price > 1e7 else price
        elif databento:  # its blank is an empty side, where MetaTrader's is an unchanged one
            bid_ask[side] = 0.0
    bid, ask = bid_ask
    return [(bid + ask) / 2] * 4 if 0 < bid <= ask <= min(bid * (1 + WIDEST_QUOTE), 1e9) else []


def _volume(cells: list[str], layout: Layout, mark: str) -> float:
    """A row's volume; 0 where there is none to read, as its prices are good without it."""
    if layout.volume is None:
        return 0.0
    try:
        volume = to_number(_cell(cells, layout.volume), mark)
    except BadRow:
        return 0.0
    return volume if 0 < volume < _LARGEST else 0.0


def _is_heading(cells: list[str], layout: Layout) -> bool:
    """Whether a row is the header or a part of it, also where files were joined."""
    names = [name.lower() for name in layout.header[1:] if name]
    same = bool(names) and [cell.lower() for cell in cells[1:] if cell] == names
    alone = bool(layout.header) and cells[0] == layout.header[0] and not any(cells[1:])
    return same or alone or cells[0].lower() == "ticker"


def _is_remark(cells: list[str]) -> bool:
    rule = not "".join(cells).strip("-=_+:* ")
    return rule or cells[0].startswith("Downloaded from") or bool(re.match(r"#\w", cells[0]))


def _is_meant_as_bar(cells: list[str], layout: Layout) -> bool:
    """Whether a row is a damaged bar, which must not pass for a title or a footer."""
    text = _cell(cells, layout.stamp)
    if re.match(r"(?i)(grand |sub)?totals?\b|sum|average|mean|min|max|count", text or cells[0]):
        return False
    priced = all(is_number(_cell(cells, price[0])) for price in layout.prices)
    return priced or bool(re.match(r"[0-9]", text) and not re.search(r"[^\W\d]{4}", text))
