"""Works an order in even slices. Its schedule stands still while it cannot trade.

limitdown run 2020-03-09 --strategy examples/strategies/twap.py -p quantity=60
"""

from typing import Literal

from limitdown import Fill, Market, Strategy


class Twap(Strategy):
    side: Literal["buy", "sell"] = "sell"
    quantity = 40
    slices = 40
    seconds = 15.0  # between slices
    reach = 5  # ticks beyond the best price that a slice may pay

    def on_start(self) -> None:
        self.done = 0
        self.slice = 0
        self.every(self.seconds)

    def on_timer(self, name: str) -> None:
        market = self.market()
        best = market.ask if self.side == "buy" else market.bid
        if not market.is_open or best is None or self.orders():
            return  # halted, or locked with nobody on the other side
        self.slice = min(self.slice + 1, self.slices)
        due = self.quantity * self.slice // self.slices - self.done
        price = best + (self.reach if self.side == "buy" else -self.reach) * market.tick
        price = min(max(price, market.lower_limit or price), market.upper_limit or price)
        if due > 0:
            # Fill and kill, so that nothing rests in the book if a halt comes.
            self.send(self.side, due, price, time_in_force="fak")

    def on_fill(self, fill: Fill) -> None:
        self.done += fill.quantity
        if self.done == self.quantity:
            self.log("done")
            self.stop()

    def on_state(self, market: Market) -> None:
        if market.is_halted:
            self.log(f"paused with {self.quantity - self.done} to go: {market.reason.text}")
