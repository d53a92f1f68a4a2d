from decimal import Decimal
from itertools import pairwise
from statistics import pstdev

import pytest
from msgspec.structs import replace

from exchange.model import events as ev
from exchange.model.commands import SetIndex
from exchange.model.times import parse_time
from exchange.simulation.noise import Noise
from tests.exchange.simulation.playing import Play, day


def path(*points, terms=""):
    return f"[[path]]\n{terms}\npoints = [{', '.join('{' + point + '}' for point in points)}]\n"


FALL = ("at = 09:00:00, value = 25000", "at = 09:10:00, value = 24400")


def values(play, name="DJIA"):
    return [e.values[name] / 100 for e in play.events(ev.IndexMoved) if name in e.values]


def test_with_no_crowd_and_no_path_nothing_happens():
    play = Play(day()).to("14:00")
    assert play.steps == []
    assert play.simulation.next_time == play.engine.next_timer


def test_an_index_is_still_before_and_after_its_path_and_straight_between():
    play = Play(day("08:40:00", rest=path("at = 09:00:00, value = 24900", FALL[1])))
    assert play.to("08:59:59").index() == 25000
    assert play.to("09:00").index() == 24900
    assert play.to("09:04").index() == 24700
    count = len(play.to("09:10").steps)
    assert (play.to("14:00").index(), len(play.steps)) == (24400, count)


def test_a_start_part_way_along_a_path_begins_there():
    rest = path("at = 2020-03-03T09:00:00, value = 25000", FALL[1])
    assert Play(day("09:05:00", rest=rest)).start().index() == 24700


def test_a_hold_jumps_without_a_hint_of_what_is_coming():
    play = Play(day(rest=path(FALL[0], FALL[1] + ", hold = true", terms="noise = 1")))
    assert values(play.to("09:09:59.999")) == []
    assert values(play.to("09:10")) == [24400]


@pytest.mark.parametrize("rulebook", ["2009", "2015", "2016", "2019", "2021"])
@pytest.mark.parametrize("index", ["DJIA", "SPX"])
def test_one_path_carries_the_other_indexes_and_halts_stocks_under_any_rulebook(index, rulebook):
    points = "at = 09:00:00, percent = 0", "at = 09:01:40, percent = -10"
    play = Play(day(rest=path(*points, terms=f'index = "{index}"'), rulebook=rulebook)).to("09:02")
    assert (play.index("DJIA"), play.index("SPX")) == (22500, 2700)
    assert play.halts() == [("09:01:40" if rulebook == "2009" else "09:01:10", "regulatory_halt")]


def test_a_shock_stays_in_while_the_path_goes_on():
    play = Play(day(rest=path(*FALL, terms="noise = 0.3"))).to("09:05")
    shock = Decimal(str(play.index())) - 1000
    play.simulation.submit(SetIndex({"DJIA": shock}))
    assert abs(play.to("09:05:01").index() - float(shock)) < 10
    assert (play.to("09:10").index(), play.index("SPX")) == (23400, 2928)


def test_the_waypoint_at_three_oclock_is_the_close():
    points = "at = 14:59:00, value = 25000", "at = 15:00:00, value = 24400.25"
    play = Play(day("14:59:00", rest=path(*points, terms="noise = 0.3"))).to("15:00")
    assert "DJIA 24400.25" in play.events(ev.StockMarketChanged)[0].reason.text


def test_noise_follows_the_seed_and_has_the_volatility_asked_for():
    flat = path(FALL[0], "at = 10:00:00, value = 25000", terms="noise = 0.5")
    first, again, other = (values(Play(day(rest=flat, seed=n)).to("10:00")) for n in (1, 1, 2))
    assert first == again != other
    assert first[-1] == other[-1] == 25000
    each_second = pstdev(b - a for a, b in pairwise(first))
    assert each_second == pytest.approx(25000 * 0.5 / (365 * 86400) ** 0.5, rel=0.06)


def test_noise_is_the_same_however_it_is_reached():
    walked = Noise(3)
    assert all(walked.at(second) == Noise(3).far(second) for second in range(32_500, 33_100))


@pytest.mark.parametrize("seed", range(5))
def test_noise_keeps_off_a_bound(seed):
    points = FALL[0], "at = 09:05:00, value = 24990, bound = true", "at = 09:10:00, value = 25000"
    seen = values(Play(day(rest=path(*points, terms="noise = 2"), seed=seed)).to("09:10"))
    assert min(seen) == 24990
    assert seen.count(24990) == 1


def test_an_endless_path_rests_while_the_exchange_is_shut():
    rest = path("at = 2020-03-03T09:00:00, percent = 0", terms="noise = 0.1\nendless = true")
    scenario = day(rest=rest)
    late = replace(scenario, setup=replace(scenario.setup, start=parse_time("2020-03-06T15:59")))
    times = [event.time for event in Play(late).to("2020-03-08T16:01").events(ev.IndexMoved)]
    shut, opens = parse_time("2020-03-06T16:00"), parse_time("2020-03-08T16:00")
    assert times[0] < shut < opens < times[-1]
    assert [time for time in times if shut < time < opens] == []
