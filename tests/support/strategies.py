"""Backtests on empty books, in which the test plays everybody else.

The prior figures are those of 6 March 2020, so YMH0's lower limits are 24534 (5%), 24017 (7%) and
22465 (13%). A point of YM is $5.
"""

import sys
from datetime import datetime

from exchange.model.commands import CancelOrders, NewOrder
from exchange.model.prices import to_price
from exchange.model.times import NEVER, parse_time
from exchange.simulation.scenario import scenario_from
from limitdown import Strategy
from limitdown.backtest.job import client_settings
from limitdown.backtest.runner import backtest
from limitdown.cli.main import main
from tests.support.needs import ROOT

EXAMPLES = ROOT / "examples" / "strategies"
PRIOR = {
    "index": {"DJIA": "25864.78", "SPX": "2972.37"},
    "reference": {"YMH0": 25827},
    "settlement": {"YMH0": 25789},
}


def moment(clock):
    return clock if "T" in clock else f"2020-03-09T{clock}"


def empty_market(start="09:00:00", end="09:01:00", events=(), **more):
    data = {
        "start": datetime.fromisoformat(moment(start)),
        "end": datetime.fromisoformat(moment(end)),
        "crowd": "none",
        "primary": {"YM": "YMH0"},
        "prior": PRIOR,
        "controls": {"price_bands": False},
        "event": [{"at": moment(at), "type": kind, **terms} for at, kind, terms in events],
    }
    return scenario_from(data | more, "empty")


def bid(quantity, price, symbol="YMH0", **terms):
    return NewOrder("rival", "RIVAL", "", symbol, "buy", quantity, to_price(price), **terms)


def offer(quantity, price, symbol="YMH0", **terms):
    return NewOrder("rival", "RIVAL", "", symbol, "sell", quantity, to_price(price), **terms)


def pull(order=None):
    return CancelOrders(order=order, owner="rival")


class Rival:
    """Sends each (time, command, command...) at its time."""

    def __init__(self, script):
        self.script = [(parse_time(moment(at)), commands) for at, *commands in script]

    @property
    def next_wake(self):
        return self.script[0][0] if self.script else NEVER

    def wake(self, simulation):
        for command in self.script.pop(0)[1]:
            simulation.submit(command)


def play(
    strategy,
    rival=(),
    scenario=None,
    latency="0",
    data_latency=None,
    fees=None,
    capital=None,
    **options,
):
    return backtest(
        scenario or empty_market(),
        strategy,
        client=client_settings("STRATEGY", latency, data_latency, fees, capital),
        prepare=lambda simulation: simulation.add(Rival(rival)),
        **options,
    )


class Scripted(Strategy):
    """Does each of {time: function(strategy)}, and keeps what it hears of its own orders."""

    def __init__(self, plan):
        self.plan = plan
        self.heard = []
        self.fills = []
        self.rejects = []

    def on_start(self):
        for at in self.plan:
            self.at(moment(at), at)

    def on_timer(self, name):
        self.plan[name](self)

    def on_order(self, order):
        self.heard.append((order.id, order.status))

    def on_fill(self, fill):
        self.fills.append(fill)

    def on_reject(self, reject):
        self.rejects.append(reject)

    def on_correction(self, correction):
        self.heard.append((correction.fill.price, correction.price, self.position()))

    def on_assignment(self, assignment):
        self.heard.append((assignment.outcome, assignment.quantity, self.positions()))


def cli(capsys, *arguments):
    """The real entry point, in this process. Gives the exit code, stdout and stderr."""
    saved, sys.argv = sys.argv, ["limitdown", *map(str, arguments)]
    try:
        main()
    except SystemExit as ended:
        return ended.code or 0, *capsys.readouterr()
    finally:
        sys.argv = saved
    raise AssertionError("the command did not exit")
