"""Market state and price limits for one product, worked out afresh at each question."""

from fractions import Fraction

from tests.exchange.engine.second_model import days, texts
from tests.exchange.engine.second_model.books import Books
from tests.exchange.engine.second_model.days import at
from tests.exchange.engine.second_model.limits import Limits
from tests.exchange.engine.second_model.prices import Moment, held
from tests.exchange.engine.second_model.stocks import Stocks
from tests.exchange.engine.second_model.texts import MINUTE, SECOND


class Model(Stocks, Limits, Books):
    """It has the state of all its parts, and itself runs the day and sets its prices."""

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
