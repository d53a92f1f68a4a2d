"""Rule 573: the indicative opening price and the uncross."""

import pytest

from exchange.model import events as ev
from tests.support.market import Market, accepted, only, refusal, trades

BASE = 25750  # the examples' prices, 43 to 51, sit on top of this

# CME's three examples: bid and offer quantities from 51 down to 43.
EXAMPLES = {
    "A": ("10/30 20/100 30/1 40/25 50/1 70/100 100/90 1/4 30/6", 46, 200),
    "B": ("10/30 20/100 30/1 40/25 50/0 30/50 100/90 1/4 30/6", 47, 150),
    "C": ("10/30 20/100 30/1 40/25 80/0 0/50 20/90 30/4 30/6", 47, 150),
}


@pytest.fixture
def m():
    return Market("2020-03-08T16:30")


def indicative(m):
    return m.status()["indicative_price"], m.status()["indicative_quantity"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_published_examples(m, name):
    book, price, volume = EXAMPLES[name]
    for tick, sizes in zip(range(51, 42, -1), book.split(), strict=True):
        for side, size in zip(("buy", "sell"), map(int, sizes.split("/")), strict=True):
            if size:
                m.order(side, size, BASE + tick)
    assert not trades(m.log)
    assert indicative(m) == (BASE + price, volume)
    opening = trades(m.at("17:00"))
    assert {price for price, _ in opening} == {BASE + price}
    assert sum(size for _, size in opening) == volume
    assert m.status()["bid"] < m.status()["ask"]


@pytest.mark.parametrize(
    ("bid", "offer", "price"),
    [
        ((9, 25810), (5, 25800), 25810),  # buyers over: the highest
        ((5, 25810), (9, 25800), 25800),  # sellers over: the lowest
        ((5, 25810), (5, 25800), 25800),  # even: the nearest to the settlement, 25789
        ((5, 25800), (5, 25700), 25789),  # a tick with no order on it
    ],
)
def test_ties(m, bid, offer, price):
    m.buy(*bid), m.sell(*offer)
    assert indicative(m) == (price, 5)


def test_in_a_halt_a_tie_goes_to_the_last_trade():
    m = Market()
    m.trade(1, 25750)
    m.do("halt")
    m.buy(5, 25800), m.sell(5, 25700)
    assert trades(m.do("resume")) == [(25750, 5)]


def test_icebergs_count_in_full_and_self_matches_trade(m):
    m.sell(10, 25800, display_quantity=2, self_match_id="me")
    m.buy(7, 25800, self_match_id="me")
    assert trades(m.at("17:00")) == [(25800, 7)]
    assert m.status()["ask_quantity"] == 2


def test_stops_that_the_price_would_trigger_join_in_turn(m):
    m.buy(1, 25800), m.sell(1, 25800), m.sell(2, 25810), m.sell(5, 25820)
    m.buy(3, 25820, stop=25810, order_type="stop_limit")
    assert indicative(m) == (25800, 1)
    m.buy(3, 25810, stop=25795, order_type="stop_limit")
    # Both join. 25810 trades 3 with 3 buyers over; 25811 to 25819 trade 3 with none over.
    assert indicative(m) == (25811, 3)
    assert {price for price, _ in trades(m.at("17:00"))} == {25811}


def test_an_order_outside_the_limits_takes_no_part(m):
    m.sell(5, 24000, time_in_force="gtc"), m.buy(5, 24600)
    assert indicative(m) == (None, None)
    assert not trades(m.at("17:00"))


def test_the_indicative_price_is_withdrawn_when_the_book_no_longer_crosses(m):
    m.buy(1, 25800)
    (update,) = only(m.cancel(accepted(m.sell(1, 25800))), ev.IndicativePrice)
    assert (update.price, update.quantity) == (None, 0)


@pytest.mark.parametrize(
    "terms",
    [
        {"order_type": "market"},
        {"order_type": "market_limit"},
        {"time_in_force": "fak"},
        {"time_in_force": "fok"},
        {"min_quantity": 1},
    ],
)
def test_a_pre_open_takes_only_orders_that_can_rest(m, terms):
    m.sell(1, 25800)
    assert refusal(m.buy(1, 25800, **terms)).code == "barred_in_pre_open"


def test_the_last_thirty_seconds_take_new_orders_only(m):
    m.at("16:59:30-")
    assert only(m.cancel(accepted(m.buy(1, 25000))), ev.OrderCancelled)
    m.at("16:59:30")
    order = accepted(m.buy(1, 25000))
    assert (
        refusal(m.cancel(order)).code == refusal(m.replace(order, 25001)).code == "no_cancel_period"
    )
