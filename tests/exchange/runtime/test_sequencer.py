import asyncio
import time
from datetime import datetime

import pytest

from exchange.model import events as ev
from exchange.model.commands import NewOrder
from exchange.model.errors import UserError
from exchange.model.spreadsheet import safe_cell
from exchange.model.times import DAY, NEVER, SECOND
from exchange.runtime.replay import read_runs
from exchange.runtime.sequencer import Sequencer
from exchange.simulation.scenario import load_scenario
from tests.exchange.runtime.markets import at, market, order


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.001)


class Busy:
    """Wakes every simulated second, and takes a millisecond of wall time about it."""

    def __init__(self, start):
        self.next_wake = start
        self.wakes = 0

    def wake(self, simulation):
        self.wakes += 1
        self.next_wake += SECOND
        time.sleep(0.001)


async def test_a_stopped_clock_still_matches():
    async with Sequencer(market(), speed=0) as sequencer:
        await sequencer.execute(order("buy", 2, 25000))
        step = await sequencer.execute(order("sell", 2, 25000, "bob"))
        (trade,) = [event for event in step.events if isinstance(event, ev.Trade)]
        assert (trade.quantity, trade.time) == (2, at("09:00"))


async def test_subscribers_hear_only_what_the_journal_has(tmp_path):
    heard = []

    def check(steps):
        (run,) = read_runs(tmp_path)
        heard.append(list(run.steps())[-len(steps) :] == steps)

    async with Sequencer(market(), tmp_path, speed=0) as sequencer:
        sequencer.subscribe(check)
        sequencer.submit(order("buy", 1, 25000))
        sequencer.submit(order("buy", 1, 25001))
        assert heard == []
        await until(lambda: heard)
    assert heard == [True]


async def test_a_subscriber_may_submit_flush_or_fail_and_others_still_hear_in_order(caplog):
    heard = []

    def answer(steps):
        if steps[0].command.owner == "ann":
            sequencer.submit(order("sell", 1, 25100, "bob"))
            sequencer.flush()
        raise RuntimeError("a faulty reader")

    async with Sequencer(market(), speed=0) as sequencer:
        sequencer.subscribe(answer)
        unsubscribe = sequencer.subscribe(
            lambda steps: heard.extend(s.command.owner for s in steps)
        )
        await sequencer.execute(order("buy", 1, 25000))
        unsubscribe()
        await sequencer.execute(order("buy", 1, 25000))
    assert heard == ["ann", "bob"]
    assert "a faulty reader" in caplog.text


@pytest.mark.parametrize(
    "command",
    [
        order("buy", 10**30, 25000),
        order("buy", 1, 25000, client_id="\udc80"),
        NewOrder("ann", "ann", "", "YMH0", "hold", 1, 2500000),
    ],
)
async def test_a_command_that_could_not_be_read_back_never_reaches_the_market(tmp_path, command):
    async with Sequencer(market(), tmp_path, speed=0) as sequencer:
        with pytest.raises(UserError, match="cannot be stored"):
            sequencer.submit(command)
        await sequencer.execute(order("buy", 1, 25000))
    async with Sequencer(market(), tmp_path) as resumed:
        assert [each.order_id for each in resumed.engine.orders()] == [1]


async def test_a_running_clock_keeps_to_its_speed():
    began = time.monotonic()
    async with Sequencer(market(), speed=100) as sequencer:
        await until(lambda: sequencer.simulation.now >= at("09:00:10"))
        step = sequencer.submit(order("buy", 1, 25000))
        assert (
            at("09:00:10") <= step.time <= at("09:00") + (time.monotonic() - began) * 100 * SECOND
        )
        sequencer.set_speed(0)
        await asyncio.sleep(0.06)
        assert sequencer.simulation.now == step.time


@pytest.mark.parametrize("speed", [-1, float("nan"), float("inf"), 1e7])
def test_a_bad_speed_is_refused(speed):
    with pytest.raises(UserError, match="0 stops the clock"):
        Sequencer(market(), speed=speed)


async def test_a_step_includes_its_last_instant_and_never_goes_back():
    async with Sequencer(market("08:20"), speed=0) as sequencer:
        await sequencer.execute(order("sell", 1, 24534))
        await sequencer.advance_to(at("08:24:59.999999"))
        assert sequencer.engine.status("YMH0").state == "open"
        await sequencer.advance_to(at("08:25"))
        assert sequencer.engine.status("YMH0").state == "pre_open"
        with pytest.raises(UserError, match="already 2020-03-09T08:25:00"):
            await sequencer.advance_to(at("08:24"))


