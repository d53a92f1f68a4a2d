"""The figures that the console adds: positions, volume at price, the queue and the chain."""

from math import log, sqrt
from statistics import NormalDist

import pytest

PUT = "YM2H0 P25000"


def screen(exchange, **wanted):
    with exchange.stream(token=exchange.token, account="ANN", **wanted) as stream:
        return stream.until(bool)


def test_a_position_in_a_halt_has_a_profit_at_the_indicative_price(exchange):
    exchange.advance_to("09:00:00")
    exchange.trade("ANN", "B", 5, 24600)
    exchange.command("regulatory_halt", level=1)
    exchange.order("B", "buy", 1, 24600 - 347)
    exchange.order("C", "sell", 1, 24600 - 347)
    account = screen(exchange)["account"]
    assert (account["profit"], account["indicative_profit"]) == (0, -347 * 5 * 5)


def test_the_entry_price_is_that_of_the_lots_still_held(exchange):
    exchange.trade("ANN", "B", 2, 24600)
    exchange.trade("ANN", "B", 2, 24700)
    exchange.trade("B", "ANN", 1, 25000)
    exchange.command("bust", trade=exchange.trade("ANN", "B", 4, 26000), force=True)
    state = screen(exchange)
    assert state["account"]["holdings"][0]["entry_price"] == round((24600 + 2 * 24700) / 3, 2)
    assert sorted(state["volumes"]["prices"]) == [[24600, 2], [24700, 2], [25000, 1]]


def test_a_put_in_a_halt_has_one_value(exchange):
    exchange.advance_to("09:00:00")
    exchange.trade("A", "B", 1, 25000)
    exchange.trade("ANN", "B", 1, 300, PUT)
    exchange.command("regulatory_halt", level=1)
    exchange.advance_to("09:05:00")
    exchange.command("index", values={"DJIA": 24900})
    state = screen(exchange, symbol=PUT, series="YM2H0")
    chains = state["chain"], exchange.get("/api/series/YM2H0?nearest=21")
    values = {row["put"]["value"] for c in chains for row in c["strikes"] if row["strike"] == 25000}
    assert values == {state["account"]["holdings"][0]["mark"]} == {state["book"]["fair_value"]}


def test_delta_and_implied_volatility_agree_with_black_76(exchange):
    def black(volatility):
        spread, normal = volatility * sqrt((4 * 24 + 6 + 2 / 3) / 24 / 365), NormalDist().cdf
        d1 = log(25100 / 25000) / spread + spread / 2
        return 25000 * normal(spread - d1) - 25100 * normal(-d1), -normal(-d1)

    exchange.trade("A", "B", 1, 25100)
    exchange.order("A", "buy", 1, 498, PUT)
    exchange.order("B", "sell", 1, 502, PUT)
    rows = exchange.get("/api/series/YM2H0?nearest=9")["strikes"]
    [put] = [row["put"] for row in rows if row["strike"] == 25000]
    assert black(put["implied_volatility"])[0] == pytest.approx(500, abs=0.3)
    assert black(put["volatility"]) == pytest.approx((put["value"], put["delta"]), rel=1e-3)


def test_the_chart_has_the_queue_at_the_limit_and_marks_the_estimated_index(exchange):
    for time, side, lots in [("08:21", "sell", 7), ("08:22", "sell", 30), ("08:24", "buy", 5)]:
        exchange.advance_to(f"{time}:00")
        exchange.order(side, side, lots, 24534)
    exchange.advance_to("08:31:00")
    exchange.command("index", values={"DJIA": 24700})
    chart = exchange.get("/api/instruments/YMH0/chart")
    queue = [(each["time"][11:16], each["quantity"]) for each in chart["queue"]]
    assert queue[:4] == [("08:21", 7), ("08:22", 37), ("08:24", 32), ("08:25", 0)]
    assert {(e["value"], e["estimate"]) for e in chart["index"]} == {
        (25864.78, True),
        (24700, False),
    }
