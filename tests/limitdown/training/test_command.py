"""`limitdown drill`, and the manual's example."""

import json
import re
from typing import get_args

import pytest

from exchange.model.errors import UserError
from exchange.rules import files
from limitdown.cli import drill as cli
from limitdown.training import drill, triggers
from limitdown.training.plan import load_plan
from tests.support.drills import play, write
from tests.support.needs import ROOT
from tests.support.server import limitdown

REFERENCE = (ROOT / "docs" / "drills.md").read_text(encoding="utf-8")
EXAMPLE = re.search(r"```toml\n(.*?)```", REFERENCE, re.S)[1]


def test_the_list_names_every_drill_as_the_guide_does():
    listed = json.loads(limitdown("drill", "--list", "--json").stdout)
    assert [each["name"] for each in listed] == files.shipped("drills")
    assert all(each["title"] and each["summary"] and each["questions"] for each in listed)
    guide = (ROOT / "docs" / "training.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"(?m)^\| `([a-z0-9-]+)` \|", guide)) == files.shipped("drills")


def test_a_mistake_gets_one_message_and_exit_code_2():
    result = limitdown("drill", "level-4")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert "level-4 is no file, and none of the shipped drills: afternoon-limits" in result.stderr
    with pytest.raises(UserError, match="--list"):
        cli.command()


def test_the_manuals_example_can_be_passed(tmp_path):
    def good(trader):
        yield "halt + 2m"
        trader.sell(4, 34000)

    def hasty(trader):
        yield "start + 10s"
        trader.sell(4)

    plan = load_plan(write(tmp_path, EXAMPLE, ""))
    traders = play(plan, {"good": good, "hasty": hasty}, ["refused"])
    assert [trader.score.score for trader in traders.values()] == [100, 80]


def test_check_shows_the_answers_and_what_could_not_be_played(tmp_path, capsys):
    cli.command(str(write(tmp_path, EXAMPLE, "")), check=True)
    printed = capsys.readouterr().out
    assert "5.5 minutes as paced" in printed
    assert re.search(r"09:01:10 +question .* Answer: It is refused", printed)
    assert "Doing nothing scores 20." in printed

    broken = write(tmp_path, EXAMPLE.replace('"halt + 10s"', '"locked"'), "")
    result = limitdown("drill", broken, "--check", "--json")
    assert result.returncode == 1
    assert json.loads(result.stdout)["rounds"][0]["problems"] == ["question[0]: locked never came"]


def test_the_reference_has_every_key_and_word():
    tables = [
        drill.Drill,
        drill.Order,
        drill.Objective,
        drill.Question,
        drill.Pace,
        drill.Checkpoint,
        drill.Mandate,
        drill.ModelStep,
    ]
    words = {key for table in tables for key in table.__struct_fields__}
    words |= {*get_args(drill.Fact), *get_args(drill.Measure), *triggers.EVENTS}
    assert {word for word in words if not re.search(rf"`(\[\[)?{word}\b", REFERENCE)} == set()
