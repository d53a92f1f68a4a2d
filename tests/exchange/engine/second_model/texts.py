"""The figures of the five texts, copied from them and not from the rulebook files.

Prices are hundredths of a point, and times are nanoseconds.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
POINT = 100

TICK = {"YM": 100, "RX": 10}
INDEX = {"YM": "DJIA", "RX": "DJUSRE"}
INTERVAL = 30 * SECOND
LIMIT_HALT = 2 * MINUTE
DYNAMIC = Fraction(35, 1000)  # Rule 589.D
STALE = Fraction(1, 1000)
REVIEW = 8 * MINUTE  # Rule 588


@dataclass(frozen=True)
class Text:
    rounding: dict
    first_check: str | None = None  # the second is at 8:25
    observation: int | None = None
    overnight: int = 5
    by_day: tuple = (7, 13, 20)
    quarterly: bool = False  # the scheme of 2009
    halts_at_2_25: bool = True
    chapter_28: bool = False


_2019 = Text({"YM": 100, "RX": 10}, "08:23", 2 * MINUTE)
TEXTS = {
    "2009": Text({"YM": 5000, "RX": 100}, "08:15", 10 * MINUTE, 5, (10, 20, 30), quarterly=True),
    "2015": replace(_2019, first_check="08:15", observation=10 * MINUTE, halts_at_2_25=False),
    "2016": replace(_2019, rounding={"YM": 200, "RX": 20}),
    "2019": _2019,
    "2021": Text(_2019.rounding, overnight=7, chapter_28=True),
}
OVERNIGHT_ROUNDING_2009 = {"YM": 1000, "RX": 10}

# NYSE Rule 80B before 2013: for each level, (before this time, a halt of so many minutes).
# Later than its last row, Level 1 halts nothing and the others end the day.
STOCK_HALTS_2009 = {1: [("13:00", 60), ("13:30", 30)], 2: [("12:00", 120), ("13:00", 60)], 3: []}
