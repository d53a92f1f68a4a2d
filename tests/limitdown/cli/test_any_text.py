"""Users' text is printed whatever the terminal's encoding."""

import json
import os

from tests.support.server import limitdown

TITLE = "Café à Zürich \N{CHART WITH DOWNWARDS TREND}"


def run(tmp_path, *flags, **variables):
    scenario = f'title = "{TITLE}"\nstart = 2020-03-09T09:00:00\nend = 2020-03-09T09:00:01\n'
    (tmp_path / f"{TITLE}.toml").write_text(scenario, encoding="utf-8")
    encoding = variables.get("PYTHONIOENCODING", "utf-8")
    options = {"fresh": True, "env": os.environ | variables, "encoding": encoding}
    done = limitdown("run", tmp_path / f"{TITLE}.toml", *flags, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_an_accented_title_in_the_c_locale(tmp_path):
    assert TITLE in run(tmp_path, LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0")


def test_json_stays_valid_in_an_encoding_that_lacks_a_character(tmp_path):
    assert json.loads(run(tmp_path, "--json", PYTHONIOENCODING="cp1252"))["scenario"] == TITLE
