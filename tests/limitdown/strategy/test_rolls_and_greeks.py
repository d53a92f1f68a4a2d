"""roll(), expiry, the product that a strategy gets, and the values of options."""

from decimal import Decimal

import pytest

from exchange.model.times import DAY
from limitdown import Strategy, StrategyError
from limitdown.strategy.option_model import OptionModel
from limitdown.strategy.updates import Contract, Volatility
from tests.support.strategies import Scripted, bid, empty_market, offer, play

PUT = "OYMH0 P24500"
MARKET = [("09:00:00", bid(1, 25000), offer(1, 25000))]


def holding(symbol, quantity, price=25000, at="09:00:00"):
    terms = {"account": "STRATEGY", "symbol": symbol, "quantity": quantity, "price": price}
    return at, "position", terms


@pytest.mark.parametrize("size", [3, -3])
def test_a_roll_trades_the_spread_once_and_moves_the_symbol(size):
    spread = [("09:00:00", bid(9, -32, "YMH0-YMM0"), offer(9, -30, "YMH0-YMM0"))]
    plan = {
        "09:00:01": lambda s: s.buy(1, 24600),
        "09:00:02": lambda s: (s.roll(), s.roll()),
        "09:00:03": lambda s: s.log(s.roll(), s.symbol, s.position()),
    }
    scenario = empty_market(events=[holding("YMH0", size)])
    result = play(Scripted(plan), spread, scenario, latency="5ms", fees={"YM": 1}, capital=23_000)
    assert (result.positions, result.log[0].text) == ({"YMM0": size}, f"[] YMM0 {size}")
    assert [(row.symbol, row.price, row.fee) for row in result.fills] == [
        ("YMH0-YMM0", -30 if size > 0 else -32, 6)
    ]
    assert result.orders[0].status in ("cancelled", "rejected")


def test_a_product_with_no_spread_rolls_by_two_orders():
    rival = [("09:00:00", bid(2, 350, "RXH0"), offer(2, 351, "RXM0"))]
    scenario = empty_market(events=[holding("RXH0", 2, 350)])
    result = play(Scripted({"09:00:01": lambda s: s.roll("RX")}), rival, scenario)
    assert result.positions == {"RXM0": 2}


def test_only_a_future_rolls():
    with pytest.raises(StrategyError, match="only a future can be rolled"):
        play(Scripted({"09:00:01": lambda s: s.roll(PUT)}))


def test_a_position_that_runs_into_expiry_is_a_finding():
    start = "2020-03-20T08:29:00"
    quotation = "2020-03-20T08:29:30", "opening_quotation", {"index": "DJIA", "value": 25020}
    events = [holding("YMH0", 2, at=start), holding("YMM0", 1, at=start), quotation]
    result = play(Strategy, (), empty_market(start, "2020-03-20T08:31:00", events))
    assert [(each.code, each.text) for each in result.findings] == [
        ("held_to_expiry", "Long 2 YMH0 as trading in it ended; it was settled in cash at 25020.")
    ]


@pytest.mark.parametrize(("products", "symbol"), [(["RX", "YM"], "RXH0"), (None, "YMH0")])
def test_a_strategy_gets_the_first_of_the_scenarios_products(products, symbol):
    assert play(Strategy, (), empty_market(products=products)).parameters["symbol"] == symbol


def test_greeks_against_a_textbook():
    """Haug's Option Pricing Formulas: futures at 105, a strike of 100, half a year, 10% and 36%."""
    model = OptionModel()
    model.told = Volatility(Decimal("0.36"), Decimal(0), Decimal("0.1"))
    terms = {"symbol": "", "kind": "option", "tick": 1, "multiplier": 1, "strike": 100 * 10**6}
    call, put = (Contract(**terms, right=r, expires_at=365 * DAY // 2) for r in ("call", "put"))

    def greeks(option, future=105.0, days=0.0, volatility="0.36"):
        return model.greeks(option, round(future * 10**6), round(days * DAY), Decimal(volatility))

    assert [round(greeks(each).delta, 4) for each in (call, put)] == [
        Decimal("0.5946"),
        Decimal("-0.3566"),
    ]
    here = greeks(put)
    changes = (
        (greeks(put, 105.1).delta - greeks(put, 104.9).delta) / 2_000,
        (greeks(put, volatility="0.37").price - greeks(put, volatility="0.35").price) / 2,
        (greeks(put, days=1).price - greeks(put, days=-1).price) / 2,
    )
    assert (here.gamma, here.vega, here.theta) == pytest.approx(changes, rel=Decimal("0.002"))


@pytest.mark.parametrize("skew", [0, "0.2"])
def test_the_volatility_is_the_markets_as_it_changes(skew):
    seen = []

    def look(s):
        greeks = s.greeks(PUT)
        assert abs(greeks.price - s.market(PUT).mark) < Decimal("0.05")
        assert s.delta(PUT) == greeks.delta == s.delta(PUT, greeks.volatility) != s.delta(PUT, 0.2)
        assert s.implied_volatility(PUT) == pytest.approx(greeks.volatility, abs=Decimal("1e-4"))
        seen.append(s.greeks("OYMH0 C25000").volatility)

    plan = {"09:00:01": lambda s: s.subscribe(PUT), "09:00:02": look, "09:00:30": look}
    controls = {"volatility": "0.12", "skew": skew, "price_bands": False}
    events = [("09:00:10", "volatility", {"value": "0.5"})]
    play(Scripted(plan), MARKET, empty_market(controls=controls, events=events))
    assert seen == [Decimal("0.12"), Decimal("0.5")]


def test_a_price_that_no_volatility_gives():
    plan = {"09:00:01": lambda s: s.log(s.implied_volatility("OYMH0 P26000", 999))}
    assert play(Scripted(plan), MARKET).log[0].text == "None"
