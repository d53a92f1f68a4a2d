from datetime import date
from decimal import Decimal
from statistics import mean

import pytest
from msgspec.structs import replace

from exchange.model import events as ev
from exchange.model.commands import GivePosition, SetIndex, SetLimits
from exchange.model.times import SECOND
from exchange.simulation.crowd.fair_value import FutureValue, OptionValue
from exchange.simulation.scenario import default_scenario
from tests.exchange.simulation.playing import Play, day, written

CROWDS = ["thin", "normal", "stressed"]


def shock(play, value):
    play.simulation.submit(SetIndex({"DJIA": Decimal(value)}))
    return play.start()


def is_two_sided(play, symbol):
    bid, ask = play.quote(symbol)
    return bid is not None and ask is not None and bid < ask


@pytest.mark.parametrize("crowd", CROWDS)
def test_every_future_spread_and_btic_and_the_near_options_are_quoted_at_once(crowd):
    play = Play(day(crowd=crowd)).start()
    options = ["YM1H0 C25000", "YM1H0 P24950", "OYMH0 C25050", "OYMH0 P24500"]
    for symbol in [each.symbol for each in play.engine.instruments()] + options:
        bid, ask = play.quote(symbol)
        assert bid < play.engine.fair_value(symbol) / 100 < ask, symbol


def test_the_calm_market_trades_from_its_first_minute():
    play = Play(default_scenario(date(2024, 7, 7))).start()
    assert is_two_sided(play, "YMU4")
    assert len(play.to("08:31").prices("YMU4")) > 10
    assert all(
        step.command.owner.startswith("CROWD")
        for step in play.steps
        if hasattr(step.command, "owner")
    )


def test_presets_differ_as_their_names_say():
    def figures(crowd):
        play, spreads, depths = Play(day(crowd=crowd)), [], []
        for _ in range(60):
            play.simulation.advance_to(play.simulation.now + SECOND)
            book = play.engine.depth("YMH0", 5)
            spreads.append(book.asks[0].price - book.bids[0].price)
            depths.append(sum(level.quantity for level in book.bids + book.asks))
        return mean(spreads), mean(depths), len(play.steps)

    thin, normal, stressed = map(figures, CROWDS)
    assert normal[0] < min(thin[0], stressed[0])
    assert thin[1] < stressed[1] < normal[1]
    assert thin[2] < normal[2] < stressed[2]


@pytest.mark.parametrize("crowd", CROWDS)
@pytest.mark.parametrize("value", [24000, 27500])
def test_after_a_shock_the_crowd_walks_the_bands_to_the_index(crowd, value):
    play = shock(Play(day(crowd=crowd)).to("09:00:20"), value)
    bid, ask = play.quote()
    assert bid < value < ask, "no stale quote is left to pick off"
    assert ask - bid > 300, "the bands hold one side back"
    play.to("09:01:30")
    for symbol in ("YMH0", "MYMH0", "YMM0"):
        assert play.quote(symbol) == pytest.approx((value, value), abs=70)
    assert play.rejects() == []


@pytest.mark.parametrize(
    ("value", "limit", "lock"), [(23000, 23750, "limit_offered"), (27000, 26250, "limit_bid")]
)
def test_it_queues_at_a_limit_that_fair_value_has_passed_and_leaves_when_it_returns(
    value, limit, lock
):
    play = shock(Play(day("03:00:00", "normal")).start(), value).to("03:05")
    book = play.engine.depth("YMH0")
    queue, other = (book.asks, book.bids) if lock == "limit_offered" else (book.bids, book.asks)
    assert (play.state_lock_limit("YMH0")[1], play.state_lock_limit("MYMH0")[1]) == (lock, lock)
    assert (queue[0].price, other) == (limit * 100, [])
    assert queue[0].quantity > 100
    assert play.prices("YMH0")[-1] == limit
    play.order("sell" if lock == "limit_offered" else "buy", 1, limit)
    assert play.to("03:30").engine.position("me", "YMH0") == 0, "the queue is not jumped"
    shock(play, 25000).to("03:35")
    assert play.quote() == pytest.approx((25000, 25000), abs=25)
    assert play.rejects() == []


def test_a_lock_by_day_brings_the_observation_interval_and_the_halt():
    play = shock(Play(day(crowd="thin")).start(), 23000).to("09:06")
    (observation,) = play.events(ev.ObservationStarted, symbol="YMH0")
    (halt,) = play.events(ev.TradingHalted, family="YM")
    assert (halt.reason.code, halt.time) == ("limit_halt", observation.time + 120 * SECOND)
    assert play.prices("YMH0")[-1] == pytest.approx(23000, abs=25)


def test_it_keeps_within_limits_that_the_operator_sets():
    play = Play(day(crowd="normal")).to("09:00:10")
    play.simulation.submit(SetLimits("YMH0", Decimal(25100), Decimal(25105)))
    assert play.to("09:01").state_lock_limit("YMH0") == ("open", "limit_offered", 25100)
    assert play.rejects() == []


