"""Index paths: waypoints, joined by straight lines with seeded noise about them."""

from decimal import Decimal

from msgspec import Struct

from exchange.model.prices import Price
from exchange.model.times import Time


class IndexPath(Struct, frozen=True):
    """Passes exactly through each waypoint. Before the first and after the last it is still.

    Holds and bounds name waypoints by their places in the lists.
    """

    index: str
    times: list[Time]  # rising
    values: list[Price]
    noise: Decimal = Decimal(0)  # the annual volatility added between waypoints: 0.2 is 20%
    holds: list[int] = []  # the value before holds until this waypoint, and then jumps
    bounds: list[int] = []  # the stretches to and from this waypoint keep to one side of it
    endless: bool = False  # the noise goes on after the last waypoint
    bar_length: int = 0  # of the bars that it comes from, if any
    within: str = ""  # how the price moves inside those bars

    def __post_init__(self) -> None:
        if not self.times or len(self.times) != len(self.values):
            raise ValueError("a path needs a value for each time, and at least one of each")
