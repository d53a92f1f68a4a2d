"""Which column holds what: from the user, from the header or, without one, from the rows."""

import re
import unicodedata

from msgspec import Struct

from exchange.model.errors import UserError
from exchange.simulation.history.findings import BadRow, listed, quote
from exchange.simulation.history.numbers import MISSING, is_number, to_number
from exchange.simulation.history.options import FLAG, BarOptions
from exchange.simulation.history.stamps import to_clock, to_stamp
from exchange.simulation.history.table import Row, Table, is_time

OHLC = ("open", "high", "low", "close")
WIDEST_QUOTE = 0.02  # of the price
COLUMNS_ADVICE = f"name the columns in order, as in {FLAG} columns=date,time,open,high,low,close,-"

# The earlier of two names wins where a header has both.
_NAMES = {
    "open": "open o opening first eroffnung erster ouverture apertura abertura",
    "high": "high h hi max highest hoch haut plushaut maximo massimo maxima",
    "low": "low l lo min lowest tief bas plusbas minimo minima",
    "close": "close c closing last latest closelast settle settlement schluss schlusskurs zuletzt "
    "cloture dernier cierre ultimo chiusura fechamento adjclose adjustedclose",
    "price": "price value index level mid kurs",
    "bid": "bid",
    "ask": "ask offer",
    "symbol": "symbol ticker sym contract instrument ric instrumentid",
    "timezone": "timezone tz",
    "volume": "volume vol v totalvolume realvolume volumen volumi size qty quantity",
}
_ROLES = {
    name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())
}
_TIME_NAME = re.compile(
    r"date|time|^ts|^dt|^t$|^day$|epoch|unix|datum|zeit|fecha|hora|heure|^data$"
)
TRADES = frozenset({"t", "trade", "last"})
_OTHER_ACTIONS = frozenset({"a", "c", "m", "r", "bid", "ask", "quote"})
_ACTION_NAMES = ("action", "type", "event", "eventtype", "ticktype")
_END_NAME = re.compile(r"close|end")


class Layout(Struct, kw_only=True):
    header_line: int = 0
    header: list[str] = []  # the user's names, where columns= gives them
    own_header: list[str] = []  # the file's
    width: int
    stamp: int  # a date, with or without its time
    clock: int | None = None  # the time, where it has a column of its own
    clock_digits: int = 0  # of a time that is a plain number, whose leading zeros may be gone
    zone: int | None = None
    # Each price is one column, or a bid and an ask. There are four prices, or one.
    prices: list[tuple[int, ...]]
    ticks: bool = False  # one price, at the row's own time, as against a bar's close
    volume: int | None = None
    action: int | None = None  # tells trades from quotes and other events
    symbol: int | None = None
    guessed: bool = False  # no header names the prices
    stamps_end: bool = False  # the header says so
    vendor: str = ""

    def name(self, place: int) -> str:
        named = place < len(self.header) and self.header[place]
        return quote(self.header[place]) if named else f"column {place + 1}"

    def own_name(self, place: int) -> str:
        return self.own_header[place] if place < len(self.own_header) else ""

    @property
    def quotes(self) -> bool:
        """Whether each row is one bid and one ask."""
        return self.ticks and len(self.prices[0]) == 2

    def describe(self) -> str:
        parts = [
            "time from "
            + " and ".join(self.name(n) for n in (self.stamp, self.clock) if n is not None)
        ]
        roles = OHLC if len(self.prices) == 4 else ("the price" if self.ticks else "the close",)
        columns = ", ".join("/".join(map(self.name, price)) for price in self.prices)
        middle = "midway between " if len(self.prices[0]) == 2 else "from "
        return "; ".join([*parts, f"{', '.join(roles)} {middle}{columns}"])


