"""Input past each stated limit gets exit code 2 and a short message, in capped memory and time."""

import gzip
import lzma
import os
import random
import subprocess
import zlib
from pathlib import Path

import pytest

from exchange.model import input_files
from exchange.model.errors import UserError
from exchange.rules.files import CONFIG
from exchange.simulation.history import frames
from tests.support import spoiled_files
from tests.support.capped import run_capped

START = "start = 2020-03-09T09:00:00\n"
EVENT = START + "[[event]]\nat = 09:01:00\n"
SERVE = "serve --no-mqtt --fix-port=0 --http-port=0"
RUN = "run quiet.toml --strategy=idle.py"
BARS = "run --strategy=idle.py --bars"
RULES = (CONFIG / "rulebooks/2019.toml").read_text()
CATALOG = (CONFIG / "products.toml").read_text()

FILES = {
    "idle.py": "from limitdown import Strategy\nclass Idle(Strategy):\n    size = 1\n",
    "quiet.toml": START + 'end = 09:00:01\ncrowd = "none"\n',
    "bars.csv": "time,close\n2020-03-16 13:00,21000\n2020-03-16 13:01,21001\n",
    "line.csv": "1" * 200_000,
    "deep.toml": "a = " + "[" * 100_000,
    "dotted.toml": "a." * 100_000 + "a = 1",
    "digits.toml": START + "seed = " + "9" * 5000,
    "nan.toml": START + "controls = { volatility = nan }",
    "count.toml": START + "seed = 99999999999999999999999",
    "high.toml": START + "prior = { index = { DJIA = 100000000 } }",
    "key.toml": START + "prior = { index = { " + "k" * 100_000 + " = 1 } }",
    "account.toml": EVENT + 'type = "cancel_orders"\naccount = "' + "a" * 1001 + '"',
    "nul.toml": START + 'catalog = "a\\u0000b"',
    "tiny.toml": RULES.replace("percent = 50 }", "percent = 1e-999999 }"),
    "root.toml": START + 'catalog = "root-catalog.toml"',
    "root-catalog.toml": CATALOG.replace('root = "YMT"', 'root = " "'),
    "year.toml": START + 'catalog = "year-catalog.toml"',
    "year-catalog.toml": CATALOG.replace("2010 = ", "99999999999999999999 = "),
    "twice.toml": START + 'products = ["YM", "RX"]\ncatalog = "twice-catalog.toml"',
    "twice-catalog.toml": CATALOG.replace('root = "REX"', 'root = "YM"'),
    "late.toml": START + "[[path]]\npoints = [{ at = 2096-01-01, percent = 1 }]",
    "home.toml": '[fix]\ntls_certificate = "~nobody-here/x"',
    "settings.toml": "[web]\nstalled_seconds = nan",
    "deep.json": '{"a": ' + "[" * 100_000,
}
CASES = {
    "scenarios large.toml": "larger than 16 MiB",
    "scenarios deep.toml": "not valid TOML",
    "scenarios dotted.toml": "more than 32 parts",
    "scenarios digits.toml": "too large",
    "scenarios nan.toml": "controls.volatility must be from",
    "scenarios count.toml": "seed: the number is out of range",
    "scenarios high.toml": "the range is +/-10000000",
    "scenarios key.toml": "is not listed",
    "scenarios account.toml": "the most is 1,000",
    "scenarios nul.toml": "no file can have that name",
    "scenarios root.toml": "btic.root must be",
    "scenarios year.toml": "64 bits",
    "scenarios twice.toml": "is a product's name",
    "scenarios late.toml": "outside the years",
    "scenarios folder": "Is a directory",
    "scenarios pipe": "a pipe that nothing writes to",
    "scenarios /dev/zero": "a device",
    "listings --date=2020-03-09 --rulebook=tiny.toml": "more than 100 digits",
    "listings --date=9999-12-31": "2095",
    "limits --date=2020-03-09 --reference=nan --index-close=25000": "nan",
    f"{SERVE} --config=settings.toml": "web.stalled_seconds",
    f"{SERVE} --config=home.toml": "home folder",
    f"{SERVE} --speed=inf": "speed",
    f"{SERVE} --data-dir=quiet.toml": "quiet.toml",
    f"{RUN} --latency=1e308ms": "latency",
    f"{RUN} --capital=inf": "capital",
    f"{RUN} --account={'x' * 65}": "at most 64",
    f"{RUN} --param=size=\udcff": "parameter size",
    f"{RUN} --orders=/dev/zero": "a device",
    "run quiet.toml --strategy=large.py": "larger than 16 MiB",
    f"{BARS}=bomb.gz": "more than 256 MiB",
    f"{BARS}=lines.gz": "more than 30,000,000 lines",
    f"{BARS}=dictionary.xz": "not enough memory",
    f"{BARS}=line.csv": "longer than 100,000",
    f"{BARS}=folder": "directory",
    f"{BARS}=bars.csv --bar-option=encoding=idna": "no such encoding",
    f"sweep quiet.toml --strategy=idle.py --seeds=1-{'9' * 30}": "seeds",
    "sweep quiet.toml --strategy=idle.py --workers=99999": "at most 1,024",
    "audit /dev/zero": "a device",
    "audit bars.csv --timeout=nan": "timeout",
    "certify --resume --out=earlier": "not the results of a run",
    "replay folder": "folder",
}


