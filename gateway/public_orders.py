"""One book's orders as the public sees them, for the order-by-order feeds of MQTT and MDP."""

from typing import Final, Generic, Protocol, TypeVar

from exchange.book.ladder import BOTTOM, TOP
from exchange.model import events as ev
from exchange.model.native import mypyc_attr

_TO_THE_BACK: Final = frozenset((ev.OrderAccepted, ev.OrderTriggered, ev.OrderRefilled))


class _Priced(Protocol):
    @property
    def order_id(self) -> int: ...

    @property
    def price(self) -> int | float: ...


Entry = TypeVar("Entry", bound=_Priced)


def requeues(event: ev.OrderEvent) -> bool:
    """Whether the event puts its order at the back of a queue."""
    return type(event) in _TO_THE_BACK or (type(event) is ev.OrderReplaced and not event.kept_place)


@mypyc_attr(allow_interpreted_subclasses=True)
class PublicOrders(Generic[Entry]):
    """An order outside the price limits is parked: it keeps its place, and is not shown."""

    def __init__(self) -> None:
        self.shown: dict[int, Entry] = {}  # oldest in its queue first
        self.parked: dict[int, Entry] = {}
        self._lower: int | float = BOTTOM
        self._upper: int | float = TOP

    def add(self, entry: Entry) -> bool:
        """Returns whether it is shown."""
        within = self._lower <= entry.price <= self._upper
        (self.shown if within else self.parked)[entry.order_id] = entry
        return within

    def move_limits(
        self, lower: int | float | None, upper: int | float | None
    ) -> tuple[list[Entry], list[Entry]]:
        """Returns the orders that this parks, and those that it shows again."""
        low = self._lower = BOTTOM if lower is None else lower
        high = self._upper = TOP if upper is None else upper
        hidden = [each for each in self.shown.values() if not low <= each.price <= high]
        freed = [each for each in self.parked.values() if low <= each.price <= high]
        for each in hidden:
            self.parked[each.order_id] = self.shown.pop(each.order_id)
        for each in freed:
            self.shown[each.order_id] = self.parked.pop(each.order_id)
        return hidden, freed
