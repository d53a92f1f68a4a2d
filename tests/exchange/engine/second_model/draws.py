"""Random runs of several days, which crowd around the boundaries."""

from collections import Counter
from datetime import date
from itertools import chain

from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

from tests.exchange.engine.second_model import days
from tests.exchange.engine.second_model.comparison import Comparison
from tests.exchange.engine.second_model.texts import MINUTE, SECOND
from tests.support.seeded import without_source_constants


def one(*choices):
    return st.sampled_from(choices)


def action(name, *terms):
    return st.tuples(st.just(name), *terms)


def weighted(*rows):
    """Hypothesis drops repeats from one_of, so weights go through a list."""
    choices = [choice for weight, choice in rows for _ in range(weight)]
    return st.integers(0, len(choices) - 1).flatmap(choices.__getitem__)


def notable_days(year):
    """Holidays, expiries, rolls, the turns of quarters and of daylight saving, and new hours."""
    found = list(days.holidays(year))
    for month in (3, 6, 9, 12):
        expiry = days.final_settlement_day((year, month))
        found += [expiry, expiry, expiry - 4 * days.DAY, date(year, month - 2, 1)]
    found += [days.nth(year, 3, days.SUNDAY, 2), days.nth(year, 11, days.SUNDAY, 1)]
    return [*found, date(2012, 11, 19), date(2015, 9, 21), date(2020, 10, 26), date(2021, 6, 28)]


@st.composite
def first_days(draw):
    day = draw(st.sampled_from(notable_days(draw(st.integers(2008, 2025)))))
    for _ in range(draw(one(1, 1, 1, 2, 2, 3, 8))):
        day = days.business_day(day, -1)
    return day


MONTH = one(0, 0, 0, 0, 1, 1, 2)
PRICE = one("base", "base", "index", "index", "lower", "upper"), one(0, 1, -1, 2, 7, -12)
LIMIT = one("lower", "lower", "limit 1", "limit 2", "limit 3")
LEVEL = one(1, 1, 1, 2, 2, 3)
TRADE = action("trade", MONTH, *PRICE, one(1, 2, 7))
QUOTE = action("quote", MONTH, *PRICE, one(1, 2, 3))
LOCK = st.just(("rest", 0, "sell", "lower", 0, False))
CANCEL = action("cancel", MONTH)
CORRECT = action("correct", one(0, 0, 1), one(0, 0, -9))
FALL = action("fall_to", LEVEL, one(0, 1, -1))
HALT = action("regulatory_halt", LEVEL)
ANYTHING = weighted(
    (4, TRADE),
    (3, LOCK),
    (1, action("rest", MONTH, st.just("sell"), LIMIT, one(0, 0, 1, -1), st.booleans())),
    (1, action("rest", MONTH, st.just("buy"), st.just("upper"), one(0, 0, 1, -1), st.booleans())),
    (2, QUOTE),
    (1, CANCEL),
    (2, action("move", one(3, -4, 17, -31, -55, 60))),
    (2, FALL),
    (1, HALT),
    (1, CORRECT),
    (1, st.just(("early_close",))),
    (2, action("holiday", one(0, 1, 1, 2))),
)

BESIDE = (0, -1, 1)
SOON = one(*[("now", gap) for gap in (0, 0, 1, SECOND, 10 * SECOND, 30 * SECOND, 30 * SECOND + 1)])
LATER = one(
    *[("now", gap) for gap in (MINUTE, 4 * MINUTE)],
    *[(what, nudge) for what in ("timer", "boundary", "review", "hour") for nudge in BESIDE],
)
TIMER = one(*[("timer", nudge) for nudge in BESIDE], ("now", MINUTE))
MARKS = one(
    *("stock close", "last halt", "last halt", "settlement", "close"),
    *("08:15", "08:23", "08:25", "08:30", "08:30", "10:00", "12:00", "13:00", "13:30"),
    *("first open", "first stop", "last open"),
)


def before(*seconds):
    return one(*[nudge - lead * SECOND for lead in seconds for nudge in BESIDE])


def steps(waits, actions, most, least=1):
    return st.lists(st.tuples(waits, actions), min_size=least, max_size=most)


def episode(marks, leads, *parts):
    """Steps that start at a mark of the day, or a little before it."""
    return st.tuples(marks, leads, st.tuples(*parts).map(lambda lists: list(chain(*lists))))


# Each rule's length, so that what it starts ends on the mark or beside it.
LEADS = before(0, 0, 0, 30, 2 * 60, 4 * 60, 10 * 60, 12 * 60, 15 * 60, 60 * 60)
PRICES = steps(SOON, TRADE | QUOTE, 3)
REVIEWS = steps(SOON | LATER, CORRECT, 2, least=0)
DAY_ENDS = one(("early_close",), ("regulatory_halt", 3), ("fall_to", 3, 0), ("regulatory_halt", 1))
EPISODES = weighted(
    (6, episode(MARKS, LEADS, steps(SOON | LATER, ANYTHING, 4))),
    (3, episode(one("stock close", "settlement"), before(30, 30, 20, 1), PRICES, REVIEWS)),
    (1, episode(MARKS, LEADS, PRICES, steps(SOON, DAY_ENDS, 2), REVIEWS)),
    (2, episode(MARKS, LEADS, steps(TIMER, weighted((3, LOCK), (1, CANCEL), (1, HALT)), 5))),
)
DAYS = st.lists(st.lists(EPISODES, min_size=1, max_size=4), min_size=2, max_size=4)
RUNS = st.tuples(one("YM", "YM", "YM", "RX"), first_days(), st.integers(800_000, 4_500_000), DAYS)


def play(rulebook, run):
    """Returns a count of what the run came across."""
    product, first_day, dow, plans = run
    comparison = Comparison(rulebook, product, first_day, dow)
    for episodes in plans:
        comparison.play_day(episodes)
    return Counter(comparison.model.seen, days=len(plans), runs=1)


def for_random_runs(count, check, start, **more):
    """Calls `check` with each of so many runs from the seed `start`, and shrinks one that fails."""
    chosen = settings(
        max_examples=count, deadline=None, database=None, suppress_health_check=HealthCheck, **more
    )

    @seed(start)
    @chosen
    @given(RUNS)
    def each(run):
        check(run)

    with without_source_constants():
        each()
