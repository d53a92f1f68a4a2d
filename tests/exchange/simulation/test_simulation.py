import os
import random
import subprocess
import sys
from decimal import Decimal

import pytest

from exchange.model import events as ev
from exchange.model.commands import Halt, SetIndex
from exchange.model.times import NEVER, SECOND, clock_time, parse_time
from tests.exchange.simulation.playing import Play, day
from tests.support.needs import ROOT

# Locked, halted at 8:25, opened, shocked by the script, and halted again with stocks.
MORNING = """
[[path]]
noise = 0.3
points = [{ at = 08:22:30, percent = -5.5 }, { at = 08:31:00, percent = -7.2 }]
[[event]]
at = 08:30:10
type = "fault"
action = "drop"
[[event]]
at = 08:30:10
type = "position"
account = "me"
symbol = "YM1H0 P22000"
quantity = 3
[[event]]
at = 08:30:10
type = "index"
values = { DJIA = 23400 }
"""
END = "2020-03-03T08:32"


def morning():
    return day("08:22:30", "thin", MORNING)


def facts(steps):
    return [(step.time, step.command, step.events) for step in steps]


@pytest.fixture(scope="module")
def whole():
    return Play(morning()).to(END)


def test_an_instant_goes_timers_paths_script_participants():
    rest = """
        [[path]]
        points = [{ at = 08:25:00, value = 24000 }]
        [[event]]
        at = 08:25:00
        type = "halt"
    """
    play = Play(day("08:24:00", rest=rest))

    class Late:
        next_wake = parse_time("2020-03-03T08:25")

        def wake(self, simulation):
            self.next_wake = NEVER
            play.order("buy", 1, 24000)

    play.simulation.add(Late())
    kinds = [type(step.command).__name__ for step in play.to("08:25").steps]
    assert kinds == ["NoneType", "SetIndex", "Halt", "NewOrder"]


def test_an_order_at_the_very_start_finds_the_crowd_there():
    events = Play(day(crowd="normal")).order("buy", 1, order_type="market")
    assert [event.price for event in events if isinstance(event, ev.Trade)] == [25001_00]


def test_listeners_hear_in_order_when_one_of_them_submits():
    play = Play(day())
    simulation = play.simulation
    simulation.listeners.insert(
        0, lambda step: isinstance(step.command, SetIndex) and simulation.submit(Halt())
    )
    simulation.submit(SetIndex({"DJIA": Decimal(24000)}))
    assert [type(step.command) for step in play.steps] == [SetIndex, Halt]


def test_a_refused_event_is_logged_and_kept(caplog):
    play = Play(day(rest='[[event]]\nat = 14:30:00\ntype = "regulatory_halt"\nlevel = 1')).to(
        "14:31"
    )
    assert [event.command for event in play.simulation.refused] == ["regulatory_halt"]
    assert "regulatory_halt event at 2020-03-03T14:30:00" in caplog.text
    assert "too late in the day" in caplog.text


def test_a_fault_goes_to_its_listeners_and_not_to_the_engine():
    play = Play(
        day(rest='[[event]]\nat = 09:30:00\ntype = "fault"\naction = "delay"\nseconds = 1.5')
    )
    heard = []
    play.simulation.fault_listeners.append(lambda f: heard.append((clock_time(play.engine.now), f)))
    assert play.to("10:00").steps == []
    assert heard == [("09:30:00", {"type": "fault", "action": "delay", "seconds": 1.5})]


def test_how_the_clock_is_stepped_makes_no_difference(whole):
    play, chance, end = Play(morning()), random.Random(1), parse_time(END)
    while play.simulation.now < end:
        play.simulation.advance_to(min(play.simulation.now + chance.randrange(3 * SECOND), end))
    assert facts(play.steps) == facts(whole.steps)


def test_a_run_that_is_saved_and_loaded_again_and_again_is_the_same_run(whole):
    scenario, steps, saved = morning(), [], None
    for clock in ("22:30", "24:00.3", "25:00", "27:11", "30:00", "30:10", "30:40", "32:00"):
        play = Play(scenario, saved)
        play.simulation.advance_to(parse_time(f"2020-03-03T08:{clock}"))
        steps += play.steps
        saved = play.simulation.snapshot()
    assert facts(steps) == facts(whole.steps)


@pytest.mark.parametrize("clock", ["24:00.3", "25:00", "30:00", "30:10", "30:45"])
def test_a_recovered_run_goes_on_as_it_would_have(whole, clock):
    cut = sum(step.time <= parse_time(f"2020-03-03T08:{clock}") for step in whole.steps)
    play = Play(morning())
    for step in whole.steps[:cut]:
        play.simulation.recover(step)
    assert facts(play.to(END).steps) == facts(whole.steps[cut:])


@pytest.mark.parametrize("done", [0, 1, 2, 3])
def test_recovery_part_way_through_an_instant_plays_each_event_once(whole, done):
    cut = done + sum(step.time < parse_time("2020-03-03T08:30:10") for step in whole.steps)
    play = Play(morning())
    for step in whole.steps[:cut]:
        play.simulation.recover(step)
    play.to("08:31")
    assert play.engine.position("me", "YM1H0 P22000") == 3
    assert play.engine.index == whole.engine.index


def test_a_shock_at_a_stopped_clock_is_answered_even_from_a_snapshot():
    play = Play(day(crowd="thin")).start()
    play.simulation.submit(SetIndex({"DJIA": Decimal(24900)}))
    loaded = Play(play.simulation.scenario, play.simulation.snapshot())
    assert loaded.start().quote() == play.start().quote()
    assert 24800 < play.quote()[1] < 25000


DIGEST = """
import hashlib, sys, msgspec
from exchange.simulation.scenario import load_scenario
from exchange.simulation.simulation import Simulation
for seed in (1, 2):
    run, digest = Simulation(load_scenario("three-levels", seed=seed)), hashlib.sha256()
    run.listeners.append(lambda step: digest.update(msgspec.msgpack.encode(step)))
    run.advance_to(run.now + 90 * 10**9)
    print(digest.hexdigest())
"""


def test_the_crowd_follows_the_seed_alone_in_any_process_compiled_or_not():
    def digests(hash_seed, folder):
        environment = {**os.environ, "PYTHONHASHSEED": hash_seed}
        command = [sys.executable, "-c", DIGEST]
        return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()

    first, second = digests("1", ROOT)
    assert first != second
    assert digests("2", os.environ.get("LIMITDOWN_SOURCE", ROOT)) == [first, second]