def find_layout(table: Table, options: BarOptions) -> Layout:
    rows, width = [cells for _, cells in table.bars], table.width
    above = [row for row in table.sample if row[0] < table.bars[0][0]]
    line, header, tickers = _header(above, width)
    if header and len(header) == width - 1 and not _is_time_name(header[0]):
        header = ["", *header]  # R leaves the row names without a heading
    own_header, vendor = header, _vendor(header, table.separator.join(rows[0]))
    if options.columns is not None:
        header, tickers = _given_names(options.columns, width), []
    roles = _roles(header, _symbol_columns(tickers, options.symbol, line))
    stamp, clock = _time_columns(header, rows, table.bars[0][0])
    action = _action_column(own_header, rows)
    if options.columns is None and _are_quotes(roles, header, rows, vendor, action):
        roles = {role: n for role, n in roles.items() if role not in ("price", "close")}
    layout = Layout(
        header_line=line,
        header=header,
        own_header=own_header,
        vendor=vendor,
        width=max(width, len(header)),
        stamp=stamp,
        clock=clock,
        prices=_named_prices(roles),
        ticks=not _has_closes(roles, header),
        volume=roles.get("volume"),
        symbol=roles.get("symbol"),
        zone=roles.get("timezone"),
    )
    layout.stamps_end = bool(_END_NAME.search(_plain(layout.own_name(stamp))))
    if not layout.prices and options.columns is not None:
        raise UserError(f"{FLAG} columns={options.columns} names no close and no price")
    if not layout.prices:
        _guess_prices(layout, rows, options.symbol, table.bars[0][0])
    elif options.symbol and layout.symbol is None and not tickers:
        raise UserError(f"{FLAG} symbol={options.symbol} is given, but no column holds symbols")
    layout.ticks = layout.ticks and len(layout.prices) == 1
    if layout.clock is not None and all(row[layout.clock].isdecimal() for row in rows):
        clock = layout.clock
        layout.clock_digits = 6 if any(len(row[clock]) > 4 for row in rows) else 4
    layout.action = action if layout.ticks else None
    return layout


def is_header(cells: list[str]) -> bool:
    roles = _roles(cells, None)
    named = len(roles) + any(map(_is_time_name, cells))
    return named >= 2 and bool(_named_prices(roles))


def _header(above: list[Row], width: int) -> tuple[int, list[str], list[str]]:
    """The header's last line, its names and, from yfinance, each column's symbol."""
    named = [row for row in above if is_header(row[1])]
    named = named or [row for row in above if len(row[1]) == width and _has_time_name(row[1])]
    if not named:
        return 0, [], []
    line, names = named[-1]
    tickers: list[str] = []
    for number, cells in above:
        if cells[0].lower() in ("ticker", "symbols") and number != named[-1][0]:
            line, tickers = max(line, number), ["", *cells[1:]]
        elif number > named[-1][0] and _is_time_name(cells[0]) and not any(cells[1:]):
            line, names = number, [cells[0], *names[1:]]
    if tickers and _plain(names[0]) == "price":
        names = ["", *names[1:]]
    return line, names, tickers


def _given_names(text: str, width: int) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    for name in names:
        if name not in ("", "-") and not _is_time_name(name) and not _roles([name], None):
            raise UserError(
                f"{FLAG} columns: {quote(name)} is no column; allowed: date, time, datetime, "
                f"{', '.join(_NAMES)}, bid_close and the like, or - to pass over one"
            )
    if len(names) > width:
        raise UserError(f"{FLAG} columns names {len(names)} columns, and the rows have {width}")
    return names


def _symbol_columns(tickers: list[str], wanted: str | None, line: int) -> set[int] | None:
    symbols = list(dict.fromkeys(name for name in tickers if name))
    chosen = [name for name in symbols if wanted is None or name.lower() == wanted.lower()]
    if symbols and len(chosen) != 1:
        raise UserError(
            f"line {line}: the header has columns for {listed(symbols)}; "
            f"choose one with {FLAG} symbol=NAME"
        )
    return {n for n, name in enumerate(tickers) if name == chosen[0]} if symbols else None


def _plain(name: str) -> str:
    bare = re.sub(r"\(.*?\)|\[.*?\]", "", unicodedata.normalize("NFKD", name[:80]).lower())
    return re.sub(r"[^a-z%]", "", bare)


