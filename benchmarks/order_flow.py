"""The order flow that the engine's benchmarks share, and the engine that takes it."""

from collections.abc import Iterator
from decimal import Decimal
from random import Random

from exchange.engine import Engine
from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.events import Event, OrderFilled
from exchange.model.prices import POINT
from exchange.model.terms import Side
from exchange.model.times import MICROSECOND, parse_time
from exchange.rules.setup import Controls, Prior, make_setup

SYMBOL = "YMH0"
MIDDLE = 25827 * POINT
START = parse_time("2020-03-09T09:00:00")
GAP = 500 * MICROSECOND  # ten million commands fit in one phase of the day
TRADERS = [f"T{number}" for number in range(100)]
CROSSING = 0.08

# The order's number (from 1), its trader, its side (None: cancel it), price and quantity.
Action = tuple[int, str, Side | None, int, int]


def new_engine(options: bool = True) -> Engine:
    """Every rule and clearing on: limits, bands, sizes, position limits, tape and ledger."""
    prior = Prior(index={"DJIA": Decimal("25864.78")}, reference={SYMBOL: Decimal(25827)})
    return Engine(make_setup(START, prior=prior, controls=Controls(options=options)))


def command_for(action: Action) -> NewOrder | CancelOrder:
    number, trader, side, price, quantity = action
    if side is None:
        return CancelOrder(trader, number)
    return NewOrder(trader, trader, "", SYMBOL, side, quantity, price)


def flow(engine: Engine, resting: int, seed: int = 1) -> Iterator[Action]:
    """Endless adds and cancels that hold the book at this size, run through the engine as made.

    The first `resting` actions only fill the book. Cancels pick any working order at random.
    """
    random = Random(seed)
    market = engine.market(SYMBOL)
    working: list[tuple[int, str]] = []
    places: dict[int, int] = {}
    number = 0
    time = START

    def forget(order: int) -> None:
        place, last = places.pop(order), working.pop()
        if last[0] != order:
            working[place], places[last[0]] = last, place

    while True:
        action: Action
        if number >= resting and random.random() < 0.5 + (len(working) - resting) / 200:
            order, trader = random.choice(working)
            action = order, trader, None, 0, 0
            forget(order)
        else:
            number += 1
            sign = random.choice((1, -1))
            touch = market.ask if sign > 0 else market.bid
            price = MIDDLE - sign * random.randint(1, 50) * POINT
            if number > resting and random.random() < CROSSING:
                price = touch
            trader = random.choice(TRADERS)
            action = number, trader, "buy" if sign > 0 else "sell", price, random.randint(1, 10)
            if sign * (price - touch) >= 0 and price != touch:
                action = (*action[:3], touch - sign * POINT, action[4])
            places[number] = len(working)
            working.append((number, trader))
        time += GAP
        events: list[Event] = engine.process(time, command_for(action))
        for event in events:
            if isinstance(event, OrderFilled) and event.remaining == 0:
                forget(event.order_id)
        yield action
