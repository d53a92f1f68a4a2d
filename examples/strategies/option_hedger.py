"""Buys puts at the money, and keeps their delta hedged with the future.

limitdown run 2020-03-12 --strategy examples/strategies/option_hedger.py -p contracts=20
"""

from limitdown import Assignment, Strategy


class OptionHedger(Strategy):
    contracts = 10
    volatility: float | None = None  # the market's own
    band = 1.0  # the net delta, in futures, that it puts up with
    seconds = 5.0

    def on_start(self) -> None:
        series = next(each for each in self.series() if each.underlying == self.symbol)
        self.put = series.option("put", near=self.market().mark)
        self.subscribe(self.put)
        self.bought = 0
        self.every(self.seconds)

    def on_timer(self, name: str) -> None:
        future, put = self.market(), self.market(self.put)
        if not future.is_open or self.orders():
            return
        held = self.position(self.put)
        self.bought = max(self.bought, held)
        if self.bought < self.contracts and put.is_open and put.ask is not None:
            self.buy(self.contracts - self.bought, put.ask, symbol=self.put, time_in_force="fak")
        net = self.position() + (held * self.delta(self.put, self.volatility) if held else 0)
        # At a limit one side of the book is empty, and the hedge has to wait.
        if net <= -self.band and future.ask is not None:
            self.buy(max(round(-net), 1), future.ask, time_in_force="fak", tag="hedge")
        elif net >= self.band and future.bid is not None:
            self.sell(max(round(net), 1), future.bid, time_in_force="fak", tag="hedge")

    def on_assignment(self, assignment: Assignment) -> None:
        self.log(f"{assignment.quantity} {assignment.symbol} {assignment.outcome}")
