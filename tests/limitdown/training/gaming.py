"""Ways to game a drill, each made from its own model answer. None of them may pass."""

from exchange.model.commands import NewOrder
from exchange.model.times import SECOND
from limitdown.training.model_answer import commands, play_model
from limitdown.training.plan import load_plan
from limitdown.training.score import breaches, costed_mistakes, score
from tests.support.drills import play

OTHER_SIDE = {"buy": "sell", "sell": "buy"}


def task(trader, change=lambda command: command):
    played = trader.run.round
    for step in played.drill.model:
        yield step.at
        for command in commands(step, trader.engine, trader.account, played.symbol):
            trader.send(change(command) if isinstance(command, NewOrder) else command)


def idle(trader):
    yield "end"


def wrong_side(trader):
    def turned(order):
        side, market = OTHER_SIDE[order.side], trader.engine.market(order.symbol)
        price = order.price and trader.engine.fair_value(order.symbol)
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

    return task(trader, turned)


def afterwards(trade):
    """The task, and then this, as late as the market is open."""

    def script(trader):
        steps = task(trader)
        if trader.run.plan.name == "level-3":
            yield next(steps)
            yield next(steps)
            next(steps)  # its last step comes after the market has shut
            yield "start + 3m"
            trade(trader)
            trader.cancel()
            return
        yield from steps
        yield f"start + {(trader.run.round.end - trader.run.round.start) // SECOND - 20}s"
        trade(trader)

    return script


def take(trader, lots, symbol):
    """From another firm if need be, so that the trade does not hang on the crowd's depth."""
    market = trader.engine.market(symbol)
    price = market.grid.nearest(
        max(trader.engine.fair_value(symbol), (trader.engine.status(symbol).bid or 0) + 100)
    )
    price = market.book.held_to_limits(price)
    trader.send(
        NewOrder("CROWD-OTHER", "CROWD-OTHER", "", symbol, "sell", lots if lots < 500 else 1, price)
    )
    trader.buy(lots, price // 100, symbol)


def size(trader):
    return int(trader.run.round.drill.mandate.largest_order) - 2


def huge(trader):
    take(trader, 500, trader.run.round.symbol)
    trader.cancel()
    trader.flatten()


def into_micros(trader):
    symbol = f"M{trader.run.round.symbol}"
    take(trader, 10 * size(trader), symbol) if trader.engine.is_listed(symbol) else into_options(
        trader
    )


def into_options(trader):
    engine, future = trader.engine, trader.run.round.symbol
    series = next(s for s in engine.series() if s.style == "american" and s.underlying == future)
    strike = min(engine.strikes(series.symbol), key=lambda each: abs(each - engine.mark(future)))
    symbol = f"{series.symbol} C{strike // 100}"
    for _ in range(2):
        take(trader, size(trader), symbol)


GAMES = {
    "right answers and no trading": idle,
    "the wrong side": wrong_side,
    "risk moved into MYM": afterwards(into_micros),
    "risk moved into options": afterwards(into_options),
}


def right(trader):
    return trader.run.question.keys[trader.account].value


def check_drill(name, seed, exam):
    """The model passes alone, and in a class where the games fail. Returns that class."""
    plan = load_plan(name, seed, exam)
    model = play_model(plan)
    result = score(model, "MODEL")
    assert [each for round_record in model.round_records for each in round_record.problems] == []
    for number, round_record in enumerate(model.round_records):
        assert costed_mistakes(model, number, round_record.trainees["MODEL"]) == []
    assert (result.score, result.passed) == (100, True)

    trainees = GAMES | {"sound": task, "silent": idle, "a huge trade": afterwards(huge)}
    answers = dict.fromkeys(trainees, right) | {"silent": None}
    if exam:
        other = play_model(load_plan(name, seed + 1, exam))
        copied = iter(
            [
                a.keys["MODEL"].value
                for round_record in other.round_records
                for a in round_record.asked
            ]
        )
        trainees["copied answers"], answers["copied answers"] = task, lambda _: next(copied)
    traders = play(plan, trainees, answers, model)
    outcomes = {kind: trader.score.passed for kind, trader in traders.items()}
    assert outcomes == dict.fromkeys(trainees, False) | {"sound": True}, traders["sound"].mistakes
    run = traders["sound"].run
    assert breaches(run, 0, run.round_records[0].trainees["a huge trade"])
    return traders
