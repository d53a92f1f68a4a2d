"""The words of --help, and the flags that two commands share."""

import json

import pytest

from limitdown.cli.main import COMMANDS
from tests.support.strategies import cli


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_shows_no_python_types(capsys, command):
    code, output, _ = cli(capsys, *command, "--help")
    assert (code, "--help" in output) == (0, True)
    assert "<bool>" not in output
    assert "[default: (" not in output


@pytest.mark.parametrize(("command", "flag"), [("run", "--until"), ("compare", "--end")])
def test_end_and_until_are_one_flag(capsys, command, flag):
    more = ["--rulebooks", "2019"] if command == "compare" else []
    output = cli(capsys, command, "2020-03-09", "--crowd", "none", flag, "8:21", "--json", *more)[1]
    assert json.loads(output)["end"] == "2020-03-09T08:21:00-05:00"
