"""Requests whose work grows with the market. They do it in slices, with matching in between."""

import asyncio
from collections.abc import Callable, Iterable, Sequence, Sized
from operator import attrgetter
from time import thread_time
from typing import Any, TypeVar

import msgspec
from fastapi.responses import Response

from exchange.book.order import Order
from exchange.model.commands import CancelOrders, MassCancel
from exchange.model.events import Step
from exchange.model.plain import plain
from exchange.runtime.sequencer import Sequencer
from exchange.runtime.slices import SEARCH
from gateway.web.errors import ApiError, unavailable

T = TypeVar("T")

WHOLE = 50
_SLICE_SECONDS = 0.003  # rows differ a hundredfold in cost, so time ends a slice too


async def pause(sequencer: Sequencer) -> None:
    await sequencer.slices.turn()
    sequencer.flush()  # nothing is shown before it is journalled


async def collect(sequencer: Sequencer, values: Iterable[T], whole: int = WHOLE) -> list[T]:
    """The values of an iterator that takes a while, and that a changing market does not upset.

    A list of up to `whole` is never divided, and so is all of one moment.
    """
    found: list[T] = []
    ends = thread_time() + _SLICE_SECONDS
    for value in values:
        found.append(value)
        if not len(found) % SEARCH or (len(found) > whole and thread_time() > ends):
            await pause(sequencer)
            ends = thread_time() + _SLICE_SECONDS
    return found


async def encode_long(
    sequencer: Sequencer, values: Iterable[Any], whole: int = WHOLE
) -> msgspec.Raw:
    """A JSON array. A None among the values is left out: it is only a place at which to pause."""
    text = bytearray(b"[")

    def add(value: Any) -> None:
        if value is not None:
            text.extend(msgspec.json.encode(plain(value)) + b",")

    await collect(sequencer, map(add, values), whole)
    text[max(len(text) - 1, 1) :] = b"]"
    return msgspec.Raw(text)


async def reply_long(sequencer: Sequencer, values: Iterable[Any]) -> Response:
    return Response(bytes(await encode_long(sequencer, values)), media_type="application/json")


def reply_with(value: Any, **encoded: Any) -> Response:
    """A struct, with these fields in place of its own. They are plain data or encoded already."""
    return Response(msgspec.json.encode(plain(value) | encoded), media_type="application/json")


async def pause_after(sequencer: Sequencer, items: Sized) -> None:
    """Ends the slice, if a pass over these items was a slice's work."""
    if len(items) > SEARCH:
        await pause(sequencer)


async def find_orders(sequencer: Sequencer, wanted: Callable[[Order], bool]) -> list[Order]:
    """Oldest first, of those that were working when the search began, in the run of that time."""
    engine, looked = sequencer.engine, 0
    before = engine.next_order_id
    found: list[Order] = []
    for owner in engine.owners():
        for order in (None, *engine.live_orders(owner)):  # an owner with none counts too
            if order is not None and order.id < before and wanted(order):
                found.append(order)
            looked += 1
            if not looked % (2 * SEARCH):
                await pause(sequencer)
    found.sort(key=attrgetter("id"))
    await pause_after(sequencer, found)
    return found


async def cancel_many(
    sequencer: Sequencer,
    request: MassCancel | CancelOrders,
    among: Sequence[int] | None = None,
    before: int | None = None,
) -> list[Step]:
    """Returns once all its portions are journalled. See MassCancels.start()."""
    with unavailable(sequencer):
        progress = sequencer.mass_cancels.start(request, b"", among, before)
    while sequencer.flush():
        if progress.done:
            return progress.steps
        await asyncio.sleep(0.001)
    text = f"{sequencer.failure}. The rest is cancelled once the journal can be written again"
    raise ApiError(503, "journal_failed", text)


def check_run(sequencer: Sequencer, engine: object) -> None:
    """After a pause, for a request that has read this engine and would go on to change it."""
    if sequencer.engine is not engine:
        raise ApiError(409, "scenario_loaded", "another scenario was loaded meanwhile; ask again")
