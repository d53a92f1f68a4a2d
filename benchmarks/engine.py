"""The engine's public entry point beside other matchers, on one flow in one run.

Each contender builds its own order objects inside the timed loop and hands back what happened.
Each round runs them in a fresh order, timed in CPU seconds. A ratio is the median over the rounds.
"""

import gc
import os
import subprocess
import sys
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from random import Random
from statistics import median
from typing import Any

import liquibook
from lightmatchingengine import lightmatchingengine as light
from order_flow import GAP, START, SYMBOL, Action, flow, new_engine

from exchange.engine import COMPILED
from exchange.model.commands import CancelOrder, NewOrder

RESTING = 2_000
COMMANDS = 100_000
ROUNDS = 30
SLOW_ROUNDS = 5  # for the two that are far behind

Result = tuple[float, int]  # seconds, and the volume traded


def limitdown(actions: list[Action], options: bool = True) -> Result:
    engine = new_engine(options)
    process, now = engine.process, START
    began = time.process_time()
    for number, trader, side, price, quantity in actions:
        now += GAP
        if side is None:
            process(now, CancelOrder(trader, number))
        else:
            process(now, NewOrder(trader, trader, "", SYMBOL, side, quantity, price))
    return time.process_time() - began, engine.status(SYMBOL).volume


class Listener(liquibook.OrderListener):  # type: ignore[misc]
    """The least that a caller could do to learn what happened."""

    volume = 0

    def on_accept(self, order: Any) -> None:
        pass

    def on_cancel(self, order: Any) -> None:
        pass

    def on_fill(self, order: Any, matched: Any, quantity: int, price: int) -> None:
        self.volume += quantity


def with_liquibook(actions: list[Action]) -> Result:
    book, listener = liquibook.DepthOrderBook(), Listener()
    book.set_order_listener(listener)
    orders = {}
    began = time.process_time()
    for number, _, side, price, quantity in actions:
        if side is None:
            book.cancel(orders.pop(number))
        else:
            order = orders[number] = liquibook.SimpleOrder(side == "buy", price, quantity)
            book.add(order)
    return time.process_time() - began, listener.volume


def with_light(actions: list[Action]) -> Result:
    engine, volume = light.LightMatchingEngine(), 0
    sides = {"buy": light.Side.BUY, "sell": light.Side.SELL}
    began = time.process_time()
    for number, _, side, price, quantity in actions:
        if side is None:
            engine.cancel_order(number, SYMBOL)
        else:
            order, _ = engine.add_order(SYMBOL, price, quantity, sides[side])
            volume += order.cum_qty
    return time.process_time() - began, volume


def uncompiled(_: list[Action]) -> Result:
    """This file again, in a process that finds the checkout's source first."""
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).resolve().parent.parent)}
    command = [sys.executable, __file__, "--once"]
    seconds, volume = subprocess.check_output(command, env=environment, text=True).split()
    return float(seconds), int(volume)


def main() -> None:
    actions = list(islice(flow(new_engine(), RESTING), COMMANDS))
    if "--once" in sys.argv:
        print(*limitdown(actions))
        return
    ours = f"limitdown, {'compiled' if COMPILED else 'NOT COMPILED: install the wheel'}"
    contenders: dict[str, Callable[[list[Action]], Result]] = {
        "liquibook with an order listener": with_liquibook,
        ours: limitdown,
        "limitdown, no options listed": lambda actions: limitdown(actions, options=False),
        "limitdown, uncompiled": uncompiled,
        "lightmatchingengine": with_light,
    }
    rounds: list[dict[str, Result]] = []
    for number in range(ROUNDS):
        rounds.append({})
        for name in Random(number).sample(list(contenders), len(contenders)):
            if contenders[name] not in (uncompiled, with_light) or number < SLOW_ROUNDS:
                gc.collect()  # nobody pays for another's garbage
                rounds[-1][name] = contenders[name](actions)

    def ratio(first: str, second: str) -> float:
        return median(each[first][0] / each[second][0] for each in rounds if second in each)

    volumes = {volume for each in rounds for _, volume in each.values()}
    if len(volumes) != 1:
        sys.exit(f"the matchers disagree about the volume traded: {rounds[0]}")
    adds = sum(action[2] is not None for action in actions)
    print(f"{COMMANDS:,} commands, {adds / COMMANDS:.0%} adds, {volumes.pop():,} lots traded")
    for name in contenders:
        rate = COMMANDS / median(each[name][0] for each in rounds if name in each)
        times = ratio("liquibook with an order listener", name)
        print(f"{name:36}{rate:>12,.0f} a second{times:>7.2f} x liquibook")
    cost = ratio(ours, "limitdown, no options listed") - 1
    print(f"listing the option chain changes the time by {cost:+.1%}")


if __name__ == "__main__":
    main()
