"""Whether a backtest on minute bars comes out as it does on the seconds that they are built from.

    python benchmarks/realism.py SECONDS.csv [--seeds 3] [--hourly MINUTES.csv]

The files hold real YM as time, open, high, low, close and volume, stamped in UTC at each bar's
start. Each unbroken stretch of the seconds gets a table. `--hourly` builds five days of hourly bars
from a file of minutes, and reports how far the future strays from them.
"""

import argparse
import csv
from collections import Counter, deque
from datetime import UTC, datetime, timedelta
from itertools import groupby, pairwise
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

import limitdown
from exchange.model.times import HOUR, MINUTE, SECOND
from exchange.simulation.history import read_history
from exchange.simulation.simulation import Simulation

LATENCY = "250ms"
LENGTHS = {"Seconds": 1, "Minutes": 60, "Five minutes": 300}


def read_rows(path):
    with open(path, newline="") as file:
        rows = list(csv.reader(file))[1:]
    stamps = (datetime.fromisoformat(row[0]).replace(tzinfo=UTC) for row in rows)
    return [
        (int(at.timestamp()), *map(float, row[1:6])) for at, row in zip(stamps, rows, strict=True)
    ]


def stretches(rows):
    """The rows, cut wherever they break off for two hours."""
    cuts = [n for n in range(1, len(rows)) if rows[n][0] - rows[n - 1][0] > 7200]
    return [rows[a:b] for a, b in pairwise([0, *cuts, len(rows)])]


def write_bars(rows, seconds, folder):
    path = Path(folder) / f"{seconds}s.csv"
    lines = ["time,open,high,low,close,volume"]
    for start, group in groupby(rows, lambda row: row[0] - row[0] % seconds):
        _, opens, highs, lows, closes, volumes = zip(*group, strict=True)
        time = datetime.fromtimestamp(start, UTC).isoformat()
        lines.append(f"{time},{opens[0]},{max(highs)},{min(lows)},{closes[-1]},{sum(volumes)}")
    path.write_text("\n".join(lines))
    return path


# Each rule is called once a second with the midpoints so far, the seconds since midnight and its
# position. It gives the position that it wants.


def momentum(way, horizon, points):
    """Follow (1) or fade (-1) a move of so many points in so many seconds, for as long again."""

    def rule(mids, second, position):
        if second % horizon:
            return position
        move = mids[-1] - mids[-1 - horizon]
        return 0 if abs(move) < points else way if move > 0 else -way

    return rule


def breakout(mids, second, position):
    """Go with a new high or low of two minutes, until the last 30 seconds go against it."""
    before = list(mids)[-121:-1]
    if mids[-1] > max(before) or mids[-1] < min(before):
        return 1 if mids[-1] > before[-1] else -1
    return position if position * (mids[-1] - mids[-31]) > 0 else 0


