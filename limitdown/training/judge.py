"""Plays a round's script in a simulation, and marks what the trainees do in it."""

from collections.abc import Callable, Iterator
from decimal import Decimal

from msgspec import Struct

from exchange.engine import Engine
from exchange.model import events as ev
from exchange.model.commands import Bust, CancelOrders, Command, NewOrder, ReplaceOrder
from exchange.model.times import MICROSECOND, MINUTE, NEVER, SECOND
from exchange.simulation.simulation import Simulation
from limitdown.backtest.prices import PriceHistory
from limitdown.training import mandate, trainee_actions
from limitdown.training.measures import exposure, is_met, measure, worth
from limitdown.training.plan import Round
from limitdown.training.questions import Key, find_keys
from limitdown.training.trainee_record import TraineeRecord, Verdict
from limitdown.training.triggers import anchor_of, resolve

OTHER_FIRM = "CROWD-DRILL"

LEAST_NOTICE = MINUTE  # that a late joiner must have had of an objective
_PROFIT_EVERY = 5 * SECOND

Cue = tuple[str, int]  # what to do, and the entry's place in its table


class Asked(Struct):
    number: int
    time: int
    keys: dict[str, Key]
    closed: bool = False  # to answers; only then is the right one shown
    dismissed: bool = False


class RoundRecord(Struct):
    """All that the judge knows of a round. A checkpoint keeps a copy."""

    seen: dict[str, list[int]]  # when each anchor came
    prices: PriceHistory
    done: dict[Cue, int] = {}  # and when each cue did
    trainees: dict[str, TraineeRecord] = {}
    asked: list[Asked] = []
    problems: list[str] = []  # parts of the script that could not be played
    started: bool = False
    finished: bool = False


