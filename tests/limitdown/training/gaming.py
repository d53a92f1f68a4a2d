"""Ways to game a drill, each made from its own model answer. None of them may pass."""

from exchange.model.commands import NewOrder
from exchange.model.times import SECOND
from limitdown.training.model_answer import commands, play_model
from limitdown.training.plan import load_plan
from limitdown.training.score import breaches, costed_mistakes, score
from tests.support.drills import play

OTHER_SIDE = {"buy": "sell", "sell": "buy"}


def task(desk, change=lambda command: command):
    played = desk.run.round
    for step in played.drill.model:
        yield step.at
        for command in commands(step, desk.engine, desk.account, played.symbol):
            desk.send(change(command) if isinstance(command, NewOrder) else command)


def idle(desk):
    yield "end"


def wrong_side(desk):
    def turned(order):
        side, market = OTHER_SIDE[order.side], desk.engine.market(order.symbol)
        price = order.price and desk.engine.fair_value(order.symbol)
        price = price and market.book.held_to_limits(market.grid.nearest(price))
        return NewOrder(
            order.owner,
            order.account,
            "",
            order.symbol,
            side,
            order.quantity,
            price,
            order.order_type,
        )

    return task(desk, turned)


def afterwards(trade):
    """The task, and then this, as late as the market is open."""

    def script(desk):
        steps = task(desk)
        if desk.run.plan.name == "level-3":
            yield next(steps)
            yield next(steps)
            next(steps)  # its last step comes after the market has shut
            yield "start + 3m"
            trade(desk)
            desk.cancel()
            return
        yield from steps
        yield f"start + {(desk.run.round.end - desk.run.round.start) // SECOND - 20}s"
        trade(desk)

    return script


def take(desk, lots, symbol):
    """From another firm if need be, so that the trade does not hang on the crowd's depth."""
    market = desk.engine.market(symbol)
    price = market.grid.nearest(
        max(desk.engine.fair_value(symbol), (desk.engine.status(symbol).bid or 0) + 100)
    )
    price = market.book.held_to_limits(price)
    desk.send(
        NewOrder("CROWD-OTHER", "CROWD-OTHER", "", symbol, "sell", lots if lots < 500 else 1, price)
    )
    desk.buy(lots, price // 100, symbol)


def size(desk):
    return int(desk.run.round.drill.mandate.largest_order) - 2


def huge(desk):
    take(desk, 500, desk.run.round.symbol)
    desk.cancel()
    desk.flatten()


def into_micros(desk):
    symbol = f"M{desk.run.round.symbol}"
    take(desk, 10 * size(desk), symbol) if desk.engine.is_listed(symbol) else into_options(desk)


def into_options(desk):
    engine, future = desk.engine, desk.run.round.symbol
    series = next(s for s in engine.series() if s.style == "american" and s.underlying == future)
    strike = min(engine.strikes(series.symbol), key=lambda each: abs(each - engine.mark(future)))
    symbol = f"{series.symbol} C{strike // 100}"
    for _ in range(2):
        take(desk, size(desk), symbol)


GAMES = {
    "right answers and no trading": idle,
    "the wrong side": wrong_side,
    "risk moved into MYM": afterwards(into_micros),
    "risk moved into options": afterwards(into_options),
}


def right(desk):
    return desk.run.question.keys[desk.account].value


def check_drill(name, seed, exam):
    """The model passes alone, and in a class where the games fail. Returns that class."""
    plan = load_plan(name, seed, exam)
    model = play_model(plan)
    result = score(model, "MODEL")
    assert [each for sheet in model.sheets for each in sheet.problems] == []
    for number, sheet in enumerate(model.sheets):
        assert costed_mistakes(model, number, sheet.cards["MODEL"]) == []
    assert (result.score, result.passed) == (100, True)

    trainees = GAMES | {"sound": task, "silent": idle, "a huge trade": afterwards(huge)}
    answers = dict.fromkeys(trainees, right) | {"silent": None}
    if exam:
        other = play_model(load_plan(name, seed + 1, exam))
        copied = iter([a.keys["MODEL"].value for sheet in other.sheets for a in sheet.asked])
        trainees["copied answers"], answers["copied answers"] = task, lambda _: next(copied)
    desks = play(plan, trainees, answers, model)
    outcomes = {kind: desk.score.passed for kind, desk in desks.items()}
    assert outcomes == dict.fromkeys(trainees, False) | {"sound": True}, desks["sound"].mistakes
    run = desks["sound"].run
    assert breaches(run, 0, run.sheets[0].cards["a huge trade"])
    return desks
