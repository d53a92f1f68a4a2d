"""Gives the engine and the model the same run, and compares them at and beside every boundary."""

from decimal import Decimal

from exchange.model import events as ev
from exchange.model.commands import NewOrder
from exchange.model.times import to_datetime
from tests.exchange.engine.second_model import days, texts
from tests.exchange.engine.second_model.books import Order
from tests.exchange.engine.second_model.days import at
from tests.exchange.engine.second_model.model import Model
from tests.exchange.engine.second_model.prices import down
from tests.exchange.engine.second_model.texts import HOUR, MINUTE, POINT, SECOND
from tests.support.market import Market, only

MONTH_CODES = {3: "H", 6: "M", 9: "U", 12: "Z"}


def in_points(figures):
    return {name: Decimal(price) / POINT for name, price in figures.items()}


class Comparison:
    def __init__(self, rulebook, product, day, dow):
        self.product, self.tick = product, texts.TICK[product]
        text = texts.TEXTS[rulebook]
        closes = {"DJIA": dow, "SPX": dow // 9, "DJUSRE": dow // 70}
        averages = {name: close + close // 50 for name, close in closes.items()}
        step = self.tick if text.quarterly else text.rounding[product]
        near = down(closes[texts.INDEX[product]], step)
        prices = {month: near - 8 * n * step for n, month in enumerate(days.months(day)[:3], 1)}
        self.symbols = {m: f"{product}{MONTH_CODES[m[1]]}{m[0] % 10}" for m in prices}
        named = in_points({self.symbols[month]: price for month, price in prices.items()})
        start = days.close(days.business_day(day, -1)) + MINUTE
        self.market = Market(
            to_datetime(start).isoformat(),
            {
                "index": in_points(closes),
                "month_average": in_points(averages),
                "reference": named,
                "settlement": named,
            },
            controls={"options": False},
            rulebook=rulebook,
            products=[product, "MYM"] if product == "YM" and day.year >= 2020 else [product],
        )
        self.engine = self.market.engine
        self.market.log += self.engine.advance(start)
        quarter = {(day.year, (day.month - 1) // 3): averages}
        self.model = Model(text, product, day, start, closes, quarter, prices)
        self.corrected = set()
        self.story = [f"{rulebook}, {product}, {day}, {closes}, {prices}"]
        self.compare()

    def agree(self, subject, engine, model):
        if engine != model:
            head = f"{subject} at {self.clock()}: the engine has {engine}, the model {model}"
            raise AssertionError("\n".join([head, *self.story]))

    def clock(self):
        now = self.model.now
        return f"{to_datetime(now):%a %F %T}.{now % SECOND:09d}"

    def compare(self):
        model, overview = self.model, self.engine.overview()
        self.agree("The trade date", overview.trade_date, model.day)
        self.agree("The primary month", overview.primary[self.product], self.symbols[model.primary])
        self.agree("The stock market", overview.stocks, model.stocks())
        self.agree("The prior closes", overview.prior_index, model.closes[model.before])
        for month, symbol in self.symbols.items():
            self.compare_month(month, symbol)
        if "MYM" in overview.primary:  # 28102.A and .I.1
            self.compare_month(model.primary, f"M{self.symbols[model.primary]}", follower=True)

    def compare_month(self, month, symbol, follower=False):
        model, state = self.model, self.model.state(month)
        if state == "expired" and not self.engine.is_listed(symbol):
            return
        status = self.engine.status(symbol)
        self.agree(f"{symbol}'s state", status.state, state)
        if state in ("expired", "closed", "halted"):
            return
        limits = status.lower_limit, status.upper_limit
        self.agree(f"{symbol}'s limits", limits, model.limits(month))
        if not model.text.quarterly:
            self.agree(f"{symbol}'s Reference Price", status.reference_price, model.base(month))
        settlements = model.settlements.get(model.day) or model.settlements[model.before]
        self.agree(f"{symbol}'s settlement", status.settlement_price, settlements[month])
        if not follower:
            self.compare_dynamic_limits(month, status)
            self.agree(f"{symbol}'s lock", status.lock, model.lock(month))
            if month == model.primary:
                self.agree("The observation's end", status.observation_until, model.observation)

    def compare_dynamic_limits(self, month, status):
        model, limits = self.model, (status.dynamic_lower, status.dynamic_upper)
        if month in model.hours and all(limits) and not model.hours[month].anchor:
            model.hours[month].anchor = sum(limits) // 2
        expected = model.dynamic_limits(month) if month in model.hours else (None, None)
        self.agree(f"{status.symbol}'s dynamic limits", limits, expected)

    def trades(self):
        """Each of the model's trades, with the engine's number for it."""
        events = only(self.market.log, ev.Trade)
        self.agree("The count of trades", len(events), len(self.model.trades))
        pairs = []
        for month, symbol in self.symbols.items():
            ids = [event.id for event in events if event.symbol == symbol]
            pairs += zip(ids, [t for t in self.model.trades if t.month == month], strict=True)
        return sorted(pairs)

    # Time

    def go_to(self, time):
        while (due := self.model.boundaries()[0]) <= time:
            self.step_to(due - 1)
            self.step_to(due)
        self.step_to(time)

    def step_to(self, time):
        if time > self.model.now:
            self.market.log += self.engine.advance(time)
            self.model.advance(time)
            self.compare()

    def mark(self, name):
        """An instant of the present trade date."""
        model = self.model
        return {
            "first open": model.sessions[0][1],
            "first stop": model.sessions[0][2],
            "last open": model.sessions[-1][1],
            "last halt": days.last_halt(model.day),
            "stock close": days.stock_close(model.day),
            "settlement": days.settlement(model.day),
            "close": days.close(model.day),
        }.get(name) or at(model.day, name)

    def wait(self, what, nudge):
        model, time = self.model, self.model.now
        if what == "timer":
            due = [model.observation, model.stocks_resume, *(halt.until for halt in model.halts)]
            time = min((t for t in due if t and time < t < time + 3 * HOUR), default=time)
        elif what == "boundary":
            time = min(model.boundaries()[0], time + HOUR)
        elif what in ("review", "hour") and model.trades:
            time = model.trades[-1].time + (texts.REVIEW if what == "review" else HOUR)
        self.go_to(time + nudge)

    def play_day(self, episodes):
        day = self.model.day
        for start, steps in sorted(
            ((self.mark(name) + nudge, steps) for name, nudge, steps in episodes),
            key=lambda episode: episode[0],
        ):
            self.go_to(start)
            for wait, (action, *terms) in steps:
                self.wait(*wait)
                self.story.append(f"{self.clock()} {action} {terms}")
                getattr(self, action)(*terms)
                self.compare()
            if self.model.day != day:
                return
        self.go_to(days.close(day))
        self.trades()

    # What traders do

    def month(self, which):
        """0 is the primary month; the others follow in order."""
        others = [month for month in self.model.live_months() if month != self.model.primary]
        return others[min(which, len(others)) - 1] if which else self.model.primary

    def price(self, month, anchor, ticks):
        model = self.model
        lower, upper = model.limits(month)
        price = {
            "lower": lower,
            "upper": upper,
            "index": down(model.index[texts.INDEX[self.product]], self.tick),
            **{f"limit {level + 1}": model.day_limit(month, level) for level in range(3)},
        }.get(anchor)
        return (price or model.base(month)) + ticks * self.tick

    def order(self, month, side, price, quantity=1, stays=False):
        self.story.append(f"    {side} {quantity} {self.symbols[month]} at {price / POINT}")
        terms = self.symbols[month], side, quantity, price, "limit", "gtc" if stays else "day"
        events = self.market.send(NewOrder(side, side, "", *terms))
        taken = self.model.order(month, side, Order(price, quantity, stays))
        self.agree("Taking the order", not only(events, ev.OrderRejected), taken)
        self.compare()

    def cancel(self, which):
        month = self.month(which)
        if self.model.book[month]:
            self.market.do("cancel_orders", symbol=self.symbols[month])
            self.model.cancel(month)
            self.compare()
        return month

    def rest(self, which, side, anchor, ticks, stays):
        month = self.cancel(which)
        self.order(month, side, self.price(month, anchor, ticks), stays=stays)

    def quote(self, which, anchor, ticks, width):
        month = self.cancel(which)
        bid = self.price(month, anchor, ticks)
        self.order(month, "buy", bid)
        self.order(month, "sell", bid + width * self.tick)

    def trade(self, which, anchor, ticks, quantity):
        month = self.cancel(which)
        price = self.price(month, anchor, ticks)
        self.order(month, "buy", price, quantity)
        self.order(month, "sell", price, quantity)

    # What the stock market and the operator do

    def operate(self, type, model_action, **fields):
        events = self.market.operate(type, **fields)
        self.agree(f"Taking {type}", not only(events, ev.CommandRejected), model_action())

    def move(self, per_mille):
        closes = self.model.closes[self.model.before]
        self.set_index({name: close + close * per_mille // 1000 for name, close in closes.items()})

    def fall_to(self, level, hundredths):
        """Moves every index in proportion, to where stocks halt or just beside it."""
        closes = self.model.closes[self.model.before]
        watched, trigger = self.model.stock_trigger(level)
        value = int(trigger) + hundredths
        self.set_index({name: close * value // closes[watched] for name, close in closes.items()})

    def set_index(self, values):
        self.story.append(f"    {values}")
        self.operate("index", lambda: self.model.move_index(values), values=in_points(values))

    def regulatory_halt(self, level):
        def halt():
            taken = self.model.halt_stocks(level)
            self.model.watch_books()
            return taken

        self.operate("regulatory_halt", halt, level=level)

    def early_close(self):
        self.operate("early_close", self.model.close_early)

    def holiday(self, ahead):
        day = self.model.day
        for _ in range(ahead):
            day = days.business_day(day, 1)
        self.operate("holiday", lambda: self.model.declare_holiday(day), date=day)

    def correct(self, back, ticks):
        """Busts one of the latest trades or, given ticks, adjusts it."""
        trades = [pair for pair in self.trades() if pair[0] not in self.corrected]
        if back >= len(trades):
            return
        id, trade = trades[-1 - back]
        self.corrected.add(id)
        price = trade.price + ticks * self.tick if ticks else None
        terms = {"fair_value": trade.price * 9 // 10, **({"price": price} if price else {})}
        self.operate(
            "adjust" if price else "bust",
            lambda: self.model.correct(trade, price),
            trade=id,
            **in_points(terms),
        )
