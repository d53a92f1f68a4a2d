"""The engine as it grows: time and memory with a large book, and memory over a long run."""

import gc
import time
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from multiprocessing import get_context
from statistics import median

import psutil
from order_flow import GAP, START, Action, command_for, flow, new_engine

TIMED = 50_000
ROUNDS = 20


def resident() -> int:
    gc.collect()
    return int(psutil.Process().memory_info().rss)


class Book:
    """An engine filled to a size, with the flow that then holds it there."""

    def __init__(self, resting: int, actions: list[Action]) -> None:
        self.engine, self.now, self.actions = new_engine(), START, iter(actions)
        before = resident()
        for action in islice(self.actions, resting):
            self.now += GAP
            self.engine.process(self.now, command_for(action))
        self.bytes_an_order = (resident() - before) / resting

    def seconds_a_command(self) -> float:
        commands = [command_for(action) for action in islice(self.actions, TIMED)]
        process, now = self.engine.process, self.now
        began = time.process_time()
        for command in commands:
            now += GAP
            process(now, command)
        self.now = now
        return (time.process_time() - began) / TIMED


def large_books(flows: dict[int, list[Action]]) -> None:
    """The two take turns, so that a change in the machine's pace falls on both."""
    books = {resting: Book(resting, actions) for resting, actions in flows.items()}
    rounds = [[book.seconds_a_command() for book in books.values()] for _ in range(ROUNDS)]
    for place, (resting, book) in enumerate(books.items()):
        each = median(times[place] for times in rounds) * 1e9
        print(
            f"{resting:>9,} resting: {each:,.0f} ns a command, {book.bytes_an_order:.0f} bytes each"
        )
    ratio = median(large / small for small, large in rounds)
    print(f"time a command, 1,000,000 over 100,000: {ratio:.2f} x", flush=True)


def make_flow(resting: int) -> list[Action]:
    return list(islice(flow(new_engine(), resting), resting + ROUNDS * TIMED))


def long_run() -> tuple[int, int]:
    actions = flow(new_engine(), 2_000)
    deque(islice(actions, 1_000_000), maxlen=0)
    early = resident()
    deque(islice(actions, 9_000_000), maxlen=0)
    return early, resident()


def main() -> None:
    # A fresh process for each measure, so that none inherits another's free memory.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        flows = {size: pool.submit(make_flow, size).result() for size in (100_000, 1_000_000)}
        pool.submit(large_books, flows).result()
        early, late = pool.submit(long_run).result()
    print(f"memory after 1,000,000 commands {early / 1e6:.0f} MB, after 10,000,000 ", end="")
    print(f"{late / 1e6:.0f} MB: {late / early:.2f} x")


if __name__ == "__main__":
    main()
