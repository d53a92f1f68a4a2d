"""How busy, how tight and how deep each crowd is."""

from typing import Final


class Preset:
    """One kind of crowd. Distances are in ticks and sizes in contracts, for the main future."""

    def __init__(
        self,
        *,
        day_pace: int,
        night_pace: int,
        spread: int,
        gap: int,
        levels: int,
        size: int,
        appetite: int,
        stops: int,
        width: int,
        strikes: int,
        volume: int,
    ) -> None:
        self.day_pace = day_pace  # turns a minute; each must divide a minute's nanoseconds
        self.night_pace = night_pace
        self.spread = spread  # the least that market makers leave between their bid and offer
        self.gap = gap  # between their prices
        self.levels = levels
        self.size = size  # of their orders, on average
        self.appetite = appetite  # scales the orders of those who take liquidity
        self.stops = stops  # held on each side
        self.width = width  # scales the quotes in other months and in options
        self.strikes = strikes  # quoted on each side of the money
        self.volume = volume  # in percent of a usual day's


# fmt: off
PRESETS: Final = {
    "thin": Preset(
        day_pace=60, night_pace=15, spread=2, gap=2, levels=5, size=3, appetite=1, stops=2,
        width=2, strikes=2, volume=12,
    ),
    "normal": Preset(
        day_pace=240, night_pace=30, spread=0, gap=1, levels=10, size=12, appetite=2, stops=4,
        width=1, strikes=3, volume=100,
    ),
    "stressed": Preset(
        day_pace=1500, night_pace=240, spread=4, gap=2, levels=8, size=5, appetite=2, stops=8,
        width=3, strikes=3, volume=300,
    ),
}
# fmt: on
