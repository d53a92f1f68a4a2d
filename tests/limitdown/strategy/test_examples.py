"""The shipped strategies do what they say, among the crowd."""

import pytest

import limitdown
from tests.support.strategies import EXAMPLES, empty_market


def falling(first, last, end, events=(), **more):
    points = [{"at": "09:00:00", "value": first}, {"at": end, "value": last}]
    paths = [{"points": points}, {"index": "SPX", "points": [{"at": "09:00:00", "percent": -5}]}]
    return empty_market(end=end, events=events, crowd="thin", path=paths, **more)


def test_the_market_maker_is_flat_and_out_of_the_book_at_the_limit():
    def run(margin):
        scenario = falling(24200, 24000, "09:01:30", controls={"options": False})
        parameters = {"edge": 1, "margin": margin}
        return limitdown.run(scenario, EXAMPLES / "market_maker.py", parameters=parameters)

    careful = run(60)
    assert any("limit offered at 24017" in line.text for line in careful.timeline)
    assert careful.volume > 0
    assert (careful.positions, careful.findings) == ({}, [])
    assert {order.status for order in careful.orders} <= {"filled", "cancelled"}
    assert "trapped" in [finding.code for finding in run(0).findings]


@pytest.mark.parametrize(("side", "sign"), [("buy", 1), ("sell", -1)])
def test_the_twap_pauses_for_a_halt_and_finishes(side, sign):
    halt = [("09:00:09", "halt", {"minutes": "0.5", "cancel_only": True})]
    result = limitdown.run(
        falling(25000, 24990, "09:02:00", halt, controls={"options": False}),
        EXAMPLES / "twap.py",
        parameters={"side": side, "quantity": 10, "slices": 10, "seconds": 2},
        latency="2-5ms",
    )
    assert (result.positions, result.rejects) == ({"YMH0": 10 * sign}, [])
    assert [order.sent.second for order in result.orders][:10] == [2, 4, 6, 8, *range(40, 51, 2)]
    assert max(order.quantity for order in result.orders) <= 2  # no rush to catch up
    assert [line.text[:19] for line in result.log] == ["paused with 6 to go", "done"]


def test_the_hedger_buys_futures_as_its_puts_gain_delta():
    result = limitdown.run(falling(25800, 25200, "09:01:00"), EXAMPLES / "option_hedger.py")
    [put] = [symbol for symbol in result.positions if " P" in symbol]
    hedges = [fill for fill in result.fills if fill.tag == "hedge"]
    assert result.positions[put] == 10
    assert {fill.side for fill in hedges} == {"buy"}
    # Four days from expiry and about 2.2% in the money, at 20%, a put's delta is near -0.85.
    assert result.positions["YMH0"] in (8, 9)
    assert result.profit == result.accounts["STRATEGY"].profit


def test_the_trend_follower_sells_a_fall_and_rolls_before_expiry():
    options = {"parameters": {"interval": "5s", "length": 3}, "capital": 30_000}
    result = limitdown.run(falling(25000, 24900, "09:00:40"), EXAMPLES / "bar_trend.py", **options)
    assert result.positions == {"YMH0": -2}

    start, end = "2020-03-13T09:00:00", "2020-03-13T09:00:40"
    held = (start, "position", {"account": "STRATEGY", "symbol": "YMH0", "quantity": 2})
    scenario = empty_market(start, end, [held], crowd="normal", controls={"options": False})
    result = limitdown.run(scenario, EXAMPLES / "bar_trend.py", **options)
    assert (result.fills[0].symbol, list(result.positions)) == ("YMH0-YMM0", ["YMM0"])
