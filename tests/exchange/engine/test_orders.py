"""Order types, qualifiers, cancels and replaces."""

from datetime import date

import pytest

from exchange.model import events as ev
from exchange.model.commands import CancelOrder, MassCancel, NewOrder
from tests.support.market import Market, accepted, level, only, refusal, trades


@pytest.fixture
def m():
    """At the level of September 2009, where the protection is 30 and the band 120."""
    return Market("2009-09-01T09:00", level(9700))


def test_a_fill_gives_these_events_and_no_others(m):
    m.sell(5, 9701, id="s")
    now, symbol = m.engine.now, m.symbol
    buy = (now, 2, "BUYER", "BUYER", "b", symbol, "buy", 970200, 3)
    sell = (now, 1, "SELLER", "SELLER", "s", symbol, "sell", 970100, 5)
    parties = ("BUYER", "SELLER") * 2
    assert m.buy(3, 9702, id="b") == [
        ev.OrderAccepted(*buy, 0, 3, 3, "limit", "day", None, None, 0, "", "cancel_resting"),
        ev.Trade(now, 1, symbol, 970100, 3, "buy", 2, 1, *parties, 970000, ()),
        ev.OrderFilled(*buy, 3, 0, 0, 1, 970100, 3, True, ()),
        ev.OrderFilled(*sell, 3, 2, 2, 1, 970100, 3, False, ()),
    ]


def test_a_partial_fill_keeps_its_place(m):
    first, second = accepted(m.sell(5, 9701)), accepted(m.sell(5, 9701))
    m.buy(2, 9701)
    assert m.queue() == [first, second]
    assert [trade.sell_order for trade in only(m.buy(4, 9701), ev.Trade)] == [first, second]


def test_a_market_order_stops_at_its_protection_and_rests_there(m):
    for price in (9700, 9730, 9731):
        m.sell(1, price)
    assert trades(m.buy(5, order_type="market")) == [(9700, 1), (9730, 1)]
    assert (m.status()["bid"], m.status()["bid_quantity"]) == (9730, 3)


def test_protection_never_passes_a_limit():
    m = Market()
    m.buy(1, 24020)
    m.sell(2, order_type="market")
    assert (m.status()["ask"], m.status()["lock"]) == (24017, "limit_offered")


def test_market_limit_takes_only_the_best_price(m):
    m.sell(1, 9700), m.sell(1, 9701)
    assert trades(m.buy(3, order_type="market_limit")) == [(9700, 1)]
    assert m.status()["bid"] == 9700


def test_stops_trigger_one_another(m):
    m.trade(1, 9700)
    for price in (9690, 9680, 9649):
        m.buy(1, price)
    m.sell(1, stop=9690, order_type="stop")
    m.sell(1, stop=9680, order_type="stop")
    assert trades(m.sell(1, 9690)) == [(9690, 1), (9680, 1)]
    assert m.status()["ask"] == 9650  # the second stop's trigger, less the protection


def test_a_stop_limit_waits_unseen_and_then_takes_its_own_limit(m):
    m.buy(2, 9712, stop=9710, order_type="stop_limit")
    assert m.status()["bid"] is None
    m.trade(1, 9709)
    assert m.status()["bid"] is None
    m.trade(1, 9715)
    assert m.status()["bid"] == 9712


def test_an_untriggered_stop_can_be_cancelled(m):
    stop = accepted(m.sell(1, stop=9690, order_type="stop"))
    assert only(m.cancel(stop), ev.OrderCancelled)
    m.trade(1, 9680)
    assert not only(m.log, ev.OrderTriggered)


def test_a_filled_order_cannot_be_cancelled(m):
    m.trade(1, 9700)
    assert refusal(m.cancel(1, "SELLER")).code == "too_late"
    assert refusal(m.cancel(99, "SELLER")).code == "unknown_order"


def test_only_its_owner_cancels_an_order(m):
    order = accepted(m.sell(1, 9700, id="mine"))
    assert refusal(m.cancel(order, "OTHER")).code == "not_owner"
    assert refusal(m.send(CancelOrder("OTHER", original_client_id="mine"))).code == "unknown_order"
    assert only(m.send(CancelOrder("SELLER", 0, "c", "mine")), ev.OrderCancelled)


