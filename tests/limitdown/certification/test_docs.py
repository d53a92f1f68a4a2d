"""The manual against the code. To write the tables of cases afresh, run this as a module."""

import json
import re
from typing import get_args

import msgspec
import typer.main

from gateway.fix.protocol.table import DIALECTS
from limitdown.certification import prompts
from limitdown.certification.cases import SUITES
from limitdown.certification.inspection.flaws import RULES
from limitdown.certification.profile import Profile, load_profile
from limitdown.cli.main import build
from tests.support.needs import ROOT

GUIDE = (ROOT / "docs/certification.md").read_text(encoding="utf-8")
REFERENCE = ROOT / "docs/certification-cases.md"
HEADING = "## Cases\n"

# The guide's example of the fixture runs here as it is printed.
exec(re.search(r"```python\n(.*?)```", GUIDE, re.DOTALL)[1])


def case_tables():
    lines = []
    for suite in SUITES:
        lines += [
            "",
            f"### {suite.name}",
            "",
            "| Case | Precondition | Action | Expected | Not in |",
        ]
        lines.append("|---|---|---|---|---|")
        for case in suite.cases:
            without = [each.title for each in DIALECTS.values() if each.title not in case.dialects]
            cells = f"**{case.id}** {case.title}", case.precondition, case.action, case.expected
            lines.append(f"| {' | '.join(cells)} | {', '.join(without)} |")
    return "\n".join(lines) + "\n"


def test_the_reference_has_every_case_as_the_code_has_it():
    assert REFERENCE.read_text(encoding="utf-8").partition(HEADING)[2] == case_tables()


def test_the_reference_has_every_action_and_field_of_a_prompt():
    text = REFERENCE.read_text(encoding="utf-8").partition(HEADING)[0]
    actions, _, fields = text.partition("## Prompts")[2].partition("| Field |")
    assert re.findall(r"^\| `(\w+)` \|", actions, re.MULTILINE)[1:] == [*get_args(prompts.Action)]
    assert set(prompts.Prompt.__struct_fields__) <= set(re.findall(r"`(\w+)`", text))
    assert {*prompts.PRICE_SOURCES, *prompts.QUANTITY_SOURCES} <= set(
        re.findall(r"`(\w+)`", fields)
    )


def test_the_reference_has_every_rule_and_the_guide_every_key_of_a_profile(tmp_path):
    text = REFERENCE.read_text(encoding="utf-8")
    assert [code for code, rule in RULES.items() if f"| `{code}` | {rule} |" not in text] == []
    assert set(Profile.__struct_fields__) <= set(re.findall(r"`(\w+)`", GUIDE))
    (tmp_path / "desk.toml").write_text(re.search(r"```toml\n(.*?)```", GUIDE, re.DOTALL)[1])
    assert "options" in load_profile(tmp_path / "desk.toml").left_out()


def test_the_guide_has_every_flag_and_a_real_prompt():
    command = typer.main.get_command(build(["certify"])).commands["certify"]
    flags = {flag for option in command.params for flag in option.opts}
    assert flags == set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", GUIDE))
    example = json.loads(re.search(r"```json\n(.*?)```", GUIDE, re.DOTALL)[1])
    prompt = msgspec.convert(example, prompts.Prompt)
    assert f"  > {prompts.words(prompt)}\n" in GUIDE


if __name__ == "__main__":
    before = REFERENCE.read_text(encoding="utf-8").partition(HEADING)[0]
    REFERENCE.write_text(before + HEADING + case_tables(), encoding="utf-8")
