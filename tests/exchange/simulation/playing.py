"""Plays a scenario and keeps what happened."""

import tomllib
from decimal import Decimal

from msgspec.structs import replace

from exchange.model import events as ev
from exchange.model.commands import NewOrder
from exchange.model.prices import to_price
from exchange.model.times import clock_time
from exchange.simulation.scenario import load_scenario, scenario_from, time_after
from exchange.simulation.simulation import Simulation

MARCH = """
[prior]
index = { DJIA = 25000, SPX = 3000 }
"""


def written(text, **options):
    return scenario_from(tomllib.loads(text, parse_float=Decimal), "mine.toml", **options)


def day(start="09:00:00", crowd="none", rest="", **options):
    """Tuesday 3 March 2020, after round closes: the 5% limit is 23750 and the 7% limit 23250."""
    return written(f'start = 2020-03-03T{start}\ncrowd = "{crowd}"\n{MARCH}\n{rest}', **options)


def shipped(name, crowd=None, **options):
    scenario = load_scenario(name, **options)
    return Play(replace(scenario, crowd=crowd or scenario.crowd))


class Play:
    def __init__(self, scenario, saved=None):
        self.simulation = Simulation(scenario, saved)
        self.simulation.checkpoints = True
        self.engine = self.simulation.engine
        self.steps = []
        self.simulation.listeners.append(self.steps.append)

    def start(self):
        self.simulation.advance_to(self.simulation.now)
        return self

    def to(self, time):
        self.simulation.advance_to(time_after("to", time, self.simulation.now))
        return self

    def order(self, side, quantity, price=None, symbol="YMH0", **terms):
        price = None if price is None else to_price(price)
        command = NewOrder("me", "me", "", symbol, side, quantity, price, **terms)
        return self.simulation.submit(command).events

    def events(self, kind, **fields):
        return [
            event
            for step in self.steps
            for event in step.events
            if type(event) is kind and all(getattr(event, k) == v for k, v in fields.items())
        ]

    def halts(self):
        found = self.events(ev.TradingHalted, family="YM")
        return [(clock_time(halt.time), halt.reason.code) for halt in found]

    def prices(self, symbol):
        return [trade.price / 100 for trade in self.events(ev.Trade, symbol=symbol)]

    def rejects(self):
        found = self.events(ev.OrderRejected) + self.events(ev.CancelRejected)
        return [event.reason.text for event in found]

    def index(self, name="DJIA"):
        return self.engine.index[name] / 100

    def state_lock_limit(self, symbol):
        status = self.engine.status(symbol)
        return status.state, status.lock, status.lower_limit and status.lower_limit / 100

    def quote(self, symbol="YMH0"):
        status = self.engine.status(symbol)
        return tuple(None if price is None else price / 100 for price in (status.bid, status.ask))