def test_fill_and_kill_fill_or_kill_and_minimum_quantity(m):
    m.sell(3, 9700)
    assert trades(m.buy(4, 9700, time_in_force="fok")) == []
    assert trades(m.buy(9, 9700, min_quantity=4)) == []
    assert m.status()["bid"] is None
    assert trades(m.buy(4, 9700, time_in_force="fak")) == [(9700, 3)]
    m.sell(3, 9700)
    m.buy(9, 9700, min_quantity=3)
    assert trades(m.sell(1, 9700)) == [(9700, 1)]  # the minimum is tested on entry only


@pytest.mark.parametrize(("rule", "most"), [("cancel_resting", 7), ("cancel_incoming", 2)])
def test_fill_or_kill_counts_only_what_self_match_prevention_would_leave(m, rule, most):
    m.sell(4, 9700, display_quantity=2)
    m.sell(5, 9700, self_match_id="me")
    m.sell(3, 9701)
    terms = {"time_in_force": "fok", "self_match_id": "me", "self_match": rule}
    assert trades(m.buy(most + 1, 9701, **terms)) == []
    assert len(m.queue()) == 3  # and a killed order cancels nothing
    assert sum(size for _, size in trades(m.buy(most, 9701, **terms))) == most


def test_self_match_prevention_spares_orders_that_would_not_trade(m):
    m.sell(2, 9700)
    own = accepted(m.sell(2, 9700, self_match_id="me"))
    m.buy(2, 9700, self_match_id="me")
    assert m.queue() == [own]
    (cancel,) = only(m.buy(1, 9700, self_match_id="me"), ev.OrderCancelled)
    assert (cancel.order_id, cancel.cause) == (own, "self_match")


def test_an_iceberg_refills_at_the_back(m):
    iceberg, plain = accepted(m.sell(10, 9700, display_quantity=3)), accepted(m.sell(2, 9700))
    assert m.status()["ask_quantity"] == 5
    fills = [(t.sell_order, t.quantity) for t in only(m.buy(6, 9700), ev.Trade)]
    assert fills == [(iceberg, 3), (plain, 2), (iceberg, 1)]
    assert m.status()["ask_quantity"] == 2


@pytest.mark.parametrize(
    ("change", "keeps"),
    [
        ({"quantity": 4}, True),
        ({"quantity": 5, "price": 9701}, True),
        ({"time_in_force": "gtc"}, True),
        ({"quantity": 6}, False),
        ({"account": "OTHER"}, False),
        ({"order_type": "stop_limit", "stop": 9690, "price": 9690}, False),
    ],
)
def test_what_a_replace_does_to_priority(m, change, keeps):
    first, second = accepted(m.sell(5, 9701)), accepted(m.sell(5, 9701))
    assert only(m.replace(first, **change), ev.OrderReplaced)
    assert m.queue() == ([first, second] if keeps else [second, first])


@pytest.mark.parametrize(("deduct_fills", "left"), [(True, 3), (False, 5)])
def test_ten_lots_two_filled_and_replaced_to_five(m, deduct_fills, left):
    order = accepted(m.sell(10, 9700))
    m.buy(2, 9700)
    m.replace(order, quantity=5, deduct_fills=deduct_fills)
    assert m.engine.order(order).remaining == left


def test_a_refused_replace_leaves_the_order_as_it_was(m):
    order = accepted(m.sell(5, 9701))
    before = m.engine.order(order)
    assert refusal(m.replace(order, price=100, quantity=1)).code == "outside_limits"
    assert refusal(m.replace(order, quantity=0)).code == "bad_quantity"
    assert m.engine.order(order) == before


def test_a_replace_through_the_market_trades(m):
    m.buy(2, 9699)
    assert trades(m.replace(accepted(m.sell(5, 9701)), price=9698)) == [(9699, 2)]


def test_day_gtd_and_gtc_orders_end_in_turn():
    m = Market()
    day = accepted(m.sell(5, 25900))
    dated = accepted(m.sell(5, 25890, time_in_force="gtd", expire_date=date(2020, 3, 10)))
    open_ended = accepted(m.sell(5, 25910, time_in_force="gtc"))
    m.buy(2, 25890)
    assert [e.order_id for e in only(m.at("16:00"), ev.OrderExpired)] == [day]
    assert not only(m.at("2020-03-10T16:00-"), ev.OrderExpired)
    (expired,) = only(m.at("16:00"), ev.OrderExpired)
    assert (expired.order_id, expired.filled, expired.remaining) == (dated, 2, 0)
    assert m.queue() == [open_ended]


