"""Mass cancels of any size. A large one goes to the engine in portions, with orders in between.

It covers the orders that were working when it came. Each portion is journalled, and says enough
for a restart to go on from it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Final

from msgspec import msgpack
from msgspec.structs import replace

from exchange.engine import Engine
from exchange.engine.orders.portions import covers
from exchange.model.commands import CancelOrders, CancelPortion, Command, MassCancel
from exchange.model.events import OrderCancelled, Step
from exchange.runtime.slices import SEARCH, SLICE, Slices, Work

PART: Final = "mass_cancels"

Filter = Callable[[int], bool]  # of order IDs
_Request = MassCancel | CancelOrders
_Key = tuple[_Request, int, bytes]  # with the portions' `before`, and their context


@dataclass
class Progress:
    steps: list[Step] = field(default_factory=list)
    done: bool = False


class MassCancels:
    """A part of the sequencer, whose durable state is the mass cancels that have not ended."""

    def __init__(
        self,
        engine: Callable[[], Engine],
        check: Callable[[Command], None],
        submit: Callable[[Command, bytes], Step],
        slices: Slices,
    ) -> None:
        self._engine = engine
        self._check = check
        self._submit = submit
        self._slices = slices
        self._unfinished: dict[_Key, CancelPortion] = {}  # with no orders, and the count so far
        self.under_way = 0
        # Finds in a request's context the filters that the engine lacks, also after a restart.
        self.filter_of: Callable[[bytes], Filter | None] = lambda context: None

    def start(
        self,
        request: _Request,
        context: bytes = b"",
        among: Sequence[int] | None = None,
        before: int | None = None,
    ) -> Progress:
        """Submits the first portion, or all of a small one. Raises as Sequencer.submit() does.

        It may be narrowed to the order IDs in `among`, and to those below `before`.
        """
        self._check(request)
        before = before or self._engine().next_order_id
        rest = CancelPortion(request, before, among=None if among is None else tuple(among))
        progress, owner = Progress(), request.owner if isinstance(request, MassCancel) else ""
        self._slices.start(self._work(rest, context, progress), owner)
        return progress

    def resume(self) -> None:
        """Ends those that a stop cut short, before anything else can trade with their orders."""
        for (_, _, context), rest in list(self._unfinished.items()):
            for _ in self._work(rest, context, Progress(), resumed=True):
                pass

    def snapshot(self) -> bytes:
        return msgpack.encode([(rest, key[2]) for key, rest in self._unfinished.items()])

    def restore(self, data: bytes) -> None:
        saved = msgpack.decode(data, type=list[tuple[CancelPortion, bytes]])
        self._unfinished = {(rest.request, rest.before, context): rest for rest, context in saved}

    def recover(self, step: Step) -> None:
        portion = step.command
        if type(portion) is not CancelPortion:
            return
        key = portion.request, portion.before, step.context
        earlier = self._unfinished.pop(key, portion)
        if not portion.last:
            cancelled = portion.cancelled + _count(step)
            rest = CancelPortion(*key[:2], among=earlier.among, cancelled=cancelled)
            self._unfinished[key] = rest

    def recover_note(self, data: bytes) -> None:
        """It makes no notes."""

    def _work(
        self, rest: CancelPortion, context: bytes, progress: Progress, resumed: bool = False
    ) -> Work:
        engine, passes = self._engine(), self.filter_of(context)
        is_narrowed = passes is not None or rest.among is not None
        is_plain = not resumed and not is_narrowed and rest.before == engine.next_order_id
        self.under_way += 1
        try:
            for orders, last in _portions(engine, rest, passes):
                if last and is_plain:
                    progress.steps.append(self._submit(rest.request, context))
                    return
                if orders or last or not progress.steps:
                    step = self._submit(replace(rest, orders=orders, last=last), context)
                    progress.steps.append(step)
                    self.recover(step)
                    spared = sum(
                        engine.live_order(each, owner) is not None
                        for owner, ids in orders.items()
                        for each in ids
                    )
                    counts = rest.cancelled + _count(step), rest.spared + spared
                    rest = replace(rest, among=None, cancelled=counts[0], spared=counts[1])
                is_plain = False
                if not last:
                    yield
        finally:
            self.under_way -= 1
            progress.done = True


def _portions(
    engine: Engine, rest: CancelPortion, passes: Filter | None
) -> Iterator[tuple[dict[str, list[int]], bool]]:
    """The IDs that each slice finds, by owner, and whether the slice is the last."""
    request = rest.request
    if isinstance(request, CancelOrders) and request.order is not None:
        yield {}, True  # one order, so the request itself is submitted
        return
    found: dict[str, list[int]] = {}
    count = looked = 0
    for owner in engine.owners() if request.owner is None else [request.owner]:
        among = rest.among
        ids = (each.id for each in engine.live_orders(owner)) if among is None else sorted(among)
        # The 0 stands for the owner, since there may be many with no orders.
        for order_id in chain([0], ids):
            if order_id >= rest.before:
                break
            if count == SLICE or looked == SEARCH:
                yield found, False
                found, count, looked = {}, 0, 0
            looked += 1
            order = engine.live_order(order_id, owner)
            if order is None or (passes is not None and not passes(order_id)):
                continue
            if covers(request, engine.market(order.symbol), order):
                found.setdefault(owner, []).append(order_id)
                count += 1
    yield found, True


def _count(step: Step) -> int:
    causes = ("mass_cancel", "disconnect", "operator")
    return sum(type(each) is OrderCancelled and each.cause in causes for each in step.events)