def _is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.search(_plain(name))) and "zone" not in name.lower() and len(name) < 40


def _has_time_name(cells: list[str]) -> bool:
    return any(map(_is_time_name, cells)) and not any(map(is_number, cells))


def _roles(names: list[str], among: set[int] | None) -> dict[str, int]:
    """Columns by role: "close", "bid close", "symbol" and so on."""
    found: dict[str, tuple[int, int]] = {}
    for place, name in enumerate(names):
        plain = _plain(name)
        side = re.fullmatch(r"(bid|ask)(.+)|(.+)(bid|ask)", plain)
        prefix = ""
        if side and (rest := side[2] or side[3]) not in ("price", "px", "best"):
            prefix, plain = f"{side[1] or side[4]} ", rest
        elif side:
            plain = side[1] or side[4]
        # quantmod writes DJI.Open; Bloomberg, PX_OPEN.
        last_word = _plain(name.rpartition(".")[2])
        bare = re.sub(r"^px|(?<=.)(price|px)$", "", plain)
        known = _ROLES.get(bare) or (last_word in OHLC and (last_word, 50))
        if known and (among is None or place in among):
            role = prefix + known[0]
            found[role] = min(found.get(role, (known[1], place)), (known[1], place))
    return {role: place for role, (_, place) in found.items()}


def _named_prices(roles: dict[str, int]) -> list[tuple[int, ...]]:
    if "price" in roles and "close" not in roles:
        roles = roles | {"close": roles["price"]}
    for names in (OHLC, ("close",)):
        for sides in (("",), ("bid ", "ask "), ("bid ",), ("ask ",)):
            if all(side + name in roles for side in sides for name in names):
                return [tuple(roles[side + name] for side in sides) for name in names]
    quotes = tuple(roles[side] for side in ("bid", "ask") if side in roles)
    return [quotes] if quotes else []


def _has_closes(roles: dict[str, int], header: list[str]) -> bool:
    """Whether a column closes bars. Beside a bid and an ask, "last" is only the latest trade."""
    if "close" in roles and "bid" in roles and "ask" in roles:
        return not _plain(header[roles["close"]]).startswith("la")
    return "close" in roles or "bid close" in roles


def _action_column(header: list[str], rows: list[list[str]]) -> int | None:
    for place, name in enumerate(map(_plain, header[: len(rows[0])])):
        values = {row[place].lower() for row in rows}
        if name in _ACTION_NAMES and values & (TRADES | _OTHER_ACTIONS):
            return place
    return None


def _are_quotes(
    roles: dict[str, int], header: list[str], rows: list[list[str]], vendor: str, action: int | None
) -> bool:
    """Whether the bid and the ask give the price, as another price is not always a trade's."""
    if "bid" not in roles or "ask" not in roles or _has_closes(roles, header) or "open" in roles:
        return False
    place = roles.get("close", roles.get("price"))
    if place is None or place >= len(rows[0]) or action is not None or vendor == "Databento":
        return True
    return any(row[place].lower() in MISSING or not row[place].strip("0.,") for row in rows)


def _time_columns(header: list[str], rows: list[list[str]], line: int) -> tuple[int, int | None]:
    places = range(len(rows[0]))
    named = [n for n in places if n < len(header) and _is_time_name(header[n])]
    # Databento's sampled quotes have no action, and their event's time is the last trade's.
    sampled = "bid_px_00" in header and "action" not in header
    named.sort(key=lambda n: _plain(header[n]) != ("tsrecv" if sampled else "tsevent"))

    def mostly(passed: list[object]) -> bool:
        return 2 * sum(map(bool, passed)) >= len(passed)

    stamps = [n for n in named if mostly([to_stamp(row[n]) for row in rows])]
    stamps = stamps or [n for n in places if mostly([is_time(row[n]) for row in rows])][:1]
    if not stamps:
        raise UserError(f"line {line}: no column holds dates; {COLUMNS_ADVICE}")
    for n in stamps:
        if any(stamp and stamp.clock for stamp in (to_stamp(row[n]) for row in rows)):
            return n, None
    stamp = stamps[0]
    for n in [*named, stamp + 1, stamp - 1]:
        if n == stamp or n not in places:
            continue
        if mostly([":" in row[n] and to_clock(row[n]) for row in rows]):
            return stamp, n
        bare = mostly([to_clock(row[n].zfill(4 if len(row[n]) < 5 else 6)) for row in rows])
        # 0830 could be a price, unless the bar lies after it and not at it.
        if bare and (n in named or (not named and _fit(rows, n + 1) and not _fit(rows, n))):
            return stamp, n
    return stamp, None