def test_it_enters_the_pre_open_so_that_the_indicative_price_follows_the_index():
    rest = "[[path]]\npoints = [{at = 16:45:00, value = 25000}, {at = 16:59:00, value = 24800}]"
    play = Play(day("16:40:00", "normal", rest)).to("17:00")
    prices = [
        event.price for event in play.events(ev.IndicativePrice, symbol="YMH0") if event.price
    ]
    assert len(set(prices)) > 50
    assert (prices[0], prices[-1]) == pytest.approx((25000_00, 24800_00), abs=10_00)
    assert play.prices("YMH0")[0] * 100 == prices[-1]
    assert play.rejects() == []


def test_a_large_order_moves_the_price_and_part_of_the_move_lasts():
    play = Play(day(crowd="normal")).to("09:00:10")
    play.order("buy", 300, order_type="market")
    paid = [fill.fill_price / 100 for fill in play.events(ev.OrderFilled, owner="me")]
    assert paid[-1] >= paid[0] + 10
    soon, later = (mean(play.to(time).quote()) - 25000 for time in ("09:00:13", "09:05"))
    assert 2 <= later <= 0.7 * soon
    assert mean(play.quote("MYMH0")) - 25000 == pytest.approx(later, abs=1)


def test_a_resting_order_waits_its_turn_and_is_filled():
    play = Play(day(crowd="normal")).start()
    (accepted,) = play.order("buy", 1, play.quote()[0])
    assert play.engine.quantity_ahead(accepted.order_id) > 0
    assert play.to("09:05").engine.position("me", "YMH0") == 1


@pytest.mark.parametrize(
    ("symbol", "generous", "greedy"),
    [
        ("YMH0", 25020, 24000),
        ("YMU0", 25060, 24900),
        ("YMH0-YMM0", 5, -9),
        ("OYMZ0 C26000", 1400, 1000),
    ],
)
def test_a_generous_bid_is_hit_anywhere_and_a_greedy_one_is_not(symbol, generous, greedy):
    play = Play(day(crowd="normal"))
    play.order("buy", 2, greedy, symbol)
    play.order("buy", 3, generous, symbol)
    fills = play.to("09:01:30").events(ev.OrderFilled, owner="me")
    assert {(fill.quantity, fill.side) for fill in fills} == {(3, "buy")}
    assert fills[-1].remaining == 0


def test_an_option_that_a_user_holds_is_quoted_however_far_out():
    play = Play(day(crowd="thin")).start()
    assert play.quote("OYMU0 P20000") == (None, None)
    play.simulation.submit(GivePosition("me", "OYMU0 P20000", 1))
    assert is_two_sided(play.start(), "OYMU0 P20000")


def test_option_quotes_move_with_the_index_in_the_same_instant():
    rest = "[[path]]\npoints = [{ at = 09:00:30, value = 24900 }]"
    play = Play(day(crowd="normal", rest=rest)).to("09:00:30")
    bid, ask = play.quote("YM1H0 P25000")
    assert bid < play.engine.fair_value("YM1H0 P25000") / 100 < ask


@pytest.mark.parametrize("symbol", ["YM1H0 C25000", "OYMH0 P23000", "OYMZ0 C30000", "OYMU0 P27000"])
@pytest.mark.parametrize("skew", [0, 0.3])
def test_the_crowd_values_options_as_the_clearing_house_does(symbol, skew):
    controls = f"[controls]\nvolatility = 0.4\ninterest_rate = 0.03\nskew = {skew}"
    engine = Play(day(rest=controls)).engine
    market = engine.market(symbol)
    future = FutureValue(engine, engine.market(market.instrument.underlying), engine.now)
    assert OptionValue(market, future).fair() == pytest.approx(engine.fair_value(symbol), abs=1)


def test_a_fast_fall_sets_off_the_crowds_stops():
    rest = "[[path]]\npoints = [{at = 09:02:00, value = 25000}, {at = 09:03:00, value = 24700}]"
    triggered = Play(day(crowd="normal", rest=rest)).to("09:03").events(ev.OrderTriggered)
    assert triggered
    assert {(event.account, event.side) for event in triggered} == {("CROWD-STOPS", "sell")}


def test_it_trades_on_over_a_weekend_and_the_roll():
    scenario = default_scenario(date(2024, 6, 14))
    late = replace(scenario.setup, start=scenario.setup.start + 23_100 * SECOND)
    play = Play(replace(scenario, setup=late, crowd="thin")).to("2024-06-16T17:30")
    assert play.engine.primary() == "YMU4"
    for symbol in ("YMU4", "YMM4", "MYMU4", "RXU4", "YMM4-YMU4"):
        assert is_two_sided(play, symbol), symbol
    assert play.engine.status("YMU4").volume > 0
    assert play.rejects() == play.halts() == []


def test_the_basis_runs_down_to_nothing_at_expiry():
    play = Play(written("""
        start = 2020-03-20T08:29:00
        prior = { index.DJIA = 25000, reference.YMH0 = 24900 }
    """))  # fmt: skip
    assert play.start().quote() == pytest.approx((25000, 25000), abs=3)


def test_it_trades_any_product_of_the_catalog():
    play = Play(written('start = 2024-01-09T09:00:00\nproducts = ["ES"]')).to("09:01")
    assert is_two_sided(play, "ESH4")
    assert play.prices("ESH4")
    assert play.rejects() == []
