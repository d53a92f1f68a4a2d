"""What the venue remembers of its clients' orders, beyond what the engine does."""

from bisect import bisect_right
from collections import OrderedDict, deque
from collections.abc import Callable
from typing import Final

from msgspec import msgpack

from exchange.model.times import HOUR
from gateway.orders.stored import Capture, Context, OrderRecord, Saved

# Of orders that are done, this many that traded and as many that did not are remembered.
REMEMBERED: Final = 50_000
_CLIENT_IDS_KEPT: Final = 8  # an order's first, and its latest
_NOTICES_KEPT: Final = 1000
_TRADERS_KEPT: Final = 100  # for one account
MARK_EVERY: Final = 6 * HOUR
_MARKS_KEPT: Final = 15_000  # ten years
_CONTEXT_MARK: Final = b"fix:"


_encode: Final = msgpack.Encoder().encode
_decode_context: Final = msgpack.Decoder(Context).decode


def pack(context: Context) -> bytes:
    return _CONTEXT_MARK + _encode(context)


def unpack(data: bytes) -> Context | None:
    """None for another gateway's."""
    return _decode_context(data[4:]) if data.startswith(_CONTEXT_MARK) else None


def _key(session: str, client_id: str) -> str:
    """No session's name holds SOH. With tuples as keys, every garbage collection would read the
    whole dictionary: the collector lets go of it before a freeze, and takes it up at the next key.
    """
    return f"{session}\x01{client_id}"


