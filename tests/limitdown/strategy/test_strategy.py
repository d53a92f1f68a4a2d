"""What a strategy sees and can do in a backtest."""

import gc
import subprocess
import sys
import types
from datetime import time, timedelta
from decimal import Decimal

import pytest

from exchange.model.commands import Bust
from limitdown import Strategy, StrategyError
from limitdown.backtest.runner import backtest
from tests.support.strategies import Scripted, bid, empty_market, offer, play, pull

QUOTES = ("09:00:00", bid(5, 25000), bid(7, 24999), offer(4, 25003))


def test_the_book_is_in_exact_points():
    seen = {}

    def look(strategy):
        market = strategy.market()
        seen.update(bids=market.bids, asks=market.asks, mid=market.mid, tick=market.tick)
        seen.update(limits=(market.lower_limit, market.upper_limit), point=market.multiplier)

    play(Scripted({"09:00:01": look}), [QUOTES])
    assert seen == {
        "bids": [(25000, 5, 1), (24999, 7, 1)],
        "asks": [(25003, 4, 1)],
        "mid": Decimal("25001.5"),
        "tick": 1,
        "limits": (24017, None),
        "point": 5,
    }
    assert type(seen["bids"][0].price) is Decimal


def test_tenths_survive_float_arithmetic():
    def trade(strategy):
        market = strategy.market()
        price = float(market.round(market.mark, "down")) + 0.1 + 0.2
        strategy.expected = market.round(market.mark, "down") + Decimal("0.3")
        strategy.order = strategy.buy(1, price)

    strategy = Scripted({"09:00:01": trade})
    play(strategy, parameters={"symbol": "RX"})
    assert (strategy.symbol, strategy.order.status) == ("RXH0", "working")
    assert strategy.order.price == strategy.expected


@pytest.mark.parametrize(
    ("price", "way", "expected"),
    [
        ("25000.5", "nearest", 25001),
        ("25000.499", "nearest", 25000),
        ("25000.001", "up", 25001),
        (25000.999, "down", 25000),
        (25000, "up", 25000),
    ],
)
def test_rounding_onto_a_tick(price, way, expected):
    strategy = Scripted({})
    play(strategy)
    assert strategy.market().round(price, way) == expected


def test_fills_position_profit_and_slippage():
    strategy = Scripted({"09:00:01": lambda s: s.sell(8), "09:00:03": lambda s: s.buy(4, 25003)})
    result = play(strategy, [QUOTES])
    fills = [(f.side, f.quantity, f.price, f.aggressor) for f in strategy.fills]
    assert fills == [("sell", 5, 25000, True), ("sell", 3, 24999, True), ("buy", 4, 25003, True)]
    assert strategy.fills[0].order.average_price == Decimal(5 * 25000 + 3 * 24999) / 8
    assert result.positions == {"YMH0": -4}
    assert result.profit == 5 * (5 * 25000 + 3 * 24999 - 8 * 25003) == -135
    assert result.accounts["STRATEGY"].profit == result.profit
    # From midpoints of 25001.5 and then 25001.
    assert result.slippage == Decimal(5 * (5 * 1.5 + 3 * 2.5 + 4 * 2))
    assert result.max_position == 8


def test_drawdown_is_from_the_peak():
    rival = [("09:00:00", offer(1, 25000))]
    for second, price in enumerate([25040, 25010, 25030], 2):
        rival.append((f"09:00:0{second}", offer(1, price), bid(1, price)))
    result = play(Scripted({"09:00:01": lambda s: s.buy(1, 25000)}), rival)
    assert (result.profit, result.max_drawdown) == (150, 150)


def test_place_in_the_queue():
    places = []

    def note(strategy):
        places.append(strategy.order.ahead)

    def join(strategy):
        strategy.order = strategy.buy(2, 25000)
        note(strategy)

    plan = {"09:00:01": join, "09:00:08": lambda s: s.replace(s.order, quantity=3)}
    plan |= dict.fromkeys(["09:00:02", "09:00:04", "09:00:06", "09:00:07", "09:00:09"], note)
    rival = [
        ("09:00:00", bid(5, 25000), bid(3, 25000)),
        ("09:00:03", bid(9, 25000)),
        ("09:00:05", pull(order=2)),
        ("09:00:07", offer(4, 25000)),
    ]
    play(Scripted(plan), rival)
    assert places == [None, 8, 8, 5, 1, 10]  # a larger order goes to the back


