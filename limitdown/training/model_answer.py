"""Plays a drill's model answer, in a market of its own with the same seed."""

from exchange.engine import Engine
from exchange.model.commands import Command, MassCancel, NewOrder
from exchange.model.prices import to_price
from exchange.model.terms import OrderType, Side
from exchange.model.times import NEVER
from exchange.simulation.simulation import Simulation
from limitdown.training.drill import ModelStep
from limitdown.training.judge import Cue, Judge
from limitdown.training.plan import Plan
from limitdown.training.run import Run

ACCOUNT = "MODEL"
_FLATTEN_THROUGH = 100  # a hundredth of the price


def play_model(plan: Plan) -> Run:
    """It takes as long as a backtest of the drill: a few seconds."""

    def answer(_: list[Cue]) -> None:
        while run.judge.round_record.started and (asked := run.question) is not None:
            run.answer(ACCOUNT, asked.keys[ACCOUNT].value)
            run.proceed()

    run = Run(plan, answer)
    run.names[ACCOUNT] = "The model answer"
    for played in plan.rounds:
        simulation = Simulation(played.scenario)
        run.begin(simulation)
        run.proceed()
        answer([])
        trader = _ModelTrader(run.judge)
        simulation.add(trader)
        simulation.advance_to(played.end)
        if trader.taken < len(played.drill.model):
            late = played.drill.model[trader.taken].at
            run.judge.round_record.problems.append(
                f"{played.key('model', trader.taken)}: {late} never came"
            )
    run.model = run
    return run


def model_of(run: Run) -> Run | None:
    """None for a drill that has no model answer."""
    if run.model is None and run.plan.drill.model:
        run.model = play_model(run.plan)
    return run.model


def commands(step: ModelStep, engine: Engine, account: str, symbol: str) -> list[Command]:
    """What a step sends for this account. The symbol is the drill's own."""
    owner = f"web:{account}"
    if step.do == "cancel":
        return [MassCancel(owner, symbol=step.symbol)]
    symbol = step.symbol or symbol
    if step.side is not None:
        price = None if step.price is None else to_price(step.price)
        if step.price_at is not None:
            level = (
                None
                if step.price_at == "fair_value"
                else getattr(engine.status(symbol), step.price_at)
            )
            level = engine.fair_value(symbol) if level is None else level
            price = _through(engine, symbol, step.side, level, to_price(step.through))
        kind: OrderType = "market" if price is None else "limit"
        return [NewOrder(owner, account, "", symbol, step.side, step.quantity, price, kind)]
    held, status = engine.position(account, symbol), engine.status(symbol)
    if not held:
        return []
    side: Side = "sell" if held > 0 else "buy"
    if status.state == "open" and (status.bid if held > 0 else status.ask) is not None:
        exit_order = NewOrder(owner, account, "", symbol, side, abs(held), None, "market")
    else:
        level = status.indicative_price or engine.fair_value(symbol)
        price = _through(engine, symbol, side, level, level // _FLATTEN_THROUGH)
        exit_order = NewOrder(owner, account, "", symbol, side, abs(held), price)
    return [MassCancel(owner, symbol=symbol), exit_order]


def _through(engine: Engine, symbol: str, side: Side, level: int, distance: int) -> int:
    market = engine.market(symbol)
    price = market.grid.nearest(level + (distance if side == "buy" else -distance))
    return market.book.held_to_limits(price)


class _ModelTrader:
    """A participant. A step's moment may hang on an event, so it is looked up until it is known."""

    def __init__(self, judge: Judge) -> None:
        self.taken = 0
        self._judge = judge
        self._steps = judge.round.drill.model
        self._due: int | None = None

    @property
    def next_wake(self) -> int:
        if self._due is None and self.taken < len(self._steps):
            self._due = self._judge.when(self._steps[self.taken].at)
        return NEVER if self._due is None else self._due

    def wake(self, simulation: Simulation) -> None:
        step, self._due = self._steps[self.taken], None
        self.taken += 1
        for command in commands(step, simulation.engine, ACCOUNT, self._judge.round.symbol):
            simulation.submit(command)
