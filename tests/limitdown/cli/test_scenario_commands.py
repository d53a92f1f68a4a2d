import json
import os
import subprocess
import sys

import pytest

from exchange.rules import files


def limitdown(*arguments):
    command = [sys.executable, "-m", "limitdown", *map(str, arguments)]
    environment = {**os.environ, "COLUMNS": "400", "PYTHONUTF8": "1"}
    return subprocess.run(command, capture_output=True, encoding="utf-8", env=environment)


def test_scenarios_lists_them_all_with_their_rulebooks():
    listed = json.loads(limitdown("scenarios", "--json").stdout)
    assert [each["name"] for each in listed] == files.shipped("scenarios")
    rulebooks = {each["name"]: each["rulebook"] for each in listed}
    assert (rulebooks["2008-10-24"], rulebooks["2020-03-09"]) == ("2009", "2019")


def test_a_shipped_scenario_can_be_copied_and_checked(tmp_path):
    mine = tmp_path / "mine.toml"
    mine.write_text(limitdown("scenarios", "limit-up", "--toml").stdout)
    assert "Tuesday 2020-03-24 08:00:00" in limitdown("scenarios", mine).stdout
    mine.write_text(mine.read_text().replace("noise", "nose"))
    result = limitdown("scenarios", mine)
    assert result.returncode == 2
    assert f"{mine}: path[0]: unknown key `nose`" in result.stderr


def test_one_morning_under_three_rulebooks():
    result = limitdown("compare", "2020-03-09", "--until", "08:50", "--crowd", "thin", "--json")
    told = {
        each["rulebook"]: [
            (line["time"][11:19], line["code"])
            for line in each["timeline"]
            if line["kind"].startswith("trading_")
        ]
        for each in json.loads(result.stdout)["rulebooks"]
    }
    before_open = [("08:25:00", "locked_before_open"), ("08:30:00", "resumed")]
    assert told == {
        "2009": before_open,
        "2019": [*before_open, ("08:34:13", "regulatory_halt"), ("08:49:13", "resumed")],
        "2021": [("08:34:13", "regulatory_halt"), ("08:44:13", "resumed")],
    }
    assert "08:14:00" in result.stderr


def test_the_table_shows_refused_events_and_users_text_as_it_is(tmp_path):
    mine = tmp_path / "mine.toml"
    mine.write_text("""
        title = "[/bold] day"
        start = 2020-03-03T13:50:00
        crowd = "none"
        event = [{ at = 14:00:00, type = "regulatory_halt", level = 1 }]
    """)
    table = limitdown("compare", mine, "--rulebooks", "2009,2019").stdout
    row = next(line for line in table.splitlines() if "14:00:00" in line)
    assert row.index("too late in the day") < row.index("stocks halt until 14:15:00")
    assert "[/bold] day" in table
    assert "1 halt, 0:15:00 halted" in table


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--rulebooks", "2019,1999"], "1999"),
        (["--crowd", "x"], "thin"),
        (["--until", "soon"], "--until"),
    ],
)
def test_a_mistake_gets_one_message(flags, words):
    result = limitdown("compare", "limit-up", *flags)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert words in result.stderr
