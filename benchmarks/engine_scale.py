"""The engine as it grows: time and memory with a large book, and memory over a long run."""

import gc
import time
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from multiprocessing import get_context

import psutil
from order_flow import GAP, START, Action, command_for, flow, new_engine

TIMED = 200_000
ROUNDS = 5


def resident() -> int:
    gc.collect()
    return int(psutil.Process().memory_info().rss)


def large_book(resting: int, actions: list[Action]) -> tuple[float, float]:
    """CPU seconds a command once the book is full, and bytes for each resting order."""
    engine, now = new_engine(), START
    before = resident()
    for action in islice(actions, resting):
        now += GAP
        engine.process(now, command_for(action))
    size = (resident() - before) / resting
    rounds = []
    for start in range(resting, len(actions), TIMED):
        commands = [command_for(action) for action in actions[start : start + TIMED]]
        began = time.process_time()
        for command in commands:
            now += GAP
            engine.process(now, command)
        rounds.append((time.process_time() - began) / TIMED)
    return min(rounds), size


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
        times = {}
        for resting in (100_000, 1_000_000):
            actions = pool.submit(make_flow, resting).result()
            times[resting], size = pool.submit(large_book, resting, actions).result()
            print(f"{resting:>9,} resting: {times[resting] * 1e9:,.0f} ns, {size:.0f} bytes each")
        print(f"time a command, 1,000,000 over 100,000: {times[1_000_000] / times[100_000]:.2f} x")
        early, late = pool.submit(long_run).result()
    print(f"memory after 1,000,000 commands {early / 1e6:.0f} MB, after 10,000,000 ", end="")
    print(f"{late / 1e6:.0f} MB: {late / early:.2f} x")


if __name__ == "__main__":
    main()
