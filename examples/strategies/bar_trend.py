"""Is long above a moving average of its bars and short below it, and rolls before expiry.

limitdown run 2020-03-12 --strategy examples/strategies/bar_trend.py -p interval=1m --capital 30000
"""

from datetime import timedelta

from limitdown import Bar, Strategy


class BarTrend(Strategy):
    interval = "15m"
    length = 20
    size = 2

    def on_start(self) -> None:
        self.bars = self.subscribe_bars(self.interval, history=self.length)

    def on_bar(self, bar: Bar) -> None:
        market = self.market()
        if len(self.bars) < self.length or not market.is_open or market.lock or self.orders():
            return
        if market.expires_at - self.now < timedelta(days=7):
            self.roll()
            return
        average = sum(each.close for each in self.bars[-self.length :]) / self.length
        size, funds = self.size, self.funds()
        if funds is not None and funds.margin_call:
            size = 0
        change = (size if bar.close > average else -size) - self.position()
        if change:
            self.send("buy" if change > 0 else "sell", abs(change))
