"""Index paths: waypoints, joined by straight lines with seeded noise about them."""

from decimal import Decimal

from msgspec import Struct

from exchange.model.prices import Price
from exchange.model.times import Time


class BarShape(Struct, frozen=True, array_like=True, gc=False):
    """What is needed to draw the price through one bar, once the run reaches it."""

    begins: Time
    ends: Time
    open: Price
    high: Price  # 0, with the low, where only closes are known
    low: Price
    close: Price
    steps: int  # how many times the price moves
    step: Price  # the deviation of a step that earlier bars lead one to expect; 0 with none
    doubt: int  # how far that may be out, in thousandths of it
    sweep: Price  # how far its high and low lie beyond its walk, on average
    tick: Price  # prices are rounded to this
    pace: tuple[int, ...] = ()  # how busy each of its equal parts is, if it is long


class IndexPath(Struct, frozen=True):
    """The course of one index, which passes exactly through each waypoint.

    Before the first and after the last it is still. Holds and bounds name waypoints by place.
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
    shapes: list[BarShape] = []  # inside each of these, a drawn walk takes the waypoints' place
    # The lots traded up to each time, in thousandths, where the bars have a volume.
    volume_times: list[Time] = []
    volume_totals: list[int] = []
    volatilities: list[tuple[Time, Decimal]] = []  # for options, each from its time on
    scale: float = 1.0  # what the bars' prices were multiplied by

    def __post_init__(self) -> None:
        if not self.times or len(self.times) != len(self.values):
            raise ValueError("a path needs a value for each time, and at least one of each")
