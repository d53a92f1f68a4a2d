"""Drills on a plain Simulation. A trainee is a generator that yields moments to wait for."""

from exchange.model.commands import CancelOrder, MassCancel, NewOrder, ReplaceOrder
from exchange.model.errors import UserError
from exchange.model.plain import plain
from exchange.model.prices import to_price
from exchange.simulation.simulation import Simulation
from limitdown.training.plan import load_plan
from limitdown.training.run import Run
from limitdown.training.score import mistakes, score
from tests.support.server import Served

# 9 March 2020 with empty books: the limits are 24534 until 8:30 and 24017 after.
MARKET = """
title = "A test"
briefing = "Trade."

[scenario]
start = 2020-03-09T08:20:00
end = 08:40:00
crowd = "none"
products = ["YM", "MYM"]
controls = { price_bands = false }
prior = { index = { DJIA = 25864.78, SPX = 2972.37 }, reference = { YMH0 = 25827 } }
"""


def write(folder, text, head=MARKET):
    path = folder / "test.toml"
    path.write_text(head + text, encoding="utf-8")
    return path


def started(path, *accounts):
    """A run past its briefing, and a trader for each account."""
    run = Run(load_plan(path))
    run.names = {account: account for account in accounts}
    run.begin(Simulation(run.next_round.scenario))
    run.proceed()
    return run, *(Trader(run, account) for account in accounts)


def advance(run, moment):
    run.judge.simulation.advance_to(run.judge.when(moment))


class Trader:
    """What a trainee can see and do. Prices are in points."""

    def __init__(self, run, account):
        self.run, self.account, self.owner = run, account, f"web:{account}"

    @property
    def engine(self):
        return self.run.judge.engine

    @property
    def score(self):
        return score(self.run, self.account)

    @property
    def mistakes(self):
        rounds = zip(self.run.plan.rounds, self.run.round_records, strict=False)
        return [m for r, s in rounds for m in mistakes(r.drill, s, s.trainees[self.account])]

    def sees(self, name, symbol=None):
        return plain(self.engine.status(symbol or self.run.round.symbol))[name]

    def position(self, symbol=None):
        return self.engine.position(self.account, symbol or self.run.round.symbol)

    def orders(self):
        return self.engine.orders(account=self.account)

    def send(self, command):
        """Past the check that a live drill makes, where the drill has a mandate."""
        if self.run.plan.drill.mandate.largest_order is not None:
            try:
                self.run.check(command)
            except UserError:
                return []
        return self.run.judge.simulation.submit(command).events

    def order(self, side, quantity, price=None, symbol=None, **terms):
        """With no price, at market."""
        terms |= {"order_type": "market"} if price is None else {"price": to_price(price)}
        symbol = symbol or self.run.round.symbol
        return self.send(NewOrder(self.owner, self.account, "", symbol, side, quantity, **terms))

    def buy(self, *terms, **more):
        return self.order("buy", *terms, **more)

    def sell(self, *terms, **more):
        return self.order("sell", *terms, **more)

    def replace(self, order, **terms):
        return self.send(ReplaceOrder(self.owner, order.order_id, **terms))

    def cancel(self, order=None):
        one = order and CancelOrder(self.owner, order.order_id)
        return self.send(one or MassCancel(self.owner))

    def flatten(self, symbol=None):
        if held := self.position(symbol):
            self.order("sell" if held > 0 else "buy", abs(held), symbol=symbol)


def play(plan, trainees, answers, model=None):
    """One market for all. Each answer is a value or a function of a trader: a list of them that
    everyone gives in turn, or one by account for every question, where None is silence."""
    run = Run(plan)
    run.names, run.model = {account: account for account in trainees}, model
    traders = {account: Trader(run, account) for account in trainees}
    in_turn = iter(() if isinstance(answers, dict) else answers)
    for _ in plan.rounds:
        simulation = Simulation(run.next_round.scenario)
        run.begin(simulation)
        run.proceed()
        waiting = {trainee(traders[account]): "start" for account, trainee in trainees.items()}
        while run.phase in ("running", "question"):
            if run.phase == "question":
                given = (
                    answers if isinstance(answers, dict) else dict.fromkeys(traders, next(in_turn))
                )
                for account, answer in given.items():
                    if answer is not None:
                        run.answer(
                            account, str(answer(traders[account]) if callable(answer) else answer)
                        )
                asked = run.question
                while run.question is asked:
                    run.proceed()
            else:
                _step(run, simulation, waiting)
    assert next(in_turn, None) is None, "a question was never asked"
    return traders


def _step(run, simulation, waiting):
    times = {script: run.judge.when(moment) for script, moment in waiting.items()}
    due = [script for script, time in times.items() if time is not None and time <= simulation.now]
    for script in due:
        waiting[script] = next(script, None)
        if waiting[script] is None:
            del waiting[script]
    if not due:
        simulation.advance_to(min([simulation.next_time, *filter(None, times.values())]))


class ServedDrill(Served):
    """The real `limitdown drill`."""

    subcommand = ("drill",)
    has_mqtt = False


# Two minutes in which to sell 2, with a buyer waiting, a checkpoint and a question.
SHORT_DRILL = """
title = "Sell <b>two</b>"
briefing = "Sell both.\\n\\nNow."
debrief = "That was all."

[scenario]
start = 2020-03-09T08:20:00
end = 08:22:00
crowd = "none"
products = ["YM"]
prior = { index = { DJIA = 25864.78, SPX = 2972.37 }, reference = { YMH0 = 25827 } }
event = [{ at = 08:20:00, type = "index", values = { DJIA = 24580 } }]

[[position]]
quantity = 2
price = 24640

[[order]]
at = "start"
side = "buy"
quantity = 50
price = 24540

[[pace]]
at = "start"
speed = 10000

[[pace]]
at = 08:20:30
speed = 5000

[[checkpoint]]
at = 08:20:40
title = "Forty seconds in"

[[message]]
at = 08:20:50
text = "Risk: hurry."

[[objective]]
text = "End flat"
measure = "position"
min = 0
max = 0
points = 60
required = true
rule = "27102.D.2"

[[question]]
at = 08:21:00
ask = "What will the lower limit be at 8:30?"
answer = "lower_limit"
as_of = 08:30:00
points = 40
"""
