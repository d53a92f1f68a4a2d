"""Keeps Python's garbage collector from holding up matching.

A full collection looks at every order and account. So once one has taken a while its survivors are
frozen, and the next looks only at what is newer. A frozen object is still freed when nothing refers
to it. Only cycles stay, which are those of an earlier run and of connections that were open at a
freeze. Everything is collected when memory has grown and no client is trading.
"""

import asyncio
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import thread_time
from typing import Any, Final

from exchange.model.events import Step
from exchange.runtime.sequencer import Sequencer

_THRESHOLDS: Final = (4000, 0, 0)  # so a full collection meets some 12,000 new objects
_GROWTH: Final = 1.05  # since everything was last collected, at which that is due again

# In seconds.
_WORTH_FREEZING: Final = 0.002  # of a full collection
LOOK_EVERY: Final = 5
QUIET: Final = 60  # with no client's command
_PATIENCE: Final = 7 * 24 * 3600  # in waiting for that
_SHORT_PATIENCE: Final = 3600  # once memory has doubled; after two loads there is none


@contextmanager
def short_collections(sequencer: Sequencer) -> Iterator[None]:
    """For a process that is the exchange's own, once all that lasts has been made."""
    thresholds, freezer = gc.get_threshold(), _Freezer()
    gc.freeze()
    gc.set_threshold(*_THRESHOLDS)
    gc.callbacks.append(freezer)
    gc.enable()
    watcher = asyncio.create_task(_collect_when_quiet(sequencer))
    try:
        yield
    finally:
        watcher.cancel()
        gc.callbacks.remove(freezer)
        gc.set_threshold(*thresholds)


class _Freezer:
    """The collector calls it before and after each collection."""

    def __init__(self) -> None:
        self._began = 0.0

    def __call__(self, phase: str, info: dict[str, Any]) -> None:
        if info["generation"] != 2:
            return
        if phase == "start":
            self._began = thread_time()
        elif thread_time() - self._began > _WORTH_FREEZING:
            gc.freeze()


async def _collect_when_quiet(sequencer: Sequencer) -> None:
    while True:
        level, run = sys.getallocatedblocks(), sequencer.run
        while sys.getallocatedblocks() < _GROWTH * level:
            await asyncio.sleep(LOOK_EVERY)
        waited = quiet = 0
        while quiet < QUIET and waited < _PATIENCE:
            quiet = quiet + LOOK_EVERY if await _stays_quiet(sequencer) else 0
            waited += LOOK_EVERY
            is_urgent = waited >= _SHORT_PATIENCE or sequencer.run > run + 1
            if is_urgent and sys.getallocatedblocks() > 2 * level:
                break
        gc.unfreeze()
        gc.collect()
        gc.freeze()


async def _stays_quiet(sequencer: Sequencer) -> bool:
    """Waits for the next look, and gives whether no client's command came meanwhile."""
    is_quiet = True

    def published(steps: list[Step]) -> None:
        nonlocal is_quiet
        if any(map(_is_clients, steps)):
            is_quiet = False
            unsubscribe()

    unsubscribe = sequencer.subscribe(published)
    try:
        await asyncio.sleep(LOOK_EVERY)
    finally:
        unsubscribe()
    return is_quiet


def _is_clients(step: Step) -> bool:
    owner = getattr(step.command, "owner", None)
    return bool(owner) and not str(owner).startswith("CROWD")
