"""The part of the model that follows the stock market: its halts and its close."""

from fractions import Fraction

from tests.exchange.engine.second_model import days, texts
from tests.exchange.engine.second_model.days import at
from tests.exchange.engine.second_model.texts import MINUTE


class Stocks:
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
