"""The examples in the guide and the reference run, and the reference names all that is public."""

import re
import shlex

import pytest

import limitdown
from limitdown.backtest import finding_kinds
from tests.support.needs import ROOT
from tests.support.strategies import cli

GUIDE = (ROOT / "docs" / "algo-testing.md").read_text()
REFERENCE = (ROOT / "docs" / "strategies.md").read_text()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "dip.py").write_text(blocks(GUIDE, "python")[0])
    return tmp_path


def test_the_guides_commands(folder, capsys):
    run, sweep = (cli(capsys, *shlex.split(block)[1:]) for block in blocks(GUIDE, "sh"))
    assert (run[0], sweep[0]) == (0, 0)
    assert "A position trapped at a limit. Long 2 YMH0" in run[1]
    assert "Stops left unfilled" in run[1]
    assert (folder / "results" / "report.html").exists()
    assert sweep[1].startswith("4 runs, 0 failed")


@pytest.mark.parametrize("code", [blocks(GUIDE, "python")[1], *blocks(REFERENCE, "python")])
def test_python_examples(folder, code):
    names = {}
    exec(code, names)
    assert names["result"].orders


def test_the_reference_is_whole():
    views = ("Strategy", "Market", "Order", "Fill", "Trade", "Reject", "Series", "Assignment")
    views += ("Bar", "Greeks", "Funds")
    public = {name for view in views for name in vars(getattr(limitdown, view)) if name[0] != "_"}
    names = {*public, *finding_kinds.KINDS}
    assert {name for name in names if f"`{name}" not in REFERENCE} == set()