def bar_clock(length):
    """A third of the way into each bar, bet on a return to its open by two thirds."""

    def rule(mids, second, position):
        if second % length == length // 3 + 1:
            move = mids[-1] - mids[-1 - length // 3]
            return 0 if abs(move) < 3 else -1 if move > 0 else 1
        return 0 if second % length == 2 * length // 3 + 1 else position

    return rule


RULES = {
    "Fade 4 points in 5 s": momentum(-1, 5, 4),
    "Fade 8 points in 20 s": momentum(-1, 20, 8),
    "Fade 10 points in 60 s": momentum(-1, 60, 10),
    "Follow 3 points in 2 s": momentum(1, 2, 3),
    "Follow 6 points in 10 s": momentum(1, 10, 6),
    "Follow 8 points in 30 s": momentum(1, 30, 8),
    "Breakout": breakout,
    "The minute's clock": bar_clock(60),
    "The five minutes' clock": bar_clock(300),
}
TRAILING, MAKER = "Trailing stop", "Market maker"
TRAIL = 10  # points
MEMORY = 121  # seconds


class Naive(limitdown.Strategy):
    """All the strategies in one run, each with one lot and books of its own."""

    def on_start(self):
        self.mids = []
        self.recent = deque(maxlen=MEMORY)
        self.held, self.cash, self.lots = Counter(), Counter(), Counter()
        self.working = {}
        self.slips = []
        self.half_hours = Counter()
        self.every(1)

    def on_timer(self, name):
        market = self.market()
        if not market.is_open or market.mid is None:
            return
        self.mids.append(float(market.mid))
        self.recent.append(float(market.mid))
        if len(self.recent) < MEMORY:
            return
        second = self.now.hour * 3600 + self.now.minute * 60 + self.now.second
        for tag, rule in RULES.items():
            change = rule(self.recent, second, self.held[tag]) - self.held[tag]
            if change and not self.live(tag):
                self.working[tag] = self.send("buy" if change > 0 else "sell", abs(change), tag=tag)
        self.trail(market, second)
        self.quote("buy", market.bid, self.held[MAKER] < 1)
        self.quote("sell", market.ask, self.held[MAKER] > -1)

    def live(self, key):
        order = self.working.get(key)
        return order if order is not None and order.is_live else None

    def trail(self, market, second):
        """Enter every half minute, long and short by turns, and leave by a stop that trails."""
        way, order = self.held[TRAILING], self.live(TRAILING)
        if not way:
            if second % 30 == 7 and not order:
                side = "buy" if self.lots[TRAILING] % 4 else "sell"
                self.working[TRAILING] = self.send(side, 1, tag=TRAILING)
            return
        price = market.round(market.mid - way * TRAIL)
        if not order:
            side = "sell" if way > 0 else "buy"
            self.working[TRAILING] = self.send(side, 1, stop_price=price, tag=TRAILING)
        elif (
            order.status == "waiting"
            and not order.in_flight
            and way * (price - order.stop_price) > 0
        ):
            self.replace(order, stop_price=price)

    def quote(self, side, price, wanted):
        order = self.live(side)
        if not order and wanted:
            self.working[side] = self.send(side, 1, price, tag=MAKER)
        elif order and not order.in_flight and order.price != price:
            self.replace(order, price=price)

    def on_fill(self, fill):
        tag, way = fill.order.tag, 1 if fill.side == "buy" else -1
        self.held[tag] += way * fill.quantity
        self.cash[tag] -= way * fill.quantity * float(fill.price)
        self.lots[tag] += fill.quantity
        self.half_hours[half_hour(fill.time)] -= fill.quantity * fill.aggressor  # not the crowd's
        if fill.order.stop_price is not None:
            self.slips.append(way * float(fill.price - fill.order.stop_price))

    def on_trade(self, trade):
        self.half_hours[half_hour(trade.time)] += trade.quantity

    def points(self, tag):
        return self.cash[tag] + self.held[tag] * self.mids[-1]


def half_hour(time):
    return int(time.timestamp()) // 1800


def variance(mids, lag):
    return fmean((b - a) ** 2 for a, b in zip(mids, mids[lag:], strict=False)) / lag


def measure(path, seconds, seeds, rows):
    """The figures of runs on one file, pooled over the seeds."""
    runs = [Naive() for _ in seeds]
    for run, seed in zip(runs, seeds, strict=True):
        options = {"interval": f"{seconds}s"}
        limitdown.run(strategy=run, bars=path, bar_options=options, latency=LATENCY, seed=seed)
    figures = {}
    for tag in [*RULES, TRAILING, MAKER]:
        lots = sum(run.lots[tag] for run in runs)
        figures[tag] = sum(run.points(tag) for run in runs) / max(lots, 1)
    figures["Stop slippage, points"] = fmean(slip for run in runs for slip in run.slips)
    short, long = (fmean(variance(run.mids[MEMORY:], lag) for run in runs) for lag in (1, 60))
    figures["One-second deviation, points"] = short**0.5
    figures["60-second variance ratio"] = long / short
    real = Counter()
    for row in rows:
        real[row[0] // 1800] += row[5]
    figures["Volume, worst half hour's error in %"] = max(
        100 * abs(run.half_hours[half] / lots - 1) for run in runs for half, lots in real.items()
    )
    return figures, runs[0].lots


def compare(rows, seeds, folder):
    # Whole five-minute bars, so that every run covers the same time.
    rows = [row for row in rows if row[0] < rows[-1][0] - rows[-1][0] % 300]
    found = [measure(write_bars(rows, n, folder), n, seeds, rows) for n in LENGTHS.values()]
    first, last = (datetime.fromtimestamp(rows[n][0], UTC) for n in (0, -1))
    print(f"\n{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC. Profit is in points a lot.\n")
    print(f"| | Lots | {' | '.join(LENGTHS)} |\n{'|---' * (len(LENGTHS) + 2)}|")
    for name in found[0][0]:
        cells = [name, str(found[0][1][name] or ""), *(f"{each[name]:.2f}" for each, _ in found)]
        print(f"| {' | '.join(cells)} |", flush=True)


def furthest_from_hourly_bars(rows, folder):
    """The most that the midpoint is from a bar's close, over the file's last five trade dates."""
    path = write_bars(rows, 3600, folder)
    last = datetime.fromtimestamp(rows[-1][0], UTC).date()
    history = read_history(path, start=last - timedelta(days=6))
    scenario, _ = history.scenario(None)
    simulation, bars = Simulation(scenario), history.bars["DJIA"]
    gaps = []
    for place, ends in enumerate(bars.ends):
        if scenario.setup.start + MINUTE < ends <= scenario.end:
            simulation.advance_to(ends - SECOND // 4)
            status = simulation.engine.status(simulation.engine.primary())
            if status.state == "open":
                gaps.append(abs((status.bid + status.ask) / 200 - bars.bar(place)[3]))
    hours = (scenario.end - scenario.setup.start) // HOUR
    print(f"\n{len(gaps)} hourly closes in {hours} hours: at most {max(gaps):g} points away")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("seconds", nargs="?", type=Path, help="a file of one-second bars")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--hourly", type=Path, help="a file of one-minute bars")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        for rows in stretches(read_rows(options.seconds)) if options.seconds else ():
            compare(rows, range(1, options.seeds + 1), folder)
        if options.hourly:
            furthest_from_hourly_bars(read_rows(options.hourly), folder)


if __name__ == "__main__":
    main()
