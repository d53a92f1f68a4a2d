"""What a strategy knows of restated prices, and of marks that follow the primary month."""

from tests.support.strategies import Scripted, bid, empty_market, offer, play


class Listener(Scripted):
    def on_start(self):
        super().on_start()
        self.subscribe("YMH0")
        self.limits = []

    def on_limits(self, market):
        self.limits.append((market.lower_limit, market.upper_limit))


def test_a_strategy_hears_the_limits_that_a_bust_restates():
    """27102.D.5: 1293 each side of the Reference Price, 25500 with the trade and 25800 without."""
    rival = [("14:59:40", offer(1, 25200), bid(1, 25200), offer(1, 25800))]
    events = [("15:02:00", "bust", {"trade": 1})]
    strategy = Listener({"14:59:50": lambda s: s.buy(1, 25800)})
    result = play(strategy, rival, empty_market("14:59:00", "15:03:00", events))
    assert strategy.limits[-2:] == [(24207, 26793), (24507, 27093)]
    assert any("YMH0 Reference Price 25800" in each.text for each in result.timeline)


def test_a_strategy_and_its_account_mark_the_micro_from_the_primary():
    rival = [("09:00:00", offer(2, 25800, "MYMH0")), ("09:02:00", offer(1, 25700), bid(1, 25700))]
    events = [("09:02:01", "index", {"values": {"SPX": 2970}})]
    plan = {
        "09:00:01": lambda s: s.buy(2, 25800, symbol="MYMH0"),
        "09:02:02": lambda s: s.heard.append(s.profit()),
    }
    strategy = Scripted(plan)
    result = play(strategy, rival, empty_market(end="09:02:30", events=events))
    assert strategy.heard[-1] == -100
    assert result.profit == result.accounts["STRATEGY"].profit
