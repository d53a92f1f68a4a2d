"""Fuzzes the bar reader: python -m fuzz.bars [-max_total_time=60] [FILE_OR_FOLDER...]

Any input must give sound bars and a scenario that starts, or a UserError. The first byte picks
the options. With no corpus named, it starts from the samples in the reader's tests.
"""

import re
import sys
import tempfile
from itertools import pairwise
from pathlib import Path
from random import Random

import atheris

with atheris.instrument_imports(include=["exchange.simulation.history"]):
    from exchange.simulation.history import History
    from exchange.simulation.history.bars import parse_bars
    from exchange.simulation.history.options import BarOptions

from exchange.model.errors import UserError
from exchange.model.times import DAY
from exchange.simulation.simulation import Simulation

OPTIONS = [
    BarOptions(),
    BarOptions(bad_rows="skip"),
    BarOptions(bad_rows="skip", stamp="end", timezone="Europe/London", within="walk"),
    BarOptions(bad_rows="skip", dates="dmy", decimal="comma", interval="1m"),
    BarOptions(bad_rows="skip", columns="date,time,close", interval="1d"),
    BarOptions(symbol="YMM0"),
]
NUMBERS = b"0 00 24 31 59 60 0001 1970 1990 2095 9999 99999 100000000 3999999999 1e308 1e-9 -1 nan"
WORDS = b'. , " +19:59 Z PM date time close price bid symbol Ticker rtype ts_event \x00 \x1b'
FIELDS = [b"", "\u00b2".encode(), "\u0663".encode(), *NUMBERS.split(), *WORDS.split()]


def check(data: bytes) -> None:
    choice = data[0] if data else 0
    try:
        bars = parse_bars(data[1:], "fuzz", OPTIONS[choice % len(OPTIONS)])
        assert len(bars) > 0 and len(bars.prices) == 4 * len(bars)
        for place in range(len(bars)):
            first, high, low, close = bars.bar(place)
            assert 0 < low <= min(first, close) <= max(first, close) <= high
            assert bars.starts[place] <= bars.ends[place]
            assert place == 0 or bars.ends[place - 1] <= bars.starts[place]
        said = bars.notes
        # A scenario costs a hundred readings, so few inputs get one.
        if choice >= 240 and bars.ends[-1] - bars.starts[0] < 30 * DAY:
            scenario, said = History(bars={"SPX" if choice % 2 else "DJIA": bars}).scenario(None)
            assert all(a < b for a, b in pairwise(scenario.paths[0].times))
            Simulation(scenario)
    except UserError as error:
        said = [str(error)]
    assert all(line.isprintable() for line in said), said


def mutate(data: bytes, max_size: int, seed: int) -> bytes:
    """Half the time a whole field is changed, since most changed bytes just spoil a row."""
    random = Random(seed)
    parts = re.split(rb"([,;\t \n:/-])", data[1:])
    if random.random() < 0.5:
        return atheris.Mutate(data, max_size)
    old, new = random.choice(parts), random.choice(random.choice([FIELDS, parts]))
    share = random.choice([0.3, 1])
    changed = [new if part == old and random.random() < share else part for part in parts]
    return (bytes([random.randrange(256)]) + b"".join(changed))[:max_size]


def write_seeds(folder: Path) -> None:
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    from tests.exchange.simulation.history import bar_samples as samples

    seeds = [*samples.SAVED.values(), *samples.VENDORS.values()]
    seeds += [samples.HEADER + samples.rows(stamp) for stamp in samples.STAMPS]
    seeds += [content for content, _ in samples.REFUSED.values() if len(content) < 2000]
    for number, seed in enumerate(seeds):
        for choice in (number % len(OPTIONS), 240 + number % 16):
            data = seed.encode() if isinstance(seed, str) else seed
            (folder / f"{number}-{choice}").write_bytes(bytes([choice]) + data)


if __name__ == "__main__":
    arguments = list(sys.argv)
    if all(word.startswith("-") for word in arguments[1:]):
        arguments.append(tempfile.mkdtemp(prefix="limitdown-fuzz-"))
        write_seeds(Path(arguments[-1]))
    atheris.Setup(arguments, check, custom_mutator=mutate)
    atheris.Fuzz()
