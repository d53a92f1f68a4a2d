"""The spread, depth and cancel ratio of each crowd, beside those of a real order file.

    python benchmarks/crowd.py [--minutes 60] [FILE.mbo.dbn.zst]

The crowds trade YM in the default, calm scenario from 8:30. Their books are sampled each second.
"""

import argparse
from collections import Counter
from datetime import date
from pathlib import Path

from msgspec.structs import replace

from exchange.model import events as ev
from exchange.model.times import MILLISECOND, SECOND
from exchange.simulation.history.measure import LEVELS, BookFigures, measure_orders
from exchange.simulation.history.orders import read_orders
from exchange.simulation.scenario import CROWDS, default_scenario
from exchange.simulation.simulation import Simulation


def measure_crowd(name, seconds):
    simulation = Simulation(replace(default_scenario(date(2024, 1, 9)), crowd=name))
    engine, counts = simulation.engine, Counter()
    symbol = engine.primary()

    def count(step):
        events = [event for event in step.events if getattr(event, "symbol", "") == symbol]
        trades = [event for event in events if isinstance(event, ev.Trade)]
        counts.update(aggressors=bool(trades), volume=sum(trade.quantity for trade in trades))
        for event in events:
            if isinstance(event, ev.OrderAccepted):
                order = engine.order(event.order_id)
                counts["orders"] += order is not None and order.shown > 0
            elif isinstance(event, ev.OrderCancelled):
                counts["cancels"] += event.cause == "requested"
            elif isinstance(event, ev.OrderReplaced):
                counts["changes"] += 1

    simulation.listeners.append(count)
    start = simulation.now + 500 * MILLISECOND  # clear of the instants at which the index moves
    for second in range(seconds):
        simulation.advance_to(start + second * SECOND)
        depth = engine.depth(symbol, LEVELS)
        spread = (depth.asks[0].price - depth.bids[0].price) // engine.instrument(symbol).tick
        counts.update(
            spread=spread,
            one_tick=spread == 1,
            top_depth=(depth.bids[0].quantity + depth.asks[0].quantity) / 2,
            depth=sum(level.quantity for level in depth.bids + depth.asks) / 2,
        )
    means = {key: counts.pop(key) / seconds for key in ("spread", "one_tick", "top_depth", "depth")}
    return BookFigures(seconds=seconds, **means, **counts)


def row(name, figures):
    messages = figures.orders + figures.cancels + figures.changes + figures.aggressors
    cells = [
        name,
        f"{figures.spread:.2f}",
        f"{figures.one_tick:.0%}",
        f"{figures.top_depth:.1f}",
        f"{figures.depth:.0f}",
        f"{figures.cancel_ratio:.2f}",
        f"{messages / figures.seconds:.1f}",
        f"{figures.volume * 60 / figures.seconds:.0f}",
    ]
    return f"| {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", type=Path, help="a Databento MBO file")
    parser.add_argument("--minutes", type=int, default=60)
    options = parser.parse_args()
    print(
        "| | Spread | One tick | At the best | Best five | Cancel ratio | Messages/s | Lots/min |"
    )
    print("|---" * 8 + "|")
    for name in CROWDS[1:]:
        print(row(f"`{name}`", measure_crowd(name, 60 * options.minutes)), flush=True)
    if options.file:
        print(row("real", measure_orders(read_orders(options.file))))


if __name__ == "__main__":
    main()
