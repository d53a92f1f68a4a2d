"""Carries a strategy's requests to an exchange over FIX, and its news back."""

from collections import deque
from collections.abc import Callable
from itertools import count
from time import monotonic
from typing import Any, cast

from exchange.model.commands import Exercise, NewOrder, ReplaceOrder
from exchange.model.errors import UserError
from exchange.model.prices import to_price
from exchange.model.terms import Side, State
from gateway.fix.message import Message, printable, timestamp
from limitdown.backtest.prices import PriceHistory
from limitdown.live import translation
from limitdown.live.books import Book
from limitdown.live.clock import Clock
from limitdown.live.connection import PATIENCE, Connection, SessionEndedError
from limitdown.live.reports import Reports
from limitdown.strategy import updates as n
from limitdown.strategy.snapshot import AWAITED
from limitdown.strategy.trader import Trader

_ENTRIES = ("0", "1", "2", "3", "4", "6")  # bids, offers, trades, index, opening, settlement
_CLOCK = "clock"
_REPEAT_SECONDS = 0.5


class Session:
    def __init__(self, connection: Connection, trader: Trader) -> None:
        self.connection = connection
        self.trader = trader
        self.clock = Clock()
        self.catalogue = translation.Catalogue()
        self.books: dict[str, Book] = {}
        self.history = PriceHistory()
        self.trades = 0
        self._reports = Reports(trader, self.books)
        self._ids = count(1)
        self._awaited: set[str] = set()  # the types of the answers that have not come
        self._arriving = translation.Catalogue()
        self._held: dict[str, tuple[int, int]] = {}  # position and mark, as the reports come
        self._changed: dict[str, Book] = {}
        self._status_time = 0  # of a state not yet told: the data behind it may be much later
        self._public: list[n.Item] = []
        self._repeats: deque[tuple[float, Message]] = deque()
        self._handlers: dict[str, Callable[[Message], Any]] = {
            "8": lambda message: self._tell(self._reports.execution(message)),
            "9": lambda message: self._tell(self._reports.change_refused(message)),
            "AM": lambda message: self._tell(self._reports.notice_answered(message)),
            "AW": self._position,
            "AP": self._position,
            "AO": self._positions_follow,
            "3": self._not_taken,
            "j": self._not_taken,
            "r": lambda message: self._awaited.discard("r"),
            "y": self._listed,
            "f": self._status,
            "W": self._data,
            "X": self._data,
            "Y": self._data_refused,
        }

    def pump(self, seconds: float) -> None:
        """Send what the strategy asks for, and hand it what comes within this time."""
        self._send_requests()
        while self._repeats and self._repeats[0][0] <= monotonic():
            self.connection.send_again(self._repeats.popleft()[1])
        for message in self.connection.read(0 if self._public else seconds):
            if message.type not in "WX":
                self._publish()
            if message.type in ("8", "9", "f", "AM") and 60 in message:
                self._set_time(translation.time_of(message[60]))
            if message.type in self._handlers:
                self._handlers[message.type](message)
        self._publish()
        if self.connection.skipped:
            self.connection.skipped = False
            for book in self.books.values():
                self._subscribe(book)

    def settle(self) -> None:
        """Wait until every question has its answer, and every market its first data."""
        deadline = monotonic() + PATIENCE
        while self._awaited or any(book.reason is AWAITED for book in self.books.values()):
            if monotonic() > deadline:
                raise SessionEndedError(f"the exchange did not answer within {PATIENCE} s")
            self.pump(0.2)

    def ask_listing(self) -> None:
        if "y" not in self._awaited:
            self._awaited.add("y")
            self.connection.send("x", [(320, next(self._ids)), (559, 4)])

    def ask_positions(self) -> None:
        """Ask for positions, since a final settlement or a transfer comes with no report."""
        self._awaited.add("AP")
        self.connection.send("AN", [(710, next(self._ids)), (724, 0), (1, self.trader.account)])

    def ask_time(self) -> None:
        self.clock.asked()
        symbol = next(iter(self.trader.listing.primary.values()))
        self.connection.send("e", [(324, _CLOCK), (55, symbol), (263, 0)])

    def cancel_everything(self) -> None:
        self._send_requests()
        self._awaited.add("r")
        client_id = f"{self.trader.prefix}end"
        self.connection.send("q", [(11, client_id), (530, 7), (60, timestamp())])

    def watch(self, symbol: str, depth: int = 1) -> None:
        if symbol not in self.books:
            try:
                contract = self.trader.contract(symbol)
            except UserError:
                return  # the exchange will reject the order, and say why
            self.books[symbol] = Book(contract, depth)
            for part in [*symbol.split("-"), contract.underlying or symbol]:
                self.watch(part)
        elif depth <= self.books[symbol].depth:
            return
        self.books[symbol].depth = depth
        self._subscribe(self.books[symbol])

    def refresh(self, symbol: str, depth: int) -> None:
        self.watch(symbol, depth)
        self._changed[symbol] = self.books[symbol]

    def _subscribe(self, book: Book) -> None:
        send = self.connection.send
        if book.request_id:
            send("V", [(262, book.request_id), (263, 2)])
        book.request_id = f"{next(self._ids)}:{book.contract.symbol}"
        entries = [(267, len(_ENTRIES)), *((269, kind) for kind in _ENTRIES)]
        terms = [(262, book.request_id), (263, 1), (264, book.depth), (265, 1)]
        send("V", [*terms, *entries, (146, 1), (55, book.contract.symbol)])

    def _send_requests(self) -> None:
        trader, send = self.trader, self.connection.send
        requests, trader.outbox = trader.outbox, []
        for request in requests:
            if isinstance(request, n.Subscribe):
                self.refresh(request.symbol, request.depth)
            elif isinstance(request, n.Refused):
                self._public.append(request)
            elif isinstance(request, NewOrder):
                self.watch(request.symbol)
                send("D", translation.new_order(request))
            elif isinstance(request, Exercise):
                send("AL", translation.exercise(request))
            else:
                kind = "G" if isinstance(request, ReplaceOrder) else "F"
                send(kind, translation.change(request, trader.unanswered[request.client_id][0]))

    def _set_time(self, time: int) -> None:
        self.clock.now = max(self.clock.now, time)

    def _tell(self, items: list[n.Item], snapshots: list[n.Snapshot] | None = None) -> None:
        time, self._status_time = self._status_time or self.clock.now, 0
        self.trader.receive(self.clock.now, n.Update(time, snapshots or [], items))
        for symbol in self.trader.blotter.positions:
            self.watch(symbol)
        self._send_requests()

    def _publish(self) -> None:
        """Tell the strategy of the changed books, conflated so that a slow one keeps up."""
        if self._changed or self._public:
            ready = []
            for symbol, book in self.books.items():
                lead = self._primary_of(book)
                moved = lead and lead.contract.symbol in self._changed and book.is_behind(lead)
                if (moved or symbol in self._changed) and book.reason is not AWAITED:
                    ready.append(book.snapshot(lead))
            items, self._changed, self._public = self._public, {}, []
            self._tell(items, ready)

    def _primary_of(self, book: Book) -> Book | None:
        """The last to trade of the primary months on a book's index that the strategy follows."""
        found = [self.books.get(symbol) for symbol in self.trader.listing.primary.values()]
        alike = [each for each in found if each and each.contract.index == book.contract.index]
        return max(alike, key=lambda each: each.traded_at, default=None)

    def _listed(self, message: Message) -> None:
        for entry in message.groups(55):
            self._arriving.add(entry)
        if message.get(893) != "N":
            self.catalogue, self._arriving = self._arriving, translation.Catalogue()
            self._awaited.discard("y")
            self._tell([self.catalogue.listing])

    def _status(self, message: Message) -> None:
        name, asked = message[55], message[325] == "N"
        if message.get(324) == _CLOCK:
            time = translation.time_of(message[60])
            if time < self.clock.now:
                raise SessionEndedError("the exchange loaded a scenario or was rewound")
            self.clock.answered(time)
        if message[326] == "20":  # no longer listed
            return self.ask_listing()
        state, until, reason = translation.trading_status(message[58])
        for symbol, book in self.books.items():
            series = symbol.partition(" ")[0]
            if name not in (symbol, series, self.catalogue.groups.get(series)):
                continue
            if name == symbol:
                book.lower, book.upper = (
                    translation.price_of(message.get(tag)) for tag in (333, 332)
                )
            elif book.state == "expired" or book.reason is AWAITED:
                continue
            if asked or state != book.state:
                if state in ("closed", "expired") and book.state not in ("closed", "expired"):
                    self.ask_listing()  # a new trade date may list and roll
                book.until, book.reason = until, reason
                book.set_state(cast(State, state))
            else:  # its text may explain new limits, and not the state
                self.connection.send("e", [(324, next(self._ids)), (55, symbol), (263, 0)])
            self._changed[symbol], self._status_time = book, self.clock.now
            if symbol == self.history.symbol:
                self.history.set_limits(self.clock.now, book.lower, book.upper)
                self.history.set_state(self.clock.now, book.state, book.reason)
        return None

    def _data(self, message: Message) -> None:
        symbol = message[262].partition(":")[2]
        book, whole = self.books[symbol], message.type == "W"
        if message[262] != book.request_id:
            return
        if whole:
            book.clear()
        charted = symbol == self.history.symbol
        entries = message.groups(269 if whole else 279)
        for entry in entries:
            book.apply(entry)
            kind, time = entry[269], translation.time_of(f"{entry[272]}-{entry[273]}")
            self._set_time(time)
            if kind == "2" and entry.get(279, "0") == "0":
                book.traded_at = time
            if kind == "2" and not whole and entry[279] == "0":
                price, side = to_price(entry[270]), cast(Side | None, entry.get(58))
                book.traded(price, int(entry[271]), side)
                self._public.append(n.Printed(symbol, price, int(entry[271]), side, time))
                self.trades += 1
                if charted:
                    self.history.prices.add(time, price)
            elif kind == "3" and (index := self.catalogue.indexes.get(symbol)):
                self._public.append(n.Indexes({index: to_price(entry[270])}))
                if charted:
                    self.history.index.add(time, to_price(entry[270]))
            elif kind == "4" and charted and book.indicative is not None:
                self.history.indicative.add(time, book.indicative[0])
        self._changed[symbol] = book

    def _positions_follow(self, message: Message) -> None:
        if message[729] != "0":
            raise UserError(printable(translation.reason_of(message[58]).text))
        self._held = {}
        self._reconcile(message)

    def _position(self, message: Message) -> None:
        if message[1] != self.trader.account:
            return
        if 710 not in message:
            self._tell(self._reports.settled(message))
        else:
            self._held[message[55]] = int(message[704]) - int(message[705]), to_price(message[730])
            self._reconcile(message)

    def _reconcile(self, message: Message) -> None:
        """Take in at their marks the reported positions that differ from ours."""
        if len(self._held) < int(message[727]):
            return
        self._awaited.discard("AP")
        known, moves = self.trader.blotter.positions, []
        for symbol in {**known, **self._held}:
            position, mark = self._held.get(symbol, (0, 0))
            if position != known.get(symbol, 0):
                seen = self.trader.market(symbol)._seen
                if seen.reason is AWAITED and position:
                    seen.mark = mark
                moves.append((symbol, position - known.get(symbol, 0), seen.mark))
        if moves:
            self._tell([self._reports.statement(moves, "transfer")])

    def _data_refused(self, message: Message) -> None:
        book = self.books[message[262].partition(":")[2]]
        if message[262] == book.request_id:
            book.clear()
            book.state, book.reason = "expired", translation.reason_of(message[58])
            self._changed[book.contract.symbol] = book

    def _not_taken(self, message: Message) -> None:
        """Pass the reject of a strategy's request on to it; repeat a request of our own."""
        sent = self.connection.sent(int(message.get(45) or 0))
        if sent is None or sent.get(324) == _CLOCK:
            return
        if items := self._reports.not_taken(sent, message.get(58) or ""):
            self._tell(items)
        else:
            self._repeats.append((monotonic() + _REPEAT_SECONDS, sent))
