"""POST /api/flatten in each state of the market. The limit is 24534 until 8:30, then 24017."""

import pytest

from tests.support.fix import RawClient


@pytest.fixture
def long(exchange):
    """ANN is long 5."""
    exchange.trade("ANN", "B", 5, 24600)
    return exchange


def flatten(exchange, symbol="YMH0", account="ANN"):
    return exchange.ask("POST", "/api/flatten", {"symbol": symbol, "account": account})


def orders(result):
    return [(each["side"], each["remaining"], each["price"]) for each in result["orders"]]


def test_an_open_market_is_left_at_market_and_with_no_order(long):
    long.order("B", "buy", 9, 24590)
    long.order("ANN", "buy", 1, 24595)
    long.order("ANN", "sell", 2, 24700)
    long.order("ANN", "sell", 5, None, order_type="stop", stop_price=24560)
    result = flatten(long)
    assert (result["position"], result["orders"]) == (0, [])
    assert long.get("/api/accounts/ANN")["profit"] == (24590 - 24600) * 5 * 5
    assert flatten(long)["text"] == "flat in YMH0"


@pytest.mark.parametrize(
    ("queued", "after"), [(5, [5]), (8, [5]), (2, [2, 3])], ids=["right", "too large", "too small"]
)
def test_an_exit_queued_in_a_lock_keeps_its_place(long, queued, after):
    long.order("B", "sell", 7, 24534)
    own = long.order("ANN", "sell", queued, 24534)["order_id"]
    long.order("C", "sell", 50, 24534)
    long.order("ANN", "sell", 1, 24900)
    result = flatten(long)
    assert result["kept"] == [own] and "keeps its place, with 7 ahead" in result["text"]
    assert orders(result) == [("sell", lots, 24534) for lots in after]
    assert orders(flatten(long)) == orders(result)
    long.order("D", "buy", 7 + after[0], 24534)
    assert long.get("/api/accounts/ANN")["positions"].get("YMH0", 0) == 5 - after[0]


def test_a_short_joins_the_queue_of_a_limit_bid_market(long):
    long.order("C", "buy", 4, 27120)
    result = flatten(long, account="B")
    assert orders(result) == [("buy", 5, 27120)] and "with 4 ahead" in result["text"]


def test_in_a_pre_open_the_exit_is_worked_at_the_limit_and_leaves_in_the_opening(long):
    long.order("ANN", "sell", 5, 24534)
    long.advance_to("08:26:00")
    result = flatten(long)
    assert orders(result) == [("sell", 5, 24017)]
    assert flatten(long)["kept"] == [result["orders"][0]["order_id"]]
    long.order("B", "buy", 20, 24200)
    long.advance_to("08:30:00")
    assert long.get("/api/fills?account=ANN")[-1]["price"] == 24200
    assert long.get("/api/accounts/ANN")["positions"] == {}


def test_with_no_limit_on_its_side_it_bids_through_the_indicative_price(long):
    long.advance_to("09:00:00")
    long.command("regulatory_halt", level=1)
    long.order("C", "sell", 9, 24700)
    long.order("D", "buy", 1, 24700)
    [(side, lots, price)] = orders(flatten(long, account="B"))
    assert (side, lots) == ("buy", 5) and 24700 < price < 24900
    long.advance_to("09:15:00")
    assert long.get("/api/accounts/B")["positions"] == {}


def test_when_nothing_can_be_changed_only_the_shortfall_is_added(long):
    long.order("ANN", "sell", 2, 26000, time_in_force="gtc")
    long.advance_to("16:10:00")
    refusal = long.refused("POST", "/api/flatten", {"symbol": "YMH0", "account": "ANN"})
    assert refusal[:2] == (409, "market_closed")
    long.advance_to("16:59:45")
    limit = long.get("/api/instruments/YMH0")["lower_limit"]
    assert orders(flatten(long)) == [("sell", 2, 26000), ("sell", 3, limit)]


def test_a_halt_that_takes_only_cancels_costs_no_place(long):
    long.advance_to("09:00:00")
    own = long.order("ANN", "sell", 2, 24700)["order_id"]
    long.order("ANN", "buy", 1, 24500)
    long.command("halt", product="YM", minutes=10, cancel_only=True)
    result = flatten(long)
    assert (result["kept"], orders(result)) == ([own], [("sell", 2, 24700)])
    assert result["refusal"]["text"].startswith("YMH0 is halted at the exchange's discretion")


def test_an_exit_entered_over_fix_keeps_its_place_and_its_owner_hears(exchange):
    exchange.trade("DESK", "B", 5, 24600)
    with RawClient(exchange.server.fix.port, "DESK") as client:
        client.order("YMH0", "sell", 8, 24534)
        client.expect("8", {150: 0})
        assert len(flatten(exchange, account="DESK")["kept"]) == 1
        assert client.expect("8", {150: 5})[151] == "5"


def test_bad_requests_name_their_cause(exchange):
    ask = lambda body, **more: exchange.refused("POST", "/api/flatten", body, **more)  # noqa: E731
    assert ask({"symbol": "NOPE"})[:2] == (404, "unknown_symbol")
    assert "symbol" in ask({})[2]
    other = {"symbol": "YMH0", "account": "BEN"}
    assert ask(other, token=exchange.trainee("ANN"))[:2] == (403, "not_your_account")