def asks_for_4_gib():
    data = bytearray(lzma.compress(b"time,close\n"))
    data[16] = 40  # the block header's dictionary size
    data[20:24] = zlib.crc32(data[12:20]).to_bytes(4, "little")
    return data


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bad")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    for name in ("large.toml", "large.py"):
        with (folder / name).open("wb") as sparse:
            sparse.truncate(2**31)
    (folder / "bomb.gz").write_bytes(gzip.compress(bytes(2**20)) * 4096)
    (folder / "lines.gz").write_bytes(gzip.compress(b"\n" * 2**20) * 32)
    (folder / "dictionary.xz").write_bytes(asks_for_4_gib())
    (folder / "folder").mkdir()
    (folder / "earlier").mkdir()
    (folder / "deep.json").rename(folder / "earlier/results.json")
    os.mkfifo(folder / "pipe")
    return dict(zip(CASES, run_capped([line.split() for line in CASES], folder), strict=True))


def test_each_is_refused_with_its_cause(outcomes):
    wrong = {
        line: (code, output[-500:])
        for line, (code, output) in outcomes.items()
        if code != 2 or "Traceback" in output or len(output) > 2500 or CASES[line] not in output
    }
    assert wrong == {}


def test_a_pipe_is_read_however_slow_its_writer(monkeypatch):
    monkeypatch.setattr(input_files, "PIPE_SECONDS", 0)
    with (
        subprocess.Popen(["sh", "-c", "sleep 0.1; echo late"], stdout=subprocess.PIPE) as writer,
        input_files.open_input(Path(f"/dev/fd/{writer.stdout.fileno()}")) as file,
    ):
        assert file.read() == b"late\n"


def test_shipped_files_with_a_mistake_are_refused_or_run(tmp_path):
    chance = random.Random(16)
    for kind, text in chance.sample(spoiled_files.samples(), 25):
        spoiled_files.check(kind, spoiled_files.spoil(text, chance).encode(), tmp_path)


@pytest.mark.parametrize("form", ["parquet", "feather"])
def test_columns_that_unpack_to_too_much_are_refused(tmp_path, monkeypatch, form):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"time": ["x" * 1000] * 3000, "close": 1.0})
    getattr(frame, f"to_{form}")(tmp_path / "bars")
    monkeypatch.setattr(frames, "_MOST_BYTES", 2**20)
    with pytest.raises(UserError, match="more than 1 MiB"):
        frames.columns_as_text((tmp_path / "bars").read_bytes())
