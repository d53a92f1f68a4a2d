"""docs/history.md says what the product does."""

import json
import re
import subprocess
import sys

from msgspec.structs import fields

from exchange.simulation.history.options import BarOptions
from tests.support.needs import ROOT

MANUAL = (ROOT / "docs" / "history.md").read_text(encoding="utf-8")


def block(language):
    return re.search(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)[1]


def test_the_example_file_gets_the_notes_shown(tmp_path):
    (tmp_path / "dow.csv").write_text(block("csv"), encoding="utf-8")
    flags = ["--bars", "dow.csv", "--timezone", "America/New_York", "--crowd", "none", "--json"]
    command = [sys.executable, "-m", "limitdown", "run", *flags]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    shown = set(block("text").splitlines())
    assert shown <= set(done.stderr.splitlines())
    assert shown <= set(json.loads(done.stdout)["notes"])


def test_every_option_is_listed():
    table = MANUAL.partition("### Options")[2].partition("###")[0]
    keys = re.findall(r"(?m)^\| `([a-z-]+)`", table)
    assert sorted(keys) == sorted(field.encode_name for field in fields(BarOptions))