@pytest.mark.parametrize("how", ["speed", "advance"])
async def test_a_clock_that_cannot_keep_up_leaves_the_loop_its_turns(how):
    async with Sequencer(market(), speed=1_000_000 if how == "speed" else 0) as sequencer:
        busy = Busy(at("09:00"))
        sequencer.simulation.add(busy)
        if how == "advance":
            advance = asyncio.create_task(sequencer.advance_to(at("09:00") + DAY))
        while busy.wakes < 100:
            before = busy.wakes
            await asyncio.sleep(0)
            assert busy.wakes - before <= 5
        sequencer.set_speed(0)
        if how == "advance":
            await advance
        assert sequencer.simulation.now < at("09:02")


@pytest.mark.parametrize("speed", [0, 1_000_000])
async def test_a_pause_stops_the_clock_at_its_instant(speed):
    paused = []
    async with Sequencer(load_scenario("2020-03-09"), speed=speed) as sequencer:
        sequencer.pause_at(at("08:21:07"), lambda: paused.append(sequencer.simulation.now))
        if not speed:
            await sequencer.advance_to(at("12:00"))
        await until(lambda: paused)
        assert (paused, sequencer.speed) == ([at("08:21:07")], 0)


async def test_a_pause_may_be_set_while_the_clock_is_on_its_way():
    class Question:
        next_wake = at("09:05")

        def wake(self, simulation):
            self.next_wake = NEVER
            sequencer.pause_at(simulation.now)

    async with Sequencer(market(), speed=0) as sequencer:
        sequencer.simulation.add(Question())
        await sequencer.advance_to(at("10:00"))
        assert sequencer.simulation.now == at("09:05")


async def test_the_clock_stops_once_at_the_end_and_may_go_on():
    scenario = market(end=datetime(2020, 3, 9, 9, 30))
    async with Sequencer(scenario, speed=1_000_000) as sequencer:
        await until(lambda: not sequencer.speed)
        step = await sequencer.execute(order("buy", 1, 25000))
        assert isinstance(step.events[0], ev.OrderAccepted) and step.time == at("09:30")
        sequencer.set_speed(1000)
        await until(lambda: sequencer.simulation.now > at("09:30"))
        assert sequencer.speed == 1000


async def test_the_end_is_not_missed_when_a_slice_runs_out_on_it(monkeypatch):
    monkeypatch.setattr("exchange.runtime.sequencer._SLICE", 0)
    async with Sequencer(market(end=datetime(2020, 3, 9, 9, 0, 3)), speed=1000) as sequencer:
        sequencer.simulation.add(Busy(at("09:00")))
        await until(lambda: not sequencer.speed or sequencer.simulation.now > at("09:00:03"))
        assert (sequencer.speed, sequencer.simulation.now) == (0, at("09:00:03"))


async def test_a_load_ends_an_advance_and_starts_a_new_run():
    async with Sequencer(market(), speed=0) as sequencer:
        loads = []
        sequencer.on_load(lambda: loads.append(sequencer.run))
        await sequencer.execute(order("buy", 1, 25000))
        sequencer.simulation.add(Busy(at("09:00")))
        advance = asyncio.create_task(sequencer.advance_to(at("15:00")))
        await asyncio.sleep(0)
        await sequencer.load(market("08:20"))
        with pytest.raises(UserError, match="another scenario"):
            await advance
        assert (loads, sequencer.simulation.now) == ([2], at("08:20"))
        assert sequencer.submit(order("buy", 1, 25000)).events[0].order_id == 1


async def test_with_no_data_directory_nothing_is_kept():
    async with Sequencer(market(), speed=0) as sequencer:
        sequencer.note("part", b"fact")
        await sequencer.execute(order("buy", 1, 25000))
        assert (sequencer.data_dir, sequencer.journal_bytes) == (None, 0)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1", "\t=1", "  =1", "\r1", "\uff1d1"])
def test_text_that_a_spreadsheet_would_run_is_made_safe(text):
    assert safe_cell(text) == "'" + text


@pytest.mark.parametrize("value", ["YMH0-YMM0", "", -5, -0.5, None])
def test_other_cells_stay_as_they_are(value):
    assert safe_cell(value) == value