class Records:
    def __init__(self, start: str = "") -> None:
        self.loads = 0
        self.start = start  # keeps IDs apart across restarts, where nothing is stored
        self.prefix = ""  # of OrderIDs, once a load has made the engine's start again
        self.fill_prefix = start
        self.captures: OrderedDict[str, Capture] = OrderedDict()  # by session and ExecID
        self.by_number: dict[int, OrderRecord] = {}
        self.traders: dict[str, list[str]] = {}  # the sessions that have traded for an account
        self._working: dict[str, dict[int, OrderRecord]] = {}
        self._by_client_id: dict[str, OrderRecord] = {}
        self._done: tuple[deque[OrderRecord], deque[OrderRecord]] = deque(), deque()
        self._notices: dict[str, list[str]] = {}
        self.is_flat: Callable[[str], bool] = lambda account: False
        self._last_traded: dict[str, OrderRecord] = {}  # by account, of the orders that are done
        self._marks: list[tuple[int, int]] = []

    def add(self, order: OrderRecord) -> None:
        self.by_number[order.number] = order
        self._by_client_id[_key(order.session, order.client_ids[0])] = order
        self._working.setdefault(order.session, {})[order.number] = order

    def rename(self, order: OrderRecord, client_id: str) -> None:
        for refused in order.refused or ():
            if refused not in order.client_ids:
                self._forget_client_id(order, refused)
        order.refused = None
        if client_id != order.client_ids[-1]:
            if len(order.client_ids) == _CLIENT_IDS_KEPT:
                self._forget_client_id(order, order.client_ids.pop(1))
            order.client_ids.append(client_id)
            self._by_client_id[_key(order.session, client_id)] = order

    def note_refused(self, order: OrderRecord, client_id: str) -> None:
        """FIX has a client chain its next request to this one, whose fate it may not yet know."""
        key = _key(order.session, client_id)
        other = self._by_client_id.get(key)
        if order.remaining and (other is None or not other.remaining):
            order.refused = [*(order.refused or ()), client_id]
            self._by_client_id.setdefault(key, order)
            if len(order.refused) > _CLIENT_IDS_KEPT:
                self._forget_client_id(order, order.refused.pop(0))

    def finish(self, order: OrderRecord, status: str, trade_date: str = "") -> None:
        self.rename(order, order.client_ids[-1])
        order.status, order.remaining, order.ended_on = status, 0, trade_date
        order.ended_after = self._marks[-1][0] if self._marks else 0
        working = self._working[order.session]
        del working[order.number]
        if not working:
            del self._working[order.session]
        done = self._keep_done(order)
        if len(done) > REMEMBERED:
            self._forget(done.popleft())

    def forget(self, horizon: int, time: int, today: str, most: int) -> bool:
        """Forget what ended by a horizon, which is `time` on this run's clock, and not on today's
        trade date. True where `most` was reached first."""
        marked = self._mark_at(horizon)[0]
        for done in self._done:
            while done and most and done[0].ended_after < marked:
                if done[0].ended_on == today and self.by_number.get(done[0].number) is done[0]:
                    break
                self._forget(done.popleft())
                most -= 1
        while most and self.captures and next(iter(self.captures.values())).time < time:
            self.captures.popitem(last=False)
            most -= 1
        return not most

    def forget_traders(self) -> None:
        """Of accounts whose orders are forgotten, and whose positions have since ended."""
        for account in self.traders.keys() - self._last_traded.keys():
            if self.is_flat(account):
                del self.traders[account]

    def forget_client(self, session: str) -> None:
        self._notices.pop(session, None)

    def mark(self, elapsed: int, step: int) -> None:
        if not self._marks or elapsed >= self._marks[-1][0] + MARK_EVERY // 2:
            self._marks.append((elapsed, step))
            del self._marks[:-_MARKS_KEPT]

    def step_at(self, elapsed: int) -> int:
        """Every step before this one came at or before that time."""
        return self._mark_at(elapsed)[1]

    def find(self, session: str, client_id: str | None) -> OrderRecord | None:
        return None if client_id is None else self._by_client_id.get(_key(session, client_id))

    def working_as(self, session: str, client_id: str) -> OrderRecord | None:
        """The working order whose ClOrdID this is at present."""
        order = self._by_client_id.get(_key(session, client_id))
        if order is None or not order.remaining or order.client_ids[-1] != client_id:
            return None
        return order

    def with_id(self, order_id: str | None) -> OrderRecord | None:
        """Any session's, of this run."""
        digits = (order_id or "").rpartition("-")[2]
        order = self.by_number.get(int(digits)) if digits.isascii() and digits.isdigit() else None
        return order if order is not None and order.id == order_id else None

    def working(self, session: str) -> list[OrderRecord]:
        return list(self._working.get(session, {}).values())

    def clients(self) -> list[str]:
        """Those with working orders."""
        return list(self._working)

    def count_working(self, session: str) -> int:
        return len(self._working.get(session, ()))

    def note_trader(self, account: str, session: str) -> None:
        traders = self.traders.setdefault(account, [])
        if session not in traders:
            traders.append(session)
            del traders[:-_TRADERS_KEPT]

    def note_notice(self, session: str, notice_id: str) -> None:
        self._notices[session] = [*self._notices.get(session, [])[1 - _NOTICES_KEPT :], notice_id]

    def has_notice(self, session: str, notice_id: str) -> bool:
        return notice_id in self._notices.get(session, ())

    def start_run(self, run: int) -> list[OrderRecord]:
        """Returns the orders that were working, now cancelled."""
        withdrawn = [order for name in list(self._working) for order in self.working(name)]
        for order in withdrawn:
            self.finish(order, "4")
        self.set_loads(max(self.loads + 1, run - 1))  # a journal may have lost runs
        self.by_number, self.traders, self._notices = {}, {}, {}
        self.captures.clear()
        self._last_traded = {}
        return withdrawn

    def save(self, step: int, withdrawn: list[OrderRecord]) -> bytes:
        done = [*self._done[0], *self._done[1]]
        earlier: list[OrderRecord] = [] if self.by_number else done
        orders: list[OrderRecord] = []
        for order in done if self.by_number else ():  # at a load, all are of earlier runs
            (orders if self.by_number.get(order.number) is order else earlier).append(order)
        orders += [order for name in self._working for order in self.working(name)]
        saved = Saved(step, self.loads, orders, earlier, self.traders, self._notices, withdrawn)
        saved.captures, saved.marks = dict(self.captures), self._marks
        return _encode(saved)

    def restore(self, data: bytes) -> Saved:
        saved = msgpack.decode(data, type=Saved)
        self.set_loads(saved.loads)
        self.traders, self._notices = saved.traders, saved.notices
        self.by_number = {order.number: order for order in saved.orders}
        self.captures, self._marks = OrderedDict(saved.captures), saved.marks
        for order in saved.earlier + saved.orders:
            self._by_client_id |= {_key(order.session, each): order for each in order.client_ids}
            for refused in order.refused or ():
                self._by_client_id.setdefault(_key(order.session, refused), order)
            if order.remaining:
                self._working.setdefault(order.session, {})[order.number] = order
            else:
                self._keep_done(order)
        for order in saved.orders:
            if order.remaining and order.repeated:  # iLink 3 may reuse another's earlier ClOrdID
                self._by_client_id[_key(order.session, order.client_ids[-1])] = order
        return saved

    def set_loads(self, loads: int) -> None:
        self.loads = loads
        self.prefix = f"{self.start}{loads + 1}-" if loads else ""
        self.fill_prefix = self.prefix or self.start

    def _mark_at(self, elapsed: int) -> tuple[int, int]:
        place = bisect_right(self._marks, elapsed, key=lambda mark: mark[0])
        return self._marks[place - 1] if place else (0, 0)

    def _keep_done(self, order: OrderRecord) -> deque[OrderRecord]:
        if order.filled:
            self._last_traded[order.account] = order
        done = self._done[order.filled > 0]
        done.append(order)
        return done

    def _forget(self, order: OrderRecord) -> None:
        if self.by_number.get(order.number) is order:
            del self.by_number[order.number]
        for client_id in order.client_ids:
            self._forget_client_id(order, client_id)
        if self._last_traded.get(order.account) is order:
            del self._last_traded[order.account]
            if self.is_flat(order.account):
                self.traders.pop(order.account, None)

    def _forget_client_id(self, order: OrderRecord, client_id: str) -> None:
        if self._by_client_id.get(_key(order.session, client_id)) is order:
            del self._by_client_id[_key(order.session, client_id)]
