"""How much the crowd trades, what a large order costs, and that nothing is given away."""

from datetime import date
from decimal import Decimal
from itertools import pairwise
from math import log
from statistics import fmean

import pytest
from msgspec.structs import replace

from exchange.model import events as ev
from exchange.model.commands import Halt, NewOrder
from exchange.model.times import MINUTE, SECOND, parse_time
from exchange.rules.setup import make_setup
from exchange.simulation.scenario import default_scenario
from exchange.simulation.volume import LOT, UsualVolume
from tests.exchange.simulation.playing import Play, day

MOVING = "[[path]]\nnoise = 0.4\nendless = true\npoints = [{ at = 09:00:00, value = 25000 }]"


def lots(play, symbol="YMH0"):
    return sum(trade.quantity for trade in play.events(ev.Trade, symbol=symbol))


@pytest.mark.parametrize(
    ("start", "end", "real"),
    [("08:30", "08:40", 1049), ("12:00", "12:10", 144), ("14:50", "15:00", 495)],
)
def test_with_no_file_it_trades_as_many_lots_a_minute_as_real_ym(start, end, real):
    assert lots(Play(day(f"{start}:00", "normal")).to(end)) / 10 == pytest.approx(real, rel=0.2)


def test_the_closing_rush_comes_at_noon_on_a_half_day_and_a_weekend_has_no_volume():
    usual = UsualVolume(make_setup(parse_time("2024-11-29T09:00")))

    def between(first, last):
        return usual.between(parse_time(f"2024-{first}"), parse_time(f"2024-{last}")) // LOT

    assert between("11-29T11:59", "11-29T12:00") == between("12-02T14:59", "12-02T15:00") > 1000
    assert between("11-29T12:15", "12-01T17:00") == 0
    assert between("11-28T08:30", "11-28T08:31") < 50, "stocks are shut on Thanksgiving"


def test_what_a_halt_kept_it_from_trading_is_not_made_up():
    play = Play(day("12:00:00", "normal")).start()
    play.simulation.submit(Halt(minutes=Decimal(10)))
    assert lots(play.to("12:11")) < 4 * 144


def cost(quantity):
    """In points a lot, over the midpoint before."""
    play = Play(day(crowd="normal")).to("09:00:20")
    before = fmean(play.quote())
    play.order("buy", quantity, 25100)
    fills = play.events(ev.OrderFilled, owner="me")
    assert fills[-1].remaining == 0
    return sum(fill.fill_price * fill.fill_quantity for fill in fills) / 100 / quantity - before


def test_the_cost_of_a_large_order_grows_about_as_the_root_of_its_size():
    costs = [cost(quantity) for quantity in (10, 100, 1000)]
    assert 0.4 < log(costs[2] / costs[0], 100) < 0.65
    assert all(2 < large / small < 6 for small, large in pairwise(costs))


def test_slices_move_the_price_by_about_the_root_of_their_total():
    play, moves = Play(day(crowd="normal")).to("09:00:10"), []
    for _ in range(32):
        play.order("buy", 50, order_type="market")
        play.simulation.advance_to(play.simulation.now + SECOND)
        moves.append(fmean(play.quote()) - 25000)
    assert 0.4 < log(moves[31] / moves[3], 8) < 0.7


@pytest.mark.parametrize(("slices", "size"), [(1, 30), (1, 400), (60, 5), (20, 50)])
def test_pushing_the_price_up_and_selling_into_it_loses(slices, size):
    play = Play(day(crowd="normal")).to("09:00:10")
    for _ in range(slices):
        play.order("buy", size, order_type="market")
        play.simulation.advance_to(play.simulation.now + SECOND)
    play.order("sell", slices * size, 24920)
    assert play.engine.position("me", "YMH0") == 0
    fills = play.events(ev.OrderFilled, owner="me")
    assert sum((1 if f.side == "sell" else -1) * f.fill_price * f.fill_quantity for f in fills) < 0


def test_users_who_trade_with_each_other_do_not_move_the_crowd():
    play = Play(day(crowd="normal")).start()
    play.simulation.submit(NewOrder("you", "you", "", "YMH0", "sell", 1000, 25000_00))
    play.order("buy", 1000, 25000)
    assert play.to("09:00:10").quote() == (24999, 25001)


def test_after_a_restart_it_remembers_users_impact_and_its_volume():
    scenario = day(crowd="normal", rest=MOVING)
    play = Play(scenario).to("09:00:05")
    play.order("buy", 400, order_type="market")
    play.to("09:00:10")
    restored, recovered = Play(scenario, play.simulation.snapshot()), Play(scenario)
    for step in play.steps:
        recovered.simulation.recover(step)
    play.steps.clear()
    expected = [step.command for step in play.to("09:00:30").steps]
    for other in (restored, recovered):
        assert [step.command for step in other.to("09:00:30").steps] == expected


@pytest.mark.parametrize("crowd", ["thin", "normal", "stressed"])
def test_ym_mym_and_later_months_are_never_crossed_with_the_index_or_each_other(crowd):
    play = Play(day(crowd=crowd, rest=MOVING))
    for _ in range(400):
        play.simulation.advance_to(play.simulation.now + SECOND // 3)
        bids, asks = zip(play.quote("YMH0"), play.quote("MYMH0"), play.quote("YMM0"), strict=True)
        assert max(filter(None, bids)) <= play.index() <= min(filter(None, asks))


def test_the_future_does_not_jump_when_stocks_close_after_a_fast_move():
    rest = "[[path]]\npoints = [{at = 14:59:30, value = 25000}, {at = 15:00:00, value = 25100}]"
    play = Play(day("14:59:00", "normal", rest)).to("15:01")
    assert play.quote() == pytest.approx((25100, 25100), abs=2)


def test_a_quiet_night_trades_a_few_lots_a_minute():
    scenario = default_scenario(date(2024, 1, 9))
    start = parse_time("2024-01-09T23:00")
    play = Play(replace(scenario, setup=replace(scenario.setup, start=start)))
    play.simulation.advance_to(start + 30 * MINUTE)
    assert 7 <= lots(play, "YMH4") / 30 <= 13  # real YM: about 10
