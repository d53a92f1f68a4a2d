"""The part of the model that keeps states and books. A book is one bid and one offer at most."""

from dataclasses import dataclass

from tests.exchange.engine.second_model import days, texts
from tests.exchange.engine.second_model.days import at
from tests.exchange.engine.second_model.prices import Quote, Trade, down
from tests.exchange.engine.second_model.texts import MINUTE, SECOND


@dataclass
class Order:
    price: int
    quantity: int
    stays: bool  # good till cancelled


@dataclass
class Hour:
    """What dynamic limits look back on: where the market stood at its start, and later trades."""

    start: int
    width: int
    trades: list
    anchor: int = 0  # the Exchange says where that was


@dataclass
class Halt:
    until: int
    month: tuple | None = None  # set where it halts alone
    cancels_only: bool = False


class Books:
    def halt(self, name, until, **terms):
        self.halts.append(Halt(until, **terms))
        self.seen.append(name)

    def state(self, month):
        now = self.now
        if now >= self.ends[month]:
            return "expired"
        opens = next((opens for start, opens, end in self.sessions if start <= now < end), None)
        if opens is None:
            return "closed"
        halts = [halt for halt in self.halts if halt.month in (None, month)]
        for halt in halts:
            if halt.cancels_only:
                reopens = halt.until == at(self.day, "08:30")
                return "pre_open" if reopens and now >= halt.until - 15 * MINUTE else "halted"
        if now < opens:
            return "no_cancel" if now >= opens - 30 * SECOND else "pre_open"
        return "pre_open" if halts else "open"

    def shown(self, month, side):
        order = self.book[month].get(side)
        return order.price if order and self.within_limits(month, order.price) else None

    def lock(self, month):
        # The clock asks at the close, about the instant before it.
        if self.book[month] and (self.state(month) == "open" or self.now == days.close(self.day)):
            lower, upper = self.limits(month)
            if lower and self.shown(month, "sell") == lower:
                return "limit_offered"
            if upper and self.shown(month, "buy") == upper:
                return "limit_bid"
        return None

    def watch_books(self):
        for month in self.months:
            is_open = self.state(month) == "open"
            bid, offer = (is_open and self.shown(month, side) for side in ("buy", "sell"))
            if bid and bid == offer:
                quantity = self.book[month]["buy"].quantity
                self.trades.append(Trade(self.now, month, bid, quantity, self.limits(month)))
                self.book[month], bid = {}, None
                if month in self.hours:
                    self.hours[month].trades.append(self.trades[-1])
            self.watch_hour(month, is_open)
            if self.now < self.ends[month]:
                self.standing_limits[month] = self.limits(month)
            (self.free.add if is_open and not self.lock(month) else self.free.discard)(month)
            pair = (bid, offer) if bid and offer else None
            if self.standing.get(month) and self.standing[month].pair != pair:
                self.standing.pop(month).end = self.now
            if pair and month not in self.standing:
                self.standing[month] = Quote(month, pair)
                self.quotes.append(self.standing[month])
        self.watch_primary()

    def watch_hour(self, month, is_open):
        outside = self.now < at(self.day, "08:30") or self.after_stocks(self.now)
        if self.text.chapter_28 and is_open and outside:
            width = down(self.base(month) * texts.DYNAMIC, texts.TICK[self.product])
            if month not in self.hours or self.hours[month].width != width:
                self.hours[month] = Hour(self.now, width, [])
        else:
            self.hours.pop(month, None)

    def watch_primary(self):
        level = self.day_level(self.now)
        by_day = self.now >= at(self.day, "08:30") and not self.after_stocks(self.now)
        if not by_day or level != self.observed:
            self.observation = None  # its limit has lapsed
        can_start = by_day and level < 2 and self.text.observation and not self.observation
        if can_start and self.lock(self.primary) == "limit_offered":
            self.observation, self.observed = self.now + self.text.observation, level

    def end_observation(self):
        self.observation = None
        if self.observed == self.day_level(self.now):
            if self.lock(self.primary) == "limit_offered":
                self.halt("limit halt", self.now + texts.LIMIT_HALT)
            else:
                self.seen.append("observation that passes")
            self.level = self.observed + 1

    def order(self, month, side, order):
        """Whether it is taken. An order opposite at the same price has the same quantity."""
        if self.state(month) not in ("open", "pre_open", "no_cancel"):
            return False
        if not order.stays and not self.within_limits(month, order.price):
            return False
        self.book[month][side] = order
        if month in self.hours and self.shown(month, side):
            lower, upper = self.dynamic_limits(month)
            trades = self.shown(month, "buy") == self.shown(month, "sell")
            above, below = order.price > upper, order.price < lower
            if (above and (trades or side == "buy")) or (below and (trades or side == "sell")):
                alone = None if month == self.primary else month
                self.halt("dynamic limit", self.now + texts.LIMIT_HALT, month=alone)
        self.watch_books()
        return True

    def cancel(self, month):
        self.book[month] = {}
        self.watch_books()