def test_every_kind_of_order():
    def send(s):
        s.buy(1, order_type="market_limit")
        s.buy(9, 25003, time_in_force="fok")
        s.buy(9, 25003, time_in_force="fak", min_quantity=3)
        s.sell(1, stop_price=24900)
        s.sell(1, 24890, stop_price=24900)
        s.buy(10, 24000, expire_date="2020-03-10")
        s.sell(10, 25010, display_quantity=2, time_in_force="gtc", tag="iceberg")

    strategy = Scripted({"09:00:01": send})
    result = play(strategy, [QUOTES])
    assert [(o.order_type, o.time_in_force, o.status, o.filled) for o in result.orders] == [
        ("market_limit", "day", "filled", 1),
        ("limit", "fok", "cancelled", 0),
        ("limit", "fak", "cancelled", 3),
        ("stop", "day", "waiting", 0),
        ("stop_limit", "day", "waiting", 0),
        ("limit", "gtd", "working", 0),
        ("limit", "gtc", "working", 0),
    ]
    assert strategy.market().asks == [(25010, 2, 1)]
    assert [order.id for order in strategy.orders(side="sell")] == [4, 5, 7]


def test_an_order_can_be_changed_before_it_is_answered_and_nothing_is_sent_twice():
    def send(s):
        order = s.buy(1, 24990)
        s.sent = [s.replace(order, price=24991), s.replace(order, price=24991)]
        s.sent += [s.cancel(order), s.cancel(order), s.replace(order, price=24992)]

    strategy = Scripted({"09:00:01": send})
    result = play(strategy, latency="1-9ms")
    assert strategy.sent == [True, False, True, False, False]
    assert strategy.heard == [(1, "working"), (1, "working"), (1, "cancelled")]
    assert (result.orders[0].price, result.commands, strategy.orders()) == (24991, 3, [])


def test_a_reject_has_its_rule():
    strategy = Scripted({"08:20:01": lambda s: s.sell(1, 24533)})
    play(strategy, scenario=empty_market("08:20:00", "08:21:00"))
    [reject] = strategy.rejects
    assert (reject.code, reject.rule) == ("outside_limits", "27102.D.2")
    assert "24534" in reject.text
    assert (reject.order.status, reject.order.is_live) == ("rejected", False)


def test_callbacks_through_a_lock_a_halt_and_the_open():
    class Witness(Strategy):
        def note(self, *what):
            self.log(*what)

        def on_state(self, market):
            self.note(market.state, market.lock, market.is_halted)

        def on_limits(self, market):
            self.note("limit", market.lower_limit)

        def on_indicative(self, market):
            self.note("indicative", market.indicative_price, market.indicative_quantity)

        def on_trade(self, trade):
            self.note("trade", trade.price, trade.quantity, trade.aggressor)

    rival = [("08:21:00", offer(5, 24534)), ("08:27:00", bid(3, 24534))]
    result = play(Witness, rival, empty_market("08:20:00", "08:31:00"))
    assert [(f"{line.time:%H:%M}", line.text) for line in result.log] == [
        ("08:20", "limit 24534"),
        ("08:20", "open None False"),
        ("08:21", "open limit_offered False"),
        ("08:25", "limit 24017"),
        ("08:25", "pre_open None True"),
        ("08:27", "indicative 24534 3"),
        ("08:30", "trade 24534 3 None"),
        ("08:30", "open None False"),
    ]


def test_timers():
    class Timed(Strategy):
        def on_start(self):
            self.every(20, "beat")
            self.after(timedelta(seconds=0.5), "soon")
            self.at("9:00:45", "quiet")
            self.at(time(9), "daily")

        def on_timer(self, name):
            self.log(name)
            if name == "quiet":
                self.cancel_timer("beat")
            if name == "daily":
                self.at(time(9), "daily")

    result = play(Timed, scenario=empty_market(end="2020-03-10T09:00:00"))
    assert [(line.time.isoformat()[8:-6], line.text) for line in result.log] == [
        ("09T09:00:00", "daily"),
        ("09T09:00:00.500000", "soon"),
        ("09T09:00:20", "beat"),
        ("09T09:00:40", "beat"),
        ("09T09:00:45", "quiet"),
        ("10T09:00:00", "daily"),
    ]


def test_stop_lets_requests_in_flight_arrive():
    strategy = Scripted({"09:00:01": lambda s: (s.sell(1), s.stop())})
    result = play(strategy, [QUOTES], latency="2s")
    assert (f"{result.end:%X}", result.positions, strategy.fills) == ("09:00:03", {"YMH0": -1}, [])


def test_a_bust_and_an_adjustment_reach_the_account():
    events = [("09:00:06", "adjust", {"trade": 2, "price": 24995, "force": True})]
    strategy = Scripted({"09:00:01": lambda s: s.sell(8)})
    rival = [QUOTES, ("09:00:05", Bust(1, force=True))]
    result = play(strategy, rival, empty_market(events=events))
    assert strategy.heard[1:] == [(25000, None, -3), (24999, 24995, -3)]
    assert [(fill.review, fill.price) for fill in result.fills] == [
        ("busted", 25000),
        ("adjusted", 24995),
    ]
    # Marked at the best bid, 24999, which has passed the last trade.
    assert result.profit == result.accounts["STRATEGY"].profit == -3 * 4 * 5
    assert result.volume == 3