def _fit(rows: list[list[str]], first: int) -> bool:
    """Whether the four columns from this one are mostly an open, a high, a low and a close."""
    fitting = 0
    for row in rows:
        try:
            start, high, low, close = (to_number(cell, ".") for cell in row[first : first + 4])
        except (BadRow, ValueError):
            continue
        fitting += high / 2 < low <= min(start, close) and max(start, close) <= high
    return 2 * fitting > len(rows)


def _guess_prices(layout: Layout, rows: list[list[str]], symbol: str | None, line: int) -> None:
    others = [n for n in range(len(rows[0])) if n not in (layout.stamp, layout.clock)]
    numeric = [n for n in others if n > layout.stamp and any(is_number(row[n]) for row in rows)]
    words = [n for n in others if rows[0][n].lower() not in MISSING and not is_number(rows[0][n])]
    names = {layout.header[n].lower(): n for n in numeric if n < len(layout.header)}
    layout.guessed = True
    if layout.symbol is None and words and (symbol or words[0] < layout.stamp):
        layout.symbol = words[0]
    if symbol and symbol.lower() in names:  # a column for each symbol
        layout.prices = [(names[symbol.lower()],)]
    elif symbol and layout.symbol is None:
        raise UserError(f"{FLAG} symbol={symbol} is given, but no column holds or has that name")
    elif len(numeric) >= 4:
        layout.prices = [(n,) for n in numeric[:4]]
        layout.volume = numeric[4] if len(numeric) > 4 and not names else layout.volume
    elif len(numeric) == 2 and not names and _are_bids_and_asks(rows, *numeric):
        layout.prices = [(numeric[0], numeric[1])]
    elif len(numeric) == 1 or (len(numeric) == 2 and not names):  # a price and its volume
        layout.prices = [(numeric[0],)]
        layout.volume = numeric[1] if len(numeric) == 2 else None
    else:
        choice = f"choose one with {FLAG} symbol=NAME, or " if names else ""
        columns = listed([layout.name(n) for n in numeric]) or "the columns"
        raise UserError(
            f"line {line}: it is not clear which of {columns} is the price; "
            f"{choice}{COLUMNS_ADVICE}"
        )


def _are_bids_and_asks(rows: list[list[str]], bid: int, ask: int) -> bool:
    try:
        pairs = [(to_number(row[bid], "."), to_number(row[ask], ".")) for row in rows]
    except BadRow:
        return False
    return all(low <= high <= low * (1 + WIDEST_QUOTE) for low, high in pairs)


def _vendor(header: list[str], first_row: str) -> str:
    """The vendor whose own layout this is, among those whose habits settle something."""
    names = [_plain(name) for name in header]
    if "tsevent" in names:
        return "Databento"
    if "time" in names and {"%chg", "%change"} & set(names) and {"last", "latest"} & set(names):
        return "Barchart"
    joined = "" if header else first_row
    # HistData's files look like NinjaTrader's, but have no volume.
    if re.fullmatch(r"\d{8} \d{6}(;[\d.,]+){4};[1-9]\d*", joined):
        return "NinjaTrader"
    if re.fullmatch(r"\d\d/\d\d/\d{4}(,\d\d:\d\d)?(,[\d.]+){4},\d+", joined):
        return "Kibot"
    return ""
