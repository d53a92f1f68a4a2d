"""A user's own rulebook, and the commands that read rulebooks."""

import json

import pytest

from exchange.model.errors import UserError
from exchange.rules.files import locate, parse_toml
from exchange.rules.rulebook import load_rulebook
from tests.support import server
from tests.support.market import Market

TEXT = locate("rulebooks", "2019").read_text()


def edited(tmp_path, old, new):
    assert old in TEXT
    path = tmp_path / "mine.toml"
    path.write_text(TEXT.replace(old, new, 1))
    return path


def test_a_copy_with_one_number_changed_runs(tmp_path):
    m = Market(rulebook=edited(tmp_path, "lower = [7, 13, 20]", "lower = [7.5, 13, 20]"))
    assert m.limits() == (25827 - 1939, None)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[7, 13, 20]", "[13, 7, 20]", r"phase\[1\]: the lower limits .* wider"),
        ("[7, 13, 20]", "[7, 14, 20]", "then_limit is 13, but no phase has that lower limit"),
        ("upper = 5", "upper = 500", "below 100"),
        ("upper = 5", "upper = nan", "below 100"),
        ("first_check = 08:23:00", "first_check = 08:26:00", "before second_check"),
        ("second_check = 08:25:00", "second_check = 08:35:00", "before the second phase"),
        ("starts = 14:25:00", "starts = 08:00:00", "must start after phase day"),
        ("floor = 20", "floor = 20\ndynamic_limits = true", r"\[dynamic_limits\] is missing"),
        ("halt_minutes", "halt_minuts", "observation: unknown key .*mean `halt_minutes`"),
        ('"daily"', '"weekly"', "limits.basis: .*allowed: daily, quarterly"),
        ("YM = 1,", "YM = 0,", "rounding is 0"),
        ("[limits]", "[limits", "not valid TOML.*line"),
        ("[limits]", "[limits" + ".a . 'b'.\"c\"" * 11 + "]", "line .* more than 32 parts"),
        pytest.param("floor = 20", "floor = " + "9" * 5000, "too large", id="digits"),
        ("floor = 20", "floor = " + "[{a.b = " * 11 + "1" + "}]" * 11, "nested more than 32"),
        ("floor = 20", "floor = 1e99999999999999999999", "too large"),
    ],
)
def test_a_rulebook_that_contradicts_itself_names_the_cause(tmp_path, old, new, cause):
    with pytest.raises(UserError, match=f"mine.toml: .*{cause}"):
        load_rulebook(edited(tmp_path, old, new))


def test_rounding_off_the_tick_is_refused(tmp_path):
    with pytest.raises(UserError, match=r"rounding.*YM.*tick"):
        Market(rulebook=edited(tmp_path, "YM = 1,", "YM = 0.5,"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_it_reads_the_same_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "saved.toml"
    path.write_bytes(f"# caf\xe9\n{TEXT}".replace("\n", "\r\n").encode(encoding))
    assert load_rulebook(path) == load_rulebook("2019")


def limitdown(line):
    return server.limitdown(*line.split())


def test_the_limits_command():
    done = limitdown(
        "limits --product YM --date 2020-03-12 --reference 23521 --index-close 23553.22 --json"
    )
    lower = {"5": 22344, "7": 21873, "13": 20460, "20": 18811}
    assert json.loads(done.stdout) == {"rulebook": "2019", "upper": {"5": 24698}, "lower": lower}
    done = limitdown("limits --date 2008-10-24 --settlement 8774 --month-average 11114.08")
    assert "the 5% limit 8224 (8774 - 550)" in done.stdout


def test_the_listings_command():
    rows = json.loads(limitdown("listings --date 2020-03-16 --json").stdout)["listings"]
    assert [row["symbol"] for row in rows if row["primary"]] == ["YMM0", "RXM0", "MYMM0"]
    assert rows[0]["expires_at"] == "2020-03-20T08:30:00-05:00"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (
            "limits --date 2020-03-12 --settlement 1 --month-average 1",
            "--reference and --index-close",
        ),
        ("limits --date 2020-03-12 --reference abc --index-close 1", "--reference: 'abc'"),
        ("limits --date 2018-03-12 --product MYM --reference 1 --index-close 1", "2019-05-06"),
        ("listings --date 2020-12-25", "Christmas"),
        ("listings --date 2020-03-09 --rulebook 2018", "2009, 2015, 2016, 2019, 2021"),
    ],
)
def test_a_mistake_gets_one_message_and_exit_code_2(line, cause):
    done = limitdown(line)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr


@pytest.mark.parametrize("ending", ["\r", "\r\n", "\r\r\n"])
def test_any_line_ending_keeps_a_texts_paragraphs(ending):
    data = 'text = """one\n\ntwo"""\n'.replace("\n", ending).encode()
    assert parse_toml(data, "test") == {"text": "one\n\ntwo"}