def test_a_spread_becomes_its_legs():
    strategy = Scripted({"09:00:01": lambda s: s.buy(2, -30, symbol="YMH0-YMM0")})
    result = play(strategy, [("09:00:00", offer(2, -30, "YMH0-YMM0"))])
    assert result.positions == {"YMH0": -2, "YMM0": 2}
    assert result.profit == result.accounts["STRATEGY"].profit


def test_options_are_found_traded_and_exercised():
    def buy(s):
        series = next(each for each in s.series() if each.symbol == "OYMH0")
        s.call = series.option("call", near=24990)
        s.subscribe(s.call)
        s.buy(3, 900, symbol=s.call)

    def exercise(s):
        s.seen = s.market(s.call).last, s.delta(s.call)
        s.exercise(s.call, 2)
        s.exercise(s.call, 2)

    strategy = Scripted({"09:00:01": buy, "09:00:02": exercise})
    result = play(strategy, [("09:00:00", offer(3, 900, "OYMH0 C25000"))])
    assert strategy.seen[0] == 900
    assert Decimal("0.8") < strategy.seen[1] < Decimal("0.85")  # d1 = 0.91
    assert strategy.heard[-1] == ("exercised", 2, {"OYMH0 C25000": 1, "YMH0": 2})
    assert [(each.request, each.code) for each in strategy.rejects] == [
        ("exercise", "more_than_held")
    ]
    assert result.profit == result.accounts["STRATEGY"].profit


def test_a_given_position_is_followed_through_settlement_and_expiry():
    given = {"account": "STRATEGY", "symbol": "YMH0", "quantity": 2, "price": 25000}
    events = [
        ("09:00:00", "position", given),
        ("2020-03-20T08:30:00", "opening_quotation", {"index": "DJIA", "value": 25100}),
    ]
    strategy = Scripted({"09:00:00": lambda s: s.log(s.position())})
    rival = [("2020-03-20T09:00:00", bid(1, 25500, "YMM0"), offer(1, 25500, "YMM0"))]
    controls = {"options": False, "price_bands": False}
    scenario = empty_market(end="2020-04-01T09:00:00", events=events, controls=controls)
    result = play(strategy, rival, scenario)
    assert (result.log[0].text, result.positions, result.profit) == ("2", {}, 2 * 100 * 5)
    assert (strategy.symbol, strategy.market().last) == ("YMM0", 25500)
    assert [price for _, price in result._prices.prices.points()] == [2_550_000]


def test_nothing_that_it_holds_leads_to_the_engine_the_scenario_or_other_traders():
    found = set()

    def search(strategy):
        seen, waiting = set(), [strategy]
        while waiting:
            each = waiting.pop()
            code = type | types.ModuleType | types.FunctionType
            if id(each) not in seen and not isinstance(each, code):
                seen.add(id(each))
                found.add(each if isinstance(each, str) else type(each).__name__)
                waiting += gc.get_referents(each)

    events = [("09:00:30", "halt", {"note": "a secret"})]
    strategy = Scripted({"09:00:01": lambda s: s.sell(1), "09:00:02": search})
    play(strategy, [QUOTES], empty_market(events=events))
    assert {"Trader", "Snapshot", "YMH0"} <= found
    barred = {"Engine", "Simulation", "Scenario", "Setup", "Ladder", "Feed", "Link"}
    assert not found & (barred | {"RIVAL", "rival", "a secret"})


def test_what_it_has_seen_does_not_depend_on_what_comes_later():
    class Diarist(Strategy):
        def on_book(self, market):
            self.log(market.bids, market.asks, market.mark, self.index())

    def diary(last):
        points = [{"at": f"09:00:{n}0", "percent": p} for n, p in enumerate([0, -1, last])]
        scenario = empty_market(end="09:00:20", crowd="thin", path=[{"points": points}])
        return [(line.time.second, line.text) for line in backtest(scenario, Diarist).log]

    falls, rises = diary(-2), diary(0)
    before = [line for line in falls if line[0] < 10]
    assert len(before) > 5
    assert before == [line for line in rises if line[0] < 10]
    assert falls != rises


def test_a_loop_that_would_stop_the_clock_is_an_error():
    class Stubborn(Strategy):
        def on_start(self):
            self.sell(1)

        def on_reject(self, reject):
            self.sell(1)

    with pytest.raises(StrategyError, match="at one instant"):
        play(Stubborn)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, limitdown; print([m for m in sys.modules if m.startswith('exchange')])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
