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
from limitdown.training.measures import exposure, is_met, measure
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
    cards: dict[str, TraineeRecord] = {}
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
        sheet: RoundRecord,
        simulation: Simulation,
        tell: Callable[[list[Cue]], None],
    ) -> None:
        self.round = played
        self.sheet = sheet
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
        return resolve(moment, self.sheet.seen)

    def value(self, number: int, card: TraineeRecord) -> Decimal:
        """An objective's measure as it stands."""
        goal = self.round.drill.objective[number]
        since = self.sheet.done.get(("since", number), NEVER) if goal.since else 0
        return measure(goal, self.engine, card, self.round.symbol, since)

    def seat(self, account: str) -> None:
        """Deal the starting position. A late joiner is excused what is over or out of reach."""
        sheet, engine = self.sheet, self.engine
        if account in sheet.cards or sheet.finished:
            return
        for _, command in self.round.deal(account):
            self.simulation.submit(command)
        card = sheet.cards[account] = TraineeRecord(account)
        card.prices = {order.order_id: order.price for order in engine.orders(account=account)}
        card.joined, card.dealt = engine.now, set(card.prices)
        for number in range(len(self.round.drill.objective)):
            if ("objective", number) in sheet.done:
                card.verdicts[number] = Verdict(engine.now, False, Decimal(0), excused=True)
        self._chart(card)
        self._hold(card, excused=self._is_late(card))
        for asked in sheet.asked:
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
        limits, card = self.round.drill.mandate, self.sheet.cards[account]
        breach = mandate.order_breach(limits, self.engine, self.round.symbol, symbol, lots)
        if breach is not None:
            card.breach(self.engine.now, "size_breach", breach)
        return breach

    def unseat(self, account: str) -> None:
        self.sheet.cards.pop(account, None)
        self.simulation.submit(CancelOrders(account=account))

    def wake(self, simulation: Simulation) -> None:
        for asked in self.sheet.asked:
            if asked.time < self.engine.now:
                # Someone has moved the clock on, and the market may give the answer away.
                asked.closed = asked.dismissed = True
        for card in () if self.sheet.finished else self.sheet.cards.values():
            self._chart(card)  # options' deltas move with no trade
            if self.engine.now > card.joined:
                self._hold_mandate(card)
        played = []
        while (cue := self._due()) is not None:
            self.sheet.done[cue] = self.engine.now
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
        for cue, moment in () if self.sheet.finished else self.cues():
            if cue not in self.sheet.done and (time := self.when(moment)) is not None:
                yield time, cue

    def _schedule(self) -> None:
        lapses = [asked.time + MICROSECOND for asked in self.sheet.asked if not asked.dismissed]
        self.next_wake = min([NEVER, *lapses, *(time for time, _ in self._pending())])

    def _due(self) -> Cue | None:
        return next((cue for time, cue in self._pending() if time <= self.engine.now), None)

    def _observe(self, step: ev.Step) -> None:
        sheet = self.sheet
        if sheet.finished:
            return
        sheet.prices.record(step)
        for event in step.events:
            if anchor := anchor_of(event, self.round.symbol, self._family):
                times = sheet.seen.setdefault(anchor, [])
                if step.time not in times[-1:]:
                    times.append(step.time)
                    self._schedule()
        sender = trainee_actions.sender(step.command)
        if step.command is not None and sender in sheet.cards:
            self.oversize(step.command, sender)
        for card in trainee_actions.observe(step, self.engine, sheet.cards):
            by_classmate = sender in sheet.cards and sender != card.account
            excused = by_classmate and trainee_actions.only_dealt_orders(step, card)
            card.disturbed |= excused
            self._chart(card)
            self._hold(card, excused)
            self._hold_mandate(card, sender == card.account)
        if step.time >= self._charted + _PROFIT_EVERY:
            self._charted = step.time
            for card in sheet.cards.values():
                card.profits.add(step.time, self.engine.account(card.account).profit)

    def _is_late(self, card: TraineeRecord) -> bool:
        return card.joined > self.round.start

    def _hold_mandate(self, card: TraineeRecord, own_doing: bool = False) -> None:
        if own_doing or not card.disturbed:
            limits, symbol = self.round.drill.mandate, self.round.symbol
            found = mandate.position_breaches(limits, self.engine, symbol, card.account)
            for code, text in found.items():
                card.breach(self.engine.now, code, text)

    def _chart(self, card: TraineeRecord) -> None:
        held = exposure(self.engine, card.account, self.round.symbol)
        card.exposure.add(self.engine.now, int(held * 10))
        card.profits.add(self.engine.now, self.engine.account(card.account).profit)

    def _hold(self, card: TraineeRecord, excused: bool = False) -> None:
        """An objective with `since` must hold all the while. Trades only count from then."""
        for number, goal in enumerate(self.round.drill.objective):
            watched = ("since", number) in self.sheet.done and goal.measure != "traded"
            if watched and number not in card.verdicts:
                value = self.value(number, card)
                if not is_met(goal, value):
                    card.verdicts[number] = Verdict(self.engine.now, False, value, excused)

    def _play(self, kind: str, number: int) -> None:
        match kind:
            case "order":
                self._send(number)
            case "review":
                self._review(number)
            case "since":
                for card in self.sheet.cards.values():
                    self._hold(card, self._had_no_time(card))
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
        for card in self.sheet.cards.values():
            if number not in card.verdicts:
                value = self.value(number, card)
                met = is_met(goal, value)
                # An order that a classmate filled early cannot be traded or kept as was asked.
                lost = card.disturbed and goal.measure in ("traded", "working") and bool(goal.min)
                excused = not met and (lost or self._had_no_time(card))
                card.verdicts[number] = Verdict(self.engine.now, met, value, excused)

    def _had_no_time(self, card: TraineeRecord) -> bool:
        return self._is_late(card) and self.engine.now - card.joined < LEAST_NOTICE

    def keys(self, number: int, accounts: list[str]) -> dict[str, Key]:
        """A question's right answers, as the market stands."""
        question = self.round.drill.question[number]
        as_of = None if question.as_of is None else self.when(question.as_of)
        if question.as_of is not None and as_of is None:
            return {}
        return find_keys(question, self.engine, self.round.symbol, as_of, accounts)

    def _ask(self, number: int) -> None:
        # With a spare account, so that an empty room is no reason to skip a question.
        if keys := self.keys(number, [*self.sheet.cards, OTHER_FIRM]):
            self.sheet.asked.append(Asked(number, self.engine.now, keys))
        else:
            fact = self.round.drill.question[number].answer
            self._problem("question", number, f"skipped, as the market had no {fact}")

    def _problem(self, table: str, number: int, text: str) -> None:
        self.sheet.problems.append(f"{self.round.key(table, number)}: {text}")

    def _finish(self) -> None:
        """An objective whose moment never came is judged now."""
        sheet = self.sheet
        for (kind, number), moment in self.cues():
            if (kind, number) not in sheet.done:
                table = "objective" if kind in ("shown", "since") else kind
                self._problem(table, number, f"{moment} never came")
        for number in range(len(self.round.drill.objective)):
            self._decide(number)
        for card in sheet.cards.values():
            card.profit = self.engine.account(card.account).profit
            self._chart(card)
        sheet.finished = True
