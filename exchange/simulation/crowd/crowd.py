"""When the crowd acts."""

from collections.abc import Callable

from exchange.engine.engine import Engine
from exchange.model.commands import Command
from exchange.model.times import MICROSECOND, MINUTE, NEVER
from exchange.simulation.crowd.market_access import MarketAccess
from exchange.simulation.crowd.presets import PRESETS
from exchange.simulation.crowd.roster import Roster
from exchange.simulation.hours import Hours
from exchange.simulation.seeded_random import SeededRandom, draw, stream


class Crowd:
    """Time is cut into slots, and at a random moment in each, one trader takes a turn.

    Between turns, quotes keep up with the indexes, and everyone answers news: a timer or an
    operator's command.
    """

    def __init__(self, name: str, engine: Engine, submit: Callable[[Command], object]) -> None:
        self._preset = PRESETS.get(name)
        self._engine = engine
        self._timing = stream(engine.setup.seed, "turns")
        self._access = MarketAccess(
            engine, submit, SeededRandom(stream(engine.setup.seed, "crowd"))
        )
        self._hours = Hours(engine.setup)
        self._roster: Roster | None = None
        self.has_news = False
        self.next_turn = NEVER
        self.skip_to(engine.now)

    def skip_to(self, time: int) -> None:
        """The next turn is the first after this time."""
        preset = self._preset
        if preset is None:
            return
        hours = self._hours
        slot = time
        while True:
            hours.turn_to(slot)
            slot = max(slot, hours.pre_opens)
            length = MINUTE // (preset.day_pace if hours.is_busy(slot) else preset.night_pace)
            slot -= slot % length
            # An odd number of microseconds keeps turns clear of timers and paths.
            offset = draw(self._timing, slot) % (length // (2 * MICROSECOND))
            turn = slot + (2 * offset + 1) * MICROSECOND
            if turn > time:
                self.next_turn = turn
                return
            slot += length

    def hear_news(self) -> None:
        self.has_news = self._preset is not None
        self._roster = None

    def answer_news(self) -> None:
        self.has_news = False
        for trader in self._ready().traders:
            trader.attend()

    def follow_index(self, far: bool) -> None:
        if self._preset is None:
            return
        roster = self._ready()
        for ladder in roster.ladders:
            if far or ladder.market.is_open:
                ladder.guard()
        if far:
            roster.months.attend()
            roster.options.follow()

    def take_turn(self) -> None:
        self.skip_to(self._engine.now)
        roster = self._ready()
        gaping = False
        for maker in roster.makers:
            if maker.is_gaping():
                gaping = True
                maker.attend()
        if gaping:
            roster.months.attend()
        roster.pick().act()

    def _ready(self) -> Roster:
        now = self._engine.now
        self._access.random.reset(now)
        if self._roster is None:
            assert self._preset is not None
            self._hours.turn_to(now)
            self._roster = Roster(self._access, self._preset, self._hours.last_close(now))
        return self._roster
