"""A strategy with no on_book is spared most updates, and must not be able to tell."""

import pytest

import limitdown
from exchange.simulation.scenario import scenario_from
from tests.support.needs import missing, shared


class JoinTheBest(limitdown.Strategy):
    """As in benchmarks/replay_limitdown.py."""

    period = 1.0

    def on_start(self):
        self.every(self.period)

    def on_timer(self, name):
        market = self.market()
        if market.is_open and market.bid is not None and market.ask is not None:
            self.cancel_all()
            if self.position() < 5:
                self.buy(1, market.bid)
            if self.position() > -5:
                self.sell(1, market.ask)


def test_joining_the_best_through_the_real_hour_gives_359_fills():
    path = shared("data/orders/esh4-glbx-mdp3-20231225.mbo.dbn.zst")
    try:
        import databento_dbn  # noqa: F401
    except ImportError:
        missing("the mbo extra")
    assert len(limitdown.run(None, JoinTheBest, orders=path).fills) == 359


def looks(latency, callbacks, *mixins):
    """All that the strategy saw in each callback, and its results."""
    seen = []

    class Looking(*mixins, JoinTheBest):
        period = 0.7

        def on_start(self):
            super().on_start()
            self.subscribe("MYMH0", 3)

        def on_timer(self, name):
            self.look()
            super().on_timer(name)

        def look(self, *_):
            seen.append((self.now, self.profit(), [each.ahead for each in self.orders()]))
            for m in map(self.market, ("YMH0", "MYMH0")):
                seen.append((m.state, m.bids, m.asks, m.last, m.mark, m.dynamic_limits))

    for name in callbacks:
        setattr(Looking, name, Looking.look)
    start = "2020-03-03T10:00"
    scenario = {
        "start": start,
        "end": "2020-03-03T10:00:40",
        "crowd": "stressed",
        "path": [{"noise": "0.6", "endless": True, "points": [{"at": start, "percent": 0}]}],
        "event": [{"at": "10:00:15", "type": "halt"}, {"at": "10:00:20", "type": "resume"}],
    }
    result = limitdown.run(scenario_from(scenario, "test"), Looking, latency=latency)
    return seen, result.digest, result.fills, result.orders, result.profit, result.max_drawdown


class SeesEveryBook:
    def on_book(self, market):
        pass


OTHERS = ("on_fill", "on_state", "on_limits", "on_indicative", "on_reject")


@pytest.mark.parametrize("callbacks", [OTHERS, (*OTHERS, "on_order")], ids=["", "on_order"])
@pytest.mark.parametrize("latency", ["0", "20ms", "1-150ms"])
def test_every_callback_sees_what_it_would_have_seen_with_every_update(latency, callbacks):
    spared = looks(latency, callbacks)
    assert spared[2] and spared == looks(latency, callbacks, SeesEveryBook)
