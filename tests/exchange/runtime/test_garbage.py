"""When the garbage collector may look at everything."""

import asyncio
import gc
import sys
from itertools import count

import pytest

from exchange.model.times import DAY
from exchange.runtime import garbage
from exchange.runtime.garbage import LOOK_EVERY, QUIET, short_collections
from exchange.runtime.sequencer import Sequencer
from tests.exchange.runtime.markets import market, order
from tests.support import virtual_time


@pytest.fixture
def memory(monkeypatch):
    """The process's size, for the test to set, and a count of the collections of everything."""
    figures = {"blocks": 1000, "collections": 0}
    monkeypatch.setattr(sys, "getallocatedblocks", lambda: figures["blocks"])
    unfreeze = gc.unfreeze
    monkeypatch.setattr(
        gc, "unfreeze", lambda: figures.update(collections=figures["collections"] + 1)
    )
    yield figures
    unfreeze()


def serving(work):
    async def run():
        async with Sequencer(market(), speed=0) as sequencer:
            sequencer.freeze()
            with short_collections(sequencer):
                await asyncio.sleep(0)
                await work(sequencer)

    virtual_time.run(run())


async def trade(sequencer, seconds):
    for _ in range(seconds // LOOK_EVERY):
        sequencer.submit(order("buy", 1, 25000))
        await asyncio.sleep(LOOK_EVERY)


def test_the_survivors_of_a_slow_collection_are_frozen(memory, monkeypatch):
    async def work(_):
        for seconds, is_frozen in (0, False), (1, True):
            monkeypatch.setattr(garbage, "thread_time", count(0, seconds).__next__)
            survivor = [[]]
            gc.collect()
            assert all(each is not survivor for each in gc.get_objects()) == is_frozen

    serving(work)


def test_everything_is_collected_only_once_memory_has_grown_and_no_client_trades(memory):
    async def work(sequencer):
        await sequencer.advance_to(sequencer.simulation.now + DAY)
        await asyncio.sleep(QUIET + 2 * LOOK_EVERY)
        memory["blocks"] = 5000
        await trade(sequencer, QUIET + 2 * LOOK_EVERY)
        assert memory["collections"] == 0
        await asyncio.sleep(QUIET + 2 * LOOK_EVERY)
        assert memory["collections"] == 1

    serving(work)


def test_earlier_runs_do_not_pile_up_under_steady_trading(memory):
    async def work(sequencer):
        for collections in 0, 1:
            memory["blocks"] += 2000
            await sequencer.load(market())
            await trade(sequencer, 3 * LOOK_EVERY)
            assert memory["collections"] == collections

    serving(work)
