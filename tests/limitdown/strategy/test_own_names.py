"""A strategy may have its own use for the names of Strategy's later methods, and of run's flags."""

import pytest

from limitdown import Strategy
from limitdown.strategy.added_names import ADDED
from tests.support.strategies import bid, offer, play

NAMES = [*ADDED, "fees", "capital", "bars", "margin", "equity", "volatility"]
TRADES = """
    def on_timer(self, name):
        self.buy(1)
        self.delta(self.series()[0].option("put", 25000))
    def on_fill(self, fill):
        self.log(self.use())
    def on_start(self):
        self.after(1)
"""
WAYS = {
    "method": "class Old(Strategy):\n def NAME(self, a, b, *, c): return a + b + c\n"
    " def use(self): return self.NAME(1, 2, c=4)",
    "no arguments": "class Old(Strategy):\n def NAME(self): return 7\n"
    " def use(self): return self.NAME()",
    "generator": "class Old(Strategy):\n def NAME(self): yield 7\n"
    " def use(self): return next(self.NAME())",
    "parameter": "class Old(Strategy):\n NAME = 7\n def use(self): return self.NAME",
    "attribute": "class Old(Strategy):\n def __init__(self): self.NAME = 7\n"
    " def use(self): return self.NAME",
    "property": "class Old(Strategy):\n NAME = property(lambda self: 6 + self.position())\n"
    " def use(self): return self.NAME",
    "set when first needed": "class Old(Strategy):\n def use(self):\n"
    "  if not hasattr(self, 'NAME'): self.NAME = 7\n  return self.NAME",
    "later mixin": "class Mixin:\n def NAME(self, a): return a\n"
    "class Old(Strategy, Mixin):\n def use(self): return self.NAME(7)",
}


@pytest.mark.parametrize("way", WAYS)
def test_a_strategy_keeps_its_own_use(way):
    """One class takes every name at once, in a run with fees and capital."""
    names = {"Strategy": Strategy}
    for name in NAMES:
        exec(WAYS[way].replace("NAME", name), names)
        names[f"Has_{name}"] = names["Old"]
    bases = ", ".join(f"Has_{name}" for name in NAMES)
    uses = f"    def use(self): return [each.use(self) for each in ({bases})]"
    starts = f"    def __init__(self): [each.__init__(self) for each in ({bases})]"
    exec(f"class All({bases}):\n{uses}\n{starts}{TRADES}", names)
    rival = [("09:00:00", bid(1, 25000), offer(1, 25001))]
    result = play(names["All"], rival, fees=1, capital=50_000)
    assert result.log[0].text == str([7] * len(NAMES))
    assert (result.fees, result.capital) == (1, 50_000)


def test_such_a_parameter_can_be_set():
    class Old(Strategy):
        roll = False
        fees = 2.5

    result = play(Old, parameters={"roll": "true", "fees": "3"})
    assert result.parameters == {"symbol": "YMH0", "roll": True, "fees": 3.0}
    assert not result.has_fees
