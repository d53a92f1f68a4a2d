"""The memory that an engine keeps for each account that has traded, gone flat and left.

Each day new accounts make one round trip each, for a point. Memory is what tracemalloc counts after
the day's close.

    python benchmarks/departed.py
"""

import gc
import tracemalloc
from datetime import datetime

from limitdown.exchange.engine import Engine
from limitdown.exchange.model.commands import NewOrder
from limitdown.exchange.model.times import DAY
from limitdown.exchange.simulation.scenario import scenario_from

DAYS = 4
ACCOUNTS = 50_000  # a day


def trade(engine, buyer, seller, price):
    for name, side in (buyer, "buy"), (seller, "sell"):
        engine.process(engine.now, NewOrder(name, name, f"{side}-1", "YMH0", side, 1, price))


def main():
    engine = Engine(scenario_from({"start": datetime(2020, 3, 2, 9)}, "departed").setup)
    tracemalloc.start()
    sizes = []
    for day in range(DAYS):
        price = engine.market("YMH0").settlement
        for number in range(day * ACCOUNTS, (day + 1) * ACCOUNTS, 2):
            first, second = f"ACCT-{number:07}", f"ACCT-{number + 1:07}"
            trade(engine, first, second, price)
            trade(engine, second, first, price + 100)
        engine.advance(engine.now + DAY)
        engine.advance(engine.now)  # which lets go of the close's events
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
        print(f"day {day + 1}: {sizes[-1] / 2**20:.1f} MiB", flush=True)
    assert len(engine.accounts()) == DAYS * ACCOUNTS
    print(f"{(sizes[-1] - sizes[-3]) / (2 * ACCOUNTS):.0f} bytes an account, in the last two days")


if __name__ == "__main__":
    main()
