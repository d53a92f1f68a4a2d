"""The README and the manual as a whole: their links lead somewhere, and their commands run."""

import re
import shlex

import pytest

from limitdown.cli.main import COMMANDS
from tests.support.needs import ROOT
from tests.support.server import limitdown

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())
    targets = [(page.parent / path if path else page, anchor) for path, anchor in links]
    assert [each for each in targets if not each[0].exists()] == []
    assert [each for each in targets if each[1] and each[1] not in anchors(each[0])] == []


def test_the_readme_lists_every_page_and_the_manual_every_command():
    assert [
        page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()
    ] == []
    assert re.findall(r"(?m)^\| `limitdown ([\w-]+)`", (ROOT / "docs/commands.md").read_text()) == [
        *COMMANDS
    ]


def test_the_examples_of_limits_and_listings():
    text = (ROOT / "docs/commands.md").read_text()
    lines = re.findall(r"(?m)^limitdown (.*)", text)
    runs = [limitdown(*shlex.split(line), fresh=True) for line in lines]
    assert [run.returncode for run in runs] == [0, 0, 0]
    assert f"```json\n{runs[0].stdout}```" in text


def test_the_readmes_backtest(tmp_path):
    (line,) = re.findall(r"`limitdown (run .*?)`", PAGES[0].read_text())
    words = shlex.split(line.replace("examples/", f"{ROOT}/examples/"))
    run = limitdown(*words, fresh=True, cwd=tmp_path)
    assert run.returncode == 0 and "08:34:13" in run.stdout
    assert (tmp_path / "results" / "report.html").exists()