def test_mass_cancel_filters_and_a_disconnect_spares_good_till_orders(m):
    m.buy(1, 9690, who="A"), m.sell(1, 9710, who="A"), m.buy(1, 9690, who="B")
    kept = accepted(m.sell(1, 9711, who="A", time_in_force="gtc"))
    assert m.send(MassCancel("A", side="buy"))[-1].cancelled == 1
    assert m.send(MassCancel("A", disconnect=True))[-1].cancelled == 1
    assert [order.order_id for order in m.engine.orders("A")] == [kept]
    assert len(m.engine.orders("B")) == 1


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        ({"quantity": 0}, "bad_quantity"),
        ({"quantity": 1501}, "order_too_large"),
        ({"quantity": 10**30}, "order_too_large"),
        ({"price": 970050}, "bad_tick"),
        ({"price": 0}, "bad_price"),
        ({"price": 10**30}, "bad_price"),
        ({"price": None}, "bad_price"),
        ({"symbol": "YMH5"}, "unknown_symbol"),
        ({"side": "short"}, "bad_side"),
        ({"client_id": "used"}, "duplicate_client_id"),
        ({"order_type": "market"}, "no_opposite_side"),
        ({"order_type": "stop", "stop_price": 970000}, "bad_buy_stop"),
        ({"order_type": "stop", "stop_price": 970000, "side": "sell"}, "bad_sell_stop"),
        ({"order_type": "stop", "stop_price": 971000, "time_in_force": "fak"}, "bad_qualifier"),
        ({"min_quantity": 2}, "bad_quantity"),
        ({"time_in_force": "gtd"}, "bad_expire_date"),
        ({"time_in_force": "gtd", "expire_date": date(2009, 8, 31)}, "bad_expire_date"),
    ],
)
def test_a_bad_order_is_refused_and_changes_nothing(m, terms, code):
    m.buy(1, 9600, who="A", id="used")
    before = m.engine.snapshot()
    order = {"client_id": "", "symbol": m.symbol, "side": "buy", "quantity": 1, "price": 970000}
    assert refusal(m.send(NewOrder("A", "A", **order | terms))).code == code
    assert m.engine.snapshot() == before


def test_the_largest_order_is_taken_and_open_orders_are_bounded():
    m = Market(controls={"max_open_orders": 2})
    assert accepted(m.buy(1500, 25000)) and accepted(m.buy(1, 25000))
    assert refusal(m.buy(1, 25000)).code == "too_many_orders"


def test_bands_stop_only_aggressive_prices_and_follow_the_book():
    m = Market("2009-09-01T09:00", level(9700), bands=True)
    m.trade(1, 9700)
    assert refusal(m.buy(1, 9821)).code == refusal(m.sell(1, 9579)).code == "outside_bands"
    assert accepted(m.buy(1, 9000)) and accepted(m.sell(1, 10500))
    assert accepted(m.buy(1, 9820))
    assert accepted(m.buy(1, 9940))  # the best bid has passed the last trade
    m.do("halt")
    assert accepted(m.buy(1, 10400))  # no bands in a pre-open


def test_distances_grow_with_the_index():
    m = Market("2017-03-01T09:00", level(19400), bands=True)
    assert (m.status()["band_lower"], m.status()["band_upper"]) == (19400 - 240, 19400 + 240)
    assert m.status("RXH7")["band_upper"] == 308


@pytest.mark.parametrize(("side", "stop", "wrong"), [("buy", 9750, 9749), ("sell", 9650, 9651)])
def test_a_stops_limit_may_not_be_short_of_its_trigger(m, side, stop, wrong):
    code = f"bad_{side}_stop_limit"
    assert refusal(m.order(side, 1, wrong, stop=stop, order_type="stop_limit")).code == code
    order = accepted(m.order(side, 1, stop, stop=stop, order_type="stop_limit"))
    assert refusal(m.replace(order, price=wrong)).code == code
    assert refusal(m.replace(order, stop=2 * stop - wrong)).code == code


def test_an_order_may_not_show_more_than_its_size(m):
    assert refusal(m.buy(5, 9690, display_quantity=6)).code == "bad_display_quantity"
    order = accepted(m.buy(5, 9690, display_quantity=5))
    assert refusal(m.replace(order, display_quantity=6)).code == "bad_display_quantity"
    assert only(m.replace(order, quantity=2), ev.OrderReplaced)
