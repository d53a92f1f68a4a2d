"""The part of the model that works out price limits."""

from fractions import Fraction

from tests.exchange.engine.second_model import days, texts
from tests.exchange.engine.second_model.days import at
from tests.exchange.engine.second_model.prices import down, held, nearest
from tests.exchange.engine.second_model.texts import HOUR


class Limits:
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
