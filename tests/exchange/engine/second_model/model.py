"""Market state and price limits for one product, worked out afresh at each question.

A month's book is one bid and one offer at most.
"""

from dataclasses import dataclass
from fractions import Fraction

from tests.exchange.engine.second_model import days, texts
from tests.exchange.engine.second_model.days import at
from tests.exchange.engine.second_model.prices import Moment, Quote, Trade, down, held, nearest
from tests.exchange.engine.second_model.texts import HOUR, MINUTE, SECOND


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


class Model:
    def __init__(self, text, product, day, now, closes, averages, prices):
        self.text, self.product, self.day, self.now = text, product, day, now
        self.months = list(prices)
        self.declared = set()
        self.index = dict(closes)
        self.averages = averages
        self.before = days.business_day(day, -1)
        self.closes = {self.before: closes}
        self.references = {self.before: dict(prices)}
        self.settlements = {self.before: dict(prices)}
        self.bases = {self.before: {m: p - closes[texts.INDEX[product]] for m, p in prices.items()}}
        self.closings, self.settlings = {}, {}  # each day's Moment for either price
        self.index_moved_at = 0
        self.ends = {month: at(days.final_settlement_day(month), "08:30") for month in prices}
        self.book = {month: {} for month in prices}  # side: Order
        self.hours = {}  # each month's Hour, while it has dynamic limits
        self.trades, self.quotes, self.halts = [], [], []
        self.standing = {}  # each month's present Quote
        self.standing_limits, self.free = {}, set()
        self.delayed = False
        self.seen = []  # what the run has come across
        self.begin_day()
        self.watch_books()

    # The day

    def begin_day(self):
        self.level = 0  # how many of the day's limits have given way
        self.observation = self.observed = None  # when it ends, and at which level
        self.first_check = None
        self.ended_early = False
        self.stock_level = 0  # the highest halt so far
        self.stocks_resume = None
        self.last_trading = None  # in a stock halt: the indexes and the Moment at its start
        self.first_trade, self.first_quote = len(self.trades), len(self.quotes)
        self.stock_close = days.stock_close(self.day)
        self.sessions = [s for s in days.sessions(self.day, self.declared) if s[1] >= self.now]
        if self.delayed:  # 27102.D (2009), Opening Time
            evenings = (at(self.before + n * days.DAY, "18:00") for n in range(30))
            six = next(time for time in evenings if time > self.sessions[0][1])
            first, *later = [session for session in self.sessions if session[2] > six]
            self.sessions = [(six - 15 * MINUTE, six, first[2]), *later]

    def delays_open(self):
        halted = any(halt.until >= self.now for halt in self.halts)
        return self.text.quarterly and bool(halted or self.lock(self.primary))

    def end_day(self):
        self.delayed = self.delays_open()
        self.seen += ["delayed open"] * self.delayed
        self.halts = self.lasting_halts()
        self.expire_day_orders()
        self.before, self.day = self.day, days.business_day(self.day, 1, self.declared)
        self.begin_day()

    def lasting_halts(self):
        return [halt for halt in self.halts if halt.cancels_only]

    def expire_day_orders(self):
        for month, book in self.book.items():
            self.book[month] = {side: order for side, order in book.items() if order.stays}

    def boundaries(self):
        """Every instant after now, in this trade date, at which something may change."""
        day = self.day
        times = [at(day, clock) for clock in ("08:15", "08:23", "08:25", "08:30", "13:30")]
        times += [days.last_halt(day), days.last_halt(day) + 1, days.stock_close(day)]
        times += [days.settlement(day), self.observation, self.stocks_resume]
        for pre_open, opens, closes in self.sessions:
            times += [pre_open, opens - 30 * SECOND, opens, closes]
        times += [halt.until for halt in self.halts]
        return sorted({time for time in times if time and time > self.now})

    def advance(self, time):
        while (due := self.boundaries()[0]) <= time:
            self.now = due
            self.run_clock()
        self.now = time

    def run_clock(self):
        now, day, text = self.now, self.day, self.text
        if text.first_check and now == at(day, text.first_check):
            self.first_check = self.lock(self.primary)
        if now == at(day, "08:25") and self.first_check and self.lock(self.primary):
            self.halt("locked before the open", at(day, "08:30"))
        if now == self.observation:
            self.end_observation()
        if now == self.stocks_resume and now < self.stock_close:
            self.last_trading = self.stocks_resume = None
        if now == self.stock_close:
            self.close_stocks()
        if now == days.settlement(day):
            self.settlings[day] = self.moment()
            if self.ended_early:
                self.settlings[day].early_close = self.closings[day]
            self.settle(day)
        if now == days.close(day):
            self.end_day()
        self.halts = [halt for halt in self.halts if halt.until > now]
        self.watch_books()  # futures open before stocks can halt them again
        self.watch_stocks()
        self.watch_books()

    def declare_holiday(self, day):
        if not days.is_scheduled(day) or day in self.declared or self.now >= at(day, "08:30"):
            return False
        self.declared.add(day)
        for month in self.months:
            if self.text.chapter_28 and days.final_settlement_day(month) == day:  # 28102.G
                self.ends[month] = days.stock_close(days.business_day(day, -1, self.declared))
        self.end_with_stocks()
        if day == self.day:
            still_owed = self.delayed and self.now < self.sessions[0][1]
            self.delayed = still_owed or self.delays_open()
            self.expire_day_orders()
            self.day, self.halts = days.business_day(day, 1, self.declared), self.lasting_halts()
            self.begin_day()
        for halt in self.halts:
            if halt.until == at(day, "08:30") and halt.cancels_only:
                halt.until = at(days.business_day(day, 1, self.declared), "08:30")
        self.watch_books()
        return True

    @property
    def primary(self):
        return days.primary(self.day)

    # Stocks

    def stocks(self):
        if not at(self.day, "08:30") <= self.now < self.stock_close:
            return "closed"
        return "halted" if self.last_trading else "open"

    def move_index(self, values):
        if min(values.values()) <= 0:  # as after a fourth fall by the 30% threshold of 2009
            return False
        if values[texts.INDEX[self.product]] != self.index[texts.INDEX[self.product]]:
            self.index_moved_at = self.now
        self.index.update(values)
        self.watch_stocks()
        self.watch_books()
        return True

    def stock_trigger(self, level):
        """The index that halts stocks, and the value at or below which it does."""
        closes = self.closes[self.before]
        if self.text.quarterly:
            return "DJIA", closes["DJIA"] - self.threshold("YM", level - 1)
        return "SPX", closes["SPX"] * Fraction(100 - self.text.by_day[level - 1], 100)

    def watch_stocks(self):
        if self.stocks() == "open":
            for level in (3, 2, 1):
                name, value = self.stock_trigger(level)
                if self.index[name] <= value and self.halt_stocks(level):
                    break

    def halt_stocks(self, level):
        if self.stocks() == "closed" or level <= self.stock_level:
            return False
        if self.text.quarterly:
            rows = texts.STOCK_HALTS_2009[level]
            minutes = next((m for clock, m in rows if self.now < at(self.day, clock)), None)
            if level == 1 and not minutes:
                return False
        else:
            minutes = None if level == 3 else 15
            if minutes and self.now >= days.last_halt(self.day) + self.text.halts_at_2_25:
                return False
        self.stock_level = level
        self.observation = None
        self.level = max(self.level, min(level, 2))
        self.stocks_resume = minutes and self.now + minutes * MINUTE
        if minutes:
            until = self.now + 10 * MINUTE if self.text.chapter_28 else self.stocks_resume
        elif self.text.quarterly or self.text.chapter_28:
            until = days.close(self.day)
        else:
            until = at(days.business_day(self.day, 1, self.declared), "08:30")
        self.halts = []
        self.halt(f"Level {level} halt", until, cancels_only=not minutes)
        self.last_trading = self.last_trading or (dict(self.index), self.moment(halted=True))
        if not minutes:
            self.close_stocks()
        return True

    def close_early(self):
        if self.stocks() == "closed":
            return False
        self.close_stocks()
        self.stock_close = self.now
        self.watch_books()
        return True

    def close_stocks(self):
        if self.day not in self.closes:
            last = self.last_trading or (dict(self.index), self.moment())
            self.closes[self.day], self.closings[self.day] = last
            self.ended_early = self.now < days.stock_close(self.day)
            self.end_with_stocks()
            self.set_references(self.day)

    def end_with_stocks(self):
        """28102.G: a month that ends at the stock market's close does so at an early one too."""
        for month, end in self.ends.items():
            if self.day in self.closes and end == days.stock_close(self.day):
                self.ends[month] = min(end, self.now)

    # Prices

    def moment(self, halted=False):
        """Before anything that is due at this instant takes effect."""
        months, quote = self.live_months(), self.standing.get(self.primary)
        limits = {month: self.limits(month) for month in months} if halted else self.standing_limits
        return Moment(
            self.now,
            texts.TICK[self.product],
            self.primary,
            self.trades[self.first_trade :],
            self.quotes[self.first_quote :],
            self.index[texts.INDEX[self.product]],
            self.index_moved_at,
            {month: limits[month] for month in months},
            Fraction(sum(quote.pair), 2) if quote else None,
            set() if halted else set(self.free),
        )

    def set_references(self, day):
        before = max(each for each in self.bases if each < day)
        step = texts.TICK[self.product] if self.text.quarterly else self.text.rounding[self.product]
        found, self.bases[day] = self.closings[day].references(self.bases[before], step)
        self.references[day] = {month: price for month, (_, price) in found.items()}
        self.seen += [f"Reference Price in Tier {tier}" for tier, _ in found.values()]

    def settle(self, day):
        before = self.settlements[max(each for each in self.settlements if each < day)]
        self.settlements[day] = self.settlings[day].settlements(self.bases[day], before)

    def live_months(self):
        return [month for month in self.months if self.now < self.ends[month]]

    def correct(self, trade, price=None):
        """Busts a trade, or moves it to a price, and restates what it fed (Rule 588)."""
        if self.now > trade.time + texts.REVIEW or (price and held(trade.limits, price) != price):
            return False
        if price:
            trade.price = price
        else:
            trade.busted = True
        if trade.month in self.hours and not any(
            t is trade for t in self.hours[trade.month].trades
        ):
            del self.hours[trade.month]  # it may have begun at that price
        for day in (self.before, self.day):
            figures = self.references.get(day), self.settlements.get(day)
            if day in self.closings:
                self.set_references(day)
            if day in self.settlings:
                self.settle(day)
            restated = figures != (self.references.get(day), self.settlements.get(day))
            self.seen += ["correction that restates a price"] * restated
        self.watch_books()
        return True

    # Limits

    def threshold(self, product, level):
        quarter = (self.day.year, (self.day.month - 1) // 3)
        if quarter not in self.averages:
            month = days.month_before(self.day, self.declared)
            closes = [self.closes.get(day, self.closes[min(self.closes)]) for day in month]
            self.averages[quarter] = {
                name: Fraction(sum(close[name] for close in closes), len(closes))
                for name in self.index
            }
        step = self.text.rounding[product]
        share = self.averages[quarter][texts.INDEX[product]] * self.text.by_day[level]
        return nearest(Fraction(share, 100), step)

    def offset(self, day, percent):
        close = self.closes[day][texts.INDEX[self.product]]
        return down(close * percent // 100, self.text.rounding[self.product])

    def day_level(self, time):
        if self.text.quarterly:
            return max(self.level, time >= at(self.day, "13:30"))
        return 2 if time > days.last_halt(self.day) else self.level

    def reopening(self, month):
        """Now or, in a halt, the instant whose limits the reopening will have."""
        ends = [halt.until for halt in self.halts if halt.month in (None, month)]
        return min(max([self.now, *ends]), days.close(self.day) - 1)

    def after_stocks(self, time):
        return not self.text.quarterly and self.day in self.closes and time >= self.stock_close

    def base(self, month):
        """The price from which the limits are measured."""
        if self.text.quarterly:
            return self.settlements[self.before][month]
        return self.references[self.day if self.after_stocks(self.now) else self.before][month]

    def day_limit(self, month, level):
        if self.text.quarterly:
            return self.settlements[self.before][month] - self.threshold(self.product, level)
        offset = self.offset(self.before, self.text.by_day[level])
        return self.references[self.before][month] - offset

    def limits(self, month):
        text, base, time = self.text, self.base(month), self.reopening(month)
        if time < at(self.day, "08:30"):
            if text.quarterly:
                step = texts.OVERNIGHT_ROUNDING_2009[self.product]
                width = down(self.threshold(self.product, 0) // 2, step)
            else:
                width = self.offset(self.before, text.overnight)
            return base - width, base + width
        if self.after_stocks(self.now):
            width = self.offset(self.day, text.overnight)
            return max(base - width, self.day_limit(month, 2)), base + width
        if text.quarterly and month != self.primary:
            return None, None
        return self.day_limit(month, self.day_level(time)), None

    def dynamic_limits(self, month):
        """Rule 589.D. After a quiet hour the last price still counts."""
        hour = self.hours[month]
        prints = [(hour.start, hour.anchor)]
        prints += [(trade.time, trade.price) for trade in hour.trades if not trade.busted]
        prices = [price for time, price in prints if time >= self.now - HOUR] or [prints[-1][1]]
        return max(prices) - hour.width, min(prices) + hour.width

    def within_limits(self, month, price):
        return held(self.limits(month), price) == price

    # States and books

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
