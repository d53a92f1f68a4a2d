"""docs/rules.md names real tests and real settings."""

import re

from tests.support.needs import ROOT

PAGE = (ROOT / "docs" / "rules.md").read_text()


def test_every_test_that_it_names_exists():
    source = "".join(path.read_text() for path in (ROOT / "tests/exchange/engine").glob("*.py"))
    named = set(re.findall(r"`(test_\w+)`", PAGE))
    assert named and named <= set(re.findall(r"def (test_\w+)", source))


def test_every_setting_that_it_names_exists():
    source = "".join(path.read_text() for path in (ROOT / "config").glob("rulebooks/*.toml"))
    source += (ROOT / "config" / "products.toml").read_text()
    cells = [row.split("|")[3] for row in PAGE.splitlines() if "| `test_" in row]
    keys = {
        key for cell in cells for name in re.findall(r"`([\w.]+)`", cell) for key in name.split(".")
    }
    assert keys - {"seed"} <= set(re.findall(r"\w+", source))