class Judge:
    """A participant, so it is woken last in its instant and sees the market at rest.

    After each wake it calls back with the cues that it has played.
    """

    def __init__(
        self,
        played: Round,
        round_record: RoundRecord,
        simulation: Simulation,
        tell: Callable[[list[Cue]], None],
    ) -> None:
        self.round = played
        self.round_record = round_record
        self.simulation = simulation
        self._tell = tell
        self._family = simulation.engine.instrument(played.symbol).family
        self.next_wake = NEVER
        self._charted = 0
        self._schedule()
        simulation.listeners.append(self._observe)
        simulation.add(self)

    @property
    def engine(self) -> Engine:
        return self.simulation.engine

    def when(self, moment: str) -> int | None:
        return resolve(moment, self.round_record.seen)

    def value(self, number: int, record: TraineeRecord) -> Decimal:
        """An objective's measure as it stands."""
        goal = self.round.drill.objective[number]
        since = self.round_record.done.get(("since", number), NEVER) if goal.since else 0
        return measure(goal, self.engine, record, self.round.symbol, since)

    def add_trainee(self, account: str) -> None:
        """Deal the starting position. A late joiner is excused what is over or out of reach."""
        round_record, engine = self.round_record, self.engine
        if account in round_record.trainees or round_record.finished:
            return
        for _, command in self.round.deal(account):
            self.simulation.submit(command)
        record = round_record.trainees[account] = TraineeRecord(account)
        record.prices = {order.order_id: order.price for order in engine.orders(account=account)}
        record.joined, record.dealt = engine.now, set(record.prices)
        for number in range(len(self.round.drill.objective)):
            if ("objective", number) in round_record.done:
                record.verdicts[number] = Verdict(engine.now, False, Decimal(0), excused=True)
        self._chart(record)
        self._hold(record, excused=self._is_late(record))
        for asked in round_record.asked:
            if not asked.closed:
                asked.keys |= self.keys(asked.number, [account])

    def oversize(self, command: Command, account: str) -> str | None:
        """Records an order or a replace that is larger than the mandate allows, and says why."""
        if isinstance(command, NewOrder):
            symbol, lots = command.symbol, command.quantity
        elif isinstance(command, ReplaceOrder) and (order := self.engine.order(command.order_id)):
            symbol, lots = order.symbol, command.quantity or 0
        else:
            return None
        limits, record = self.round.drill.mandate, self.round_record.trainees[account]
        breach = mandate.order_breach(limits, self.engine, self.round.symbol, symbol, lots)
        if breach is not None:
            record.breach(self.engine.now, "size_breach", breach)
        return breach

    def remove_trainee(self, account: str) -> None:
        self.round_record.trainees.pop(account, None)
        self.simulation.submit(CancelOrders(account=account))

    def wake(self, simulation: Simulation) -> None:
        for asked in self.round_record.asked:
            if asked.time < self.engine.now:
                # Someone has moved the clock on, and the market may give the answer away.
                asked.closed = asked.dismissed = True
        for record in () if self.round_record.finished else self.round_record.trainees.values():
            self._chart(record)  # options' deltas move with no trade
            if self.engine.now > record.joined:
                self._hold_mandate(record)
        played = []
        while (cue := self._due()) is not None:
            self.round_record.done[cue] = self.engine.now
            self._play(*cue)
            played.append(cue)
        self._schedule()
        if played:
            self._tell(played)

    def cues(self) -> Iterator[tuple[Cue, str]]:
        """Each with its moment, in the order that they take within one instant."""
        drill = self.round.drill
        yield from ((("order", n), each.at) for n, each in enumerate(drill.order) if each.at)
        yield from ((("review", n), each.at) for n, each in enumerate(drill.review))
        for number, goal in enumerate(drill.objective):
            yield ("shown", number), goal.shown
            if goal.since:
                yield ("since", number), goal.since
            yield ("objective", number), goal.at
        for table in ("message", "pace", "question", "checkpoint"):
            yield from (((table, n), each.at) for n, each in enumerate(getattr(drill, table)))
        yield ("end", 0), "end"

    def _pending(self) -> Iterator[tuple[int, Cue]]:
        for cue, moment in () if self.round_record.finished else self.cues():
            if cue not in self.round_record.done and (time := self.when(moment)) is not None:
                yield time, cue

    def _schedule(self) -> None:
        lapses = [
            asked.time + MICROSECOND for asked in self.round_record.asked if not asked.dismissed
        ]
        self.next_wake = min([NEVER, *lapses, *(time for time, _ in self._pending())])

    def _due(self) -> Cue | None:
        return next((cue for time, cue in self._pending() if time <= self.engine.now), None)

    def _observe(self, step: ev.Step) -> None:
        round_record = self.round_record
        if round_record.finished:
            return
        round_record.prices.record(step)
        for event in step.events:
            if anchor := anchor_of(event, self.round.symbol, self._family):
                times = round_record.seen.setdefault(anchor, [])
                if step.time not in times[-1:]:
                    times.append(step.time)
                    self._schedule()
        sender = trainee_actions.sender(step.command)
        if step.command is not None and sender in round_record.trainees:
            self.oversize(step.command, sender)
        for record in trainee_actions.observe(step, self.engine, round_record.trainees):
            by_classmate = sender in round_record.trainees and sender != record.account
            self._touched(
                record, trainee_actions.orders_touched(step, record.account), by_classmate
            )
            if sender == record.account:
                self._hold_working(record)
        if step.time >= self._charted + _PROFIT_EVERY:
            self._charted = step.time
            for record in round_record.trainees.values():
                record.profits.add(step.time, worth(self.engine, record.account))

    def _is_late(self, record: TraineeRecord) -> bool:
        return record.joined > self.round.start

    def _touched(self, record: TraineeRecord, orders: set[int], by_classmate: bool) -> None:
        """What comes of a dealt order that a classmate set off is excused, then or later."""
        if by_classmate and orders <= record.dealt:
            record.set_off |= orders
        excused = bool(orders) and orders <= record.set_off & record.dealt
        if excused:
            record.forced.append(exposure(self.engine, record.account, self.round.symbol))
        self._chart(record)
        self._hold(record, excused, by_classmate)
        self._hold_mandate(record)

    def _hold_mandate(self, record: TraineeRecord) -> None:
        limits, symbol = self.round.drill.mandate, self.round.symbol
        for code, text in mandate.position_breaches(limits, self.engine, symbol, record).items():
            record.breach(self.engine.now, code, text)

    def _hold_working(self, record: TraineeRecord) -> None:
        limits, symbol = self.round.drill.mandate, self.round.symbol
        if text := mandate.working_breach(limits, self.engine, symbol, record.account):
            record.breach(self.engine.now, "working_breach", text)

    def _chart(self, record: TraineeRecord) -> None:
        held = exposure(self.engine, record.account, self.round.symbol)
        record.exposure.add(self.engine.now, int(held * 10))
        record.profits.add(self.engine.now, worth(self.engine, record.account))

    def _hold(self, record: TraineeRecord, excused: bool, by_classmate: bool = False) -> None:
        """An objective with `since` must hold all the while. Trades only count from then."""
        for number, goal in enumerate(self.round.drill.objective):
            watched = ("since", number) in self.round_record.done and goal.measure != "traded"
            if watched and number not in record.verdicts:
                value = self.value(number, record)
                if not is_met(goal, value):
                    taken = by_classmate and goal.measure == "working"
                    verdict = Verdict(self.engine.now, False, value, excused or taken)
                    record.verdicts[number] = verdict

    def _play(self, kind: str, number: int) -> None:
        match kind:
            case "order":
                self._send(number)
            case "review":
                self._review(number)
            case "since":
                for record in self.round_record.trainees.values():
                    self._hold(record, self._had_no_time(record))
            case "objective":
                self._decide(number)
            case "question":
                self._ask(number)
            case "end":
                self._finish()

    def _send(self, number: int) -> None:
        order = self.round.drill.order[number]
        command = order.command(OTHER_FIRM, OTHER_FIRM, order.symbol or self.round.symbol)
        for event in self.simulation.submit(command).events:
            if isinstance(event, ev.OrderRejected):
                self._problem("order", number, f"refused: {event.reason.text}")

    def _review(self, number: int) -> None:
        engine = self.engine
        symbol = self.round.drill.review[number].symbol or self.round.symbol
        reach = engine.market(symbol).non_reviewable
        earliest = engine.now - engine.rulebook.futures.review_minutes * MINUTE
        busts = [
            Bust(trade.id)
            for trade in engine.trades(symbol)
            if trade.time >= earliest and abs(trade.price - trade.fair_value) > reach
        ]
        for bust in busts:
            self.simulation.submit(bust)
        if not busts:
            self._problem("review", number, "no trade could be busted")

    def _decide(self, number: int) -> None:
        goal = self.round.drill.objective[number]
        for record in self.round_record.trainees.values():
            if number not in record.verdicts:
                value = self.value(number, record)
                met = is_met(goal, value)
                # An order that a classmate filled early cannot be traded or kept as was asked.
                lost = record.disturbed and goal.measure in ("traded", "working") and bool(goal.min)
                excused = not met and (lost or self._had_no_time(record))
                record.verdicts[number] = Verdict(self.engine.now, met, value, excused)

    def _had_no_time(self, record: TraineeRecord) -> bool:
        return self._is_late(record) and self.engine.now - record.joined < LEAST_NOTICE

    def keys(self, number: int, accounts: list[str]) -> dict[str, Key]:
        """A question's right answers, as the market stands."""
        question = self.round.drill.question[number]
        as_of = None if question.as_of is None else self.when(question.as_of)
        if question.as_of is not None and as_of is None:
            return {}
        return find_keys(question, self.engine, self.round.symbol, as_of, accounts)

    def _ask(self, number: int) -> None:
        # With a spare account, so that an empty classroom is no reason to skip a question.
        if keys := self.keys(number, [*self.round_record.trainees, OTHER_FIRM]):
            self.round_record.asked.append(Asked(number, self.engine.now, keys))
        else:
            fact = self.round.drill.question[number].answer
            self._problem("question", number, f"skipped, as the market had no {fact}")

    def _problem(self, table: str, number: int, text: str) -> None:
        self.round_record.problems.append(f"{self.round.key(table, number)}: {text}")

    def _finish(self) -> None:
        """An objective whose moment never came is judged now."""
        round_record = self.round_record
        for (kind, number), moment in self.cues():
            if (kind, number) not in round_record.done:
                table = "objective" if kind in ("shown", "since") else kind
                self._problem(table, number, f"{moment} never came")
        for number in range(len(self.round.drill.objective)):
            self._decide(number)
        for record in round_record.trainees.values():
            record.profit = self.engine.account(record.account).profit
            record.worth = worth(self.engine, record.account)
            left = mandate.leftover_breach(
                self.round.drill.mandate, self.engine, self.round.symbol, record
            )
            if left and not self._had_no_time(record):
                record.breach(self.engine.now, "leftover_breach", left)
            self._chart(record)
        round_record.finished = True
