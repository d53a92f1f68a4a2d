"""One channel: its listings and books, and the events of its incremental feed."""

from exchange.engine import Engine
from gateway.globex import wire_date
from gateway.mdp.book import Book
from gateway.mdp.definitions import definition
from gateway.mdp.event import Event
from gateway.mdp.listings import CLOSED, EXPIRED, OPEN, Listing, Member, Status, listed
from gateway.mdp.messages import channel_reset, writers
from gateway.mdp.packets import Incremental
from gateway.mdp.restatement import Restatement
from gateway.mdp.status import Notice, Statuses


class Channel:
    def __init__(self, incremental: Incremental) -> None:
        self.number = incremental.channel
        self.incremental = incremental
        self.listings: dict[str, Listing] = {}  # by instrument or series
        self.books: dict[str, Book] = {}  # all but the options that nobody has used
        self.event = Event()
        self.restatement = Restatement({})
        self.trade_date = 0
        self.resets = 0
        self._statuses = Statuses()
        self._opening = False  # within the event
        self._session_ended = False  # and statistics have not been reset since

    def reset(self, time: int) -> None:
        """Readers empty their books. Ours go to the restatement, and statuses to the next event."""
        self.incremental.close()
        # Some readers take a reset to start the numbers again, and would replay the old books.
        self.incremental.history.clear()
        self.incremental.add([channel_reset(time, self.number)])
        self.restatement = Restatement(self.books | self.restatement.books)
        self.books, self.event, self._statuses = {}, Event(), Statuses()
        self.resets += 1
        for listing in self.listings.values():
            listing.told, listing.apart = None, False
        self._statuses.changed = True

    def start(self, engine: Engine) -> None:
        """A reset for another market. The caller then gives every status and book."""
        self.reset(engine.now)
        self.restatement = Restatement({})
        self.trade_date = wire_date(engine.trade_date)
        self._opening = self._session_ended = False
        # The first listings are in the definition loop. A load's changes must be announced.
        self.relist(engine, same_run=False, announce=self.resets > 1)

    def relist(self, engine: Engine, same_run: bool = True, announce: bool = True) -> None:
        """Follow the engine's listings, and define what has come, gone or changed."""
        old, self.listings = self.listings, {}
        news: list[tuple[bytes, Listing, list[Member]]] = []
        for terms, members in listed(engine, self.number, old if same_run else {}):
            name = terms.instrument.symbol
            listing = old.pop(name, None)
            if listing is not None and listing.terms.instrument.month != terms.instrument.month:
                news.append((b"D", listing, listing.members))  # the symbol of another decade
                listing = None
            if listing is None:
                listing = Listing(terms, [], min(engine.now, engine.state.day.pre_opens))
                self._statuses.changed = True
            elif listing.terms != terms:
                listing.amend(terms, engine.now)
                news.append((b"M", listing, _among(listing.members, members, True)))
            if listing.members != members:
                news.append((b"D", listing, _among(listing.members, members, False)))
                news.append((b"A", listing, _among(members, listing.members, False)))
                listing.members = members
            self.listings[name] = listing
        news[:0] = [(b"D", listing, listing.members) for listing in old.values()]
        for symbol, book in list(self.books.items()):
            if book.listing.security.symbol in old:
                del self.books[symbol]
        for action, listing, members in news if announce else ():
            self.incremental.add(
                definition(listing, each, self.books.get(each.symbol), action) for each in members
            )

    def set_status(self, time: int, listings: list[Listing], status: Status) -> None:
        if status != OPEN and (self.event.trades or self._opening):
            self.finish(time)  # trades come before the halt that they cause
        for listing in listings:
            self._opening |= status == OPEN and listing.told not in (None, OPEN)
            listing.status = status
        self._statuses.changed = True
        if status == EXPIRED:  # which ends their limits
            self.event.limits |= {s: b for s, b in self.books.items() if b.listing in listings}
        if self._session_ended and status not in (CLOSED, EXPIRED):
            self._start_session()

    def end_session(self, trade_date: int) -> None:
        """Statistics are reset with the next pre-open, or at once if the market has not closed."""
        self.trade_date, self._session_ended = trade_date, True
        if any(each.status not in (CLOSED, EXPIRED) for each in self.listings.values()):
            self._start_session()

    def finish(self, time: int) -> None:
        """Publish the event that has gathered."""
        if not self._statuses.changed:
            self._publish(self.event.messages(time))
            return
        self._opening = False
        before, after = self._statuses.notices(self.listings.values())
        for symbol, book in self.books.items():
            if "indicative" in book.statistics.figures:  # it may have lapsed
                self.event.statistics[symbol] = book
        self._publish(self._status_messages(time, before) + self.event.messages(time))
        self._publish(self._status_messages(time, after))

    def _start_session(self) -> None:
        self._session_ended = False
        self._statuses.changed = self._statuses.resets_statistics = True
        for book in self.books.values():
            book.statistics.start_session()

    def _status_messages(self, time: int, notices: list[Notice]) -> list[bytearray]:
        write, day = writers().status, self.trade_date
        return [bytearray(write(time, day, group, id_, *status)) for group, id_, status in notices]

    def _publish(self, messages: list[bytearray]) -> None:
        if messages:
            writers().end_event(messages[-1])
            self.incremental.add(messages)


def _among(members: list[Member], others: list[Member], wanted: bool) -> list[Member]:
    found = set(others)
    return [each for each in members if (each in found) == wanted]
