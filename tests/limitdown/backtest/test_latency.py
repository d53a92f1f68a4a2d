"""Delays between a strategy and the exchange."""

import pytest

from limitdown import UserError
from limitdown.backtest.latency import Latency, parse_latency
from tests.support.strategies import Scripted, bid, empty_market, offer, play, pull


@pytest.mark.parametrize(
    ("text", "least", "most"),
    [
        ("0", 0, 0),
        ("5ms", 5_000_000, 5_000_000),
        ("250 \u00b5s", 250_000, 250_000),
        ("2-10ms", 2_000_000, 10_000_000),
        ("500us..1.5S", 500_000, 1_500_000_000),
    ],
)
def test_reading(text, least, most):
    assert parse_latency(text) == Latency(least, most)


@pytest.mark.parametrize("text", ["5", 5, "", "fast", "-1ms", "9-2ms", "2ms-10", "4000s"])
def test_refused(text):
    with pytest.raises(UserError, match="latency"):
        parse_latency(text)


def test_each_way_has_its_own_delay():
    class Timed(Scripted):
        def on_fill(self, fill):
            self.times = f"{fill.time:%S.%f}", f"{self.now:%S.%f}"

    strategy = Timed({"09:00:01": lambda s: s.sell(1)})
    play(strategy, [("09:00:00", bid(1, 25000))], latency="30ms", data_latency="200ms")
    assert strategy.times == ("01.030000", "01.230000")


def test_it_sees_the_past_and_its_order_meets_the_present():
    def lift(strategy):
        strategy.saw = strategy.market().ask
        strategy.buy(1)

    rival = [("09:00:00", offer(1, 25000)), ("09:00:09.5", pull(), offer(1, 25020))]
    strategy = Scripted({"09:00:10": lift})
    play(strategy, rival, latency="1s")
    assert (strategy.saw, strategy.fills[0].price) == (25000, 25020)


@pytest.mark.parametrize(
    ("sent", "events", "code"),
    [
        ("09:00:09.999", [("09:00:10", "regulatory_halt", {"level": 1})], "barred_in_pre_open"),
        ("09:00:09.999", [("09:00:10", "regulatory_halt", {"level": 3})], "market_halted"),
        ("15:59:59.999", [], "market_closed"),
    ],
)
def test_a_delayed_order_meets_a_halt_or_the_close(sent, events, code):
    def outcome(latency):
        strategy = Scripted({sent: lambda s: s.sell(1)})
        scenario = empty_market(end="16:01:00", events=events)
        result = play(strategy, [("09:00:00", bid(1, 25000))], scenario, latency)
        return [each.code for each in result.rejects], [each.code for each in result.findings]

    assert outcome("999us")[0] == []
    assert outcome("1ms") == ([code], ["overtaken"])


def test_random_delays_are_seeded_and_keep_their_order():
    def arrivals(seed):
        plan = {f"09:00:01.{ms:03d}": lambda s: s.buy(1, 25000) for ms in range(0, 200, 4)}
        result = play(Scripted(plan), scenario=empty_market(seed=seed), latency="1-20ms")
        return [(order.accepted - order.sent).microseconds for order in result.orders], result

    delays, result = arrivals(1)
    assert all(1_000 <= delay <= 20_000 for delay in delays)
    assert len(set(delays)) > 20
    accepted = [order.accepted for order in result.orders]
    assert accepted == sorted(accepted)
    assert arrivals(1)[0] == delays != arrivals(2)[0]
