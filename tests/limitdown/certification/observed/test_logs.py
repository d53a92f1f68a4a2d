"""Logs as they are kept: their forms, their damage, and what must not reach a report."""

import bz2
import gzip
import io
import json
import lzma
import random
import zipfile
from xml.etree import ElementTree

import pytest
from msgspec.json import encode
from typer.testing import CliRunner

from exchange.model.errors import UserError
from limitdown.certification.observed import audit as audit_module
from limitdown.certification.observed.log_file import PIECE
from limitdown.certification.report import FILES
from limitdown.cli.main import build
from tests.limitdown.certification.observed.logs import Log, audit, having, problems, trading
from tests.limitdown.certification.observed.test_checks import FAULTY, SOUND
from tests.support import needs

ROUNDS = 60


def faulty():
    """Its seventh line has the one fault."""
    return trading().order("B", "60=yesterday|58=déjà vu").fill("A").logout()


def zipped(text):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("logs/day.log", text)
        archive.writestr("logs/readme.txt", "nothing")
    return packed.getvalue()


FORMS = {
    "QuickFIX": lambda log: log.text(),
    "bars": lambda log: log.text("|", ""),
    "no last bar": lambda log: log.text("|").replace("|\n", "\n"),
    "spaced bars": lambda log: log.text(" | "),
    "carets": lambda log: log.text("^A", "2026-03-02 INFO [main] tag 58=x <in> "),
    "semicolons": lambda log: log.text(";"),
    "prefix of digits": lambda log: log.text(prefix="1772460000"),
    "JSON": lambda log: "".join(json.dumps({"m": x.decode()}) + "\n" for x in log.messages),
    "CRLF": lambda log: log.text().replace("\n", "\r\n"),
    "CR": lambda log: log.text().replace("\n", "\r"),
    "byte-order mark": lambda log: log.text(prefix="").encode("utf-8-sig"),
    "UTF-16": lambda log: log.text().encode("utf-16"),
    "UTF-16 with no mark": lambda log: log.text().encode("utf-16-be"),
    "UTF-32": lambda log: log.text().encode("utf-32"),
    "Windows-1252": lambda log: log.text("|").encode("cp1252"),
    "gzip": lambda log: gzip.compress(log.text().encode("utf-16")),
    "bzip2": lambda log: bz2.compress(log.text().encode()),
    "xz": lambda log: lzma.compress(log.text().encode()),
    "zip": lambda log: zipped(log.text()),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_log_reads_alike_in_every_form(tmp_path, form):
    results = audit(tmp_path, FORMS[form](faulty()))
    assert list(problems(results)) == ["OBS-02"] and "line 7: " in problems(results)["OBS-02"]
    assert "OBS-01" in having(results, "passed")
    assert (results.client, results.dialect) == ("DESK", "FIX 4.4")
    assert results.notes[0].startswith("5 messages from the client, 6 from the exchange")


def test_a_capture_with_no_line_ends_is_read_in_pieces(tmp_path):
    log = trading()
    while sum(map(len, log.messages)) < 2.2 * PIECE:
        log.order(f"N{len(log.messages)}", f"58={'x' * 4000}")
    results = audit(tmp_path, b"".join(log.messages))
    assert results.passed and having(results, "passed")["OBS-50"].startswith(
        f"{len(log.messages)} "
    )


def test_a_text_may_hold_line_ends_the_delimiter_and_a_message(tmp_path):
    log = trading().report("A", "58=one\ntwo\n\nthree").report("A", "58=a^b 8=FIX.4.4")
    inner = log.messages[0].decode()
    log.exchange("n", f"212={len(inner)}|213={inner}").order("B")
    for text in (log.text(), log.text().replace("\n", "\r\n")):
        assert having(audit(tmp_path, text), "passed")["OBS-50"] == "11 whole messages"
    assert audit(tmp_path, trading().order("B", "58=a;b").text(";")).passed


def test_several_sessions_are_judged_and_one_can_be_picked(tmp_path):
    sound = Log("SOUND", version="FIXT.1.1").logon("1137=9").order("A").order("B").order("C")
    pairs = zip(sound.text().splitlines(True), faulty().text().splitlines(True), strict=False)
    text = "".join(line for pair in pairs for line in pair)
    both = audit(tmp_path, text)
    assert both.client == "SOUND, DESK"
    assert set(both.dialect.split(", ")) == {"FIX 5.0 SP2", "FIX 4.4"}
    assert problems(both)["OBS-02"].startswith("line 14: ")
    assert audit(tmp_path, text, client="SOUND").passed
    with pytest.raises(UserError, match=r"--client NOBODY: no session has it.*'SOUND'"):
        audit(tmp_path, text, client="NOBODY")


def test_the_client_is_found_or_asked_for(tmp_path):
    assert audit(tmp_path, Log("Z", "A").report("A")).client == "Z"
    assert audit(tmp_path, Log("Z", "A").logon()).client == "Z"
    assert audit(tmp_path, Log("Z", "CME").exchange("0")).client == "Z"
    with pytest.raises(UserError, match=r"line 1: nothing shows whether 'A' or 'Z'.*--client"):
        audit(tmp_path, Log("Z", "A").beat())
    assert audit(tmp_path, Log("Z", "A").beat(), client="Z").client == "Z"


def damaged(change):
    lines = trading().fill("A", 1).order("B").wait(11).order("C").text().splitlines(True)
    return "".join(change(lines))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: [*x[:-1], x[-1][:70]], "line 11: the log ends in the middle of a message"),
        (lambda x: [*x[:-1], x[-1][:31]], "line 11: it holds only a part"),
        (lambda x: [x[0][50:], *x[1:]], "line 1: it holds only a part"),
        (lambda x: [*x[:6], x[6][:70] + "\n", *x[7:]], "line 7: a message is cut short"),
        (lambda x: [*x[:6], x[6][:70], *x[7:]], "line 7: two messages are mixed"),
        (lambda x: [*x[7:], *x[2:7]], "line 5: the log is mixed"),
    ],
)
def test_damage_is_named_by_its_line_and_is_not_the_clients_fault(tmp_path, change, words):
    results = audit(tmp_path, damaged(change))
    assert list(problems(results)) == ["OBS-50"] and words in problems(results)["OBS-50"]
    assert not results.passed and not results.counts["failed"]


def test_no_cut_line_is_held_against_the_client(tmp_path):
    log = trading().exchange("1", "112=S").client("0", "112=S").wait(3)
    log.replace("A", "11=B").report("B", "37=O-A|41=A|150=5").wait(3)
    log.exchange("1", "112=T").client("0", "112=T").logout().wait(5)
    log.logon("141=Y", reset=True).order("C").wait(3).cancel("B").wait(11).beat()
    lines = log.text().splitlines(keepends=True)
    for place, line in enumerate(lines):
        cut = [*lines[:place], line[:60] + "\n", *lines[place + 1 :]]
        assert list(problems(audit(tmp_path, "".join(cut)))) == ["OBS-50"], line


def test_a_cut_archive_is_read_as_far_as_it_goes(tmp_path):
    log = trading()
    for number in range(200):
        log.order(f"N{number}")
    results = audit(tmp_path, gzip.compress(log.text().encode())[:-400])
    assert "cannot be read beyond this line" in problems(results)["OBS-50"]
    assert list(problems(results)) == ["OBS-50"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "line 1: no FIX message"),
        ("date,price\n2026-03-02,40000\n", "line 1: no FIX message"),
        (bytes(range(256)) * 9, "line 1: no FIX message"),
        ("notes\n8=FIX.4.4|9=70|35=A|34=1", "line 2: the log ends in the middle"),
        (b"\x1f\x8bnot really", "line 1: the file cannot be read"),
        (b"PK\x03\x04not really", "cannot read"),
        (b"\x28\xb5\x2f\xfd....", "Zstandard"),
    ],
)
def test_what_is_no_fix_log_is_refused(tmp_path, content, words):
    with pytest.raises(UserError, match=words):
        audit(tmp_path, content)


def test_other_lines_and_repeats_are_counted(tmp_path):
    lines = trading().text().splitlines(True)
    results = audit(tmp_path, "".join([*lines[:3], "Connecting\n", *lines[2:]]))
    assert results.passed
    assert "Messages logged twice were read once: 1, from line 5." in results.notes
    assert "Lines with no FIX message were passed over: 1, from line 4." in results.notes


def test_framing_is_not_judged_in_a_log_that_was_edited(tmp_path):
    results = audit(tmp_path, trading().text().replace("DESK", "ANONYMOUS"))
    assert results.passed and "edited" in having(results, "not_applicable")["OBS-01"]
    masked = Log().logon("554=secret").order("A").text().replace("secret", "***")
    assert audit(tmp_path, masked).passed


def test_an_older_version_is_judged_without_a_dictionary(tmp_path):
    results = audit(tmp_path, Log(version="FIX.4.1").logon().order("A", "60=-").send("A"))
    assert list(problems(results)) == ["OBS-30"] and results.dialect == "FIX.4.1"
    assert "OBS-02" in having(results, "not_applicable")


def test_notes_of_real_ilink_messages_pass_the_dictionary_and_show_their_joins(tmp_path):
    results = audit(tmp_path, needs.shared("data/fix/ilink2-messages-2013.txt").read_bytes())
    assert (results.client, results.dialect) == ("1T1234N", "iLink 2")
    assert {"OBS-02", "OBS-30"} <= set(having(results, "passed"))
    assert {check: text[:8] for check, text in problems(results).items()} == {
        "OBS-10": "line 10:",  # a second order numbered 535
        "OBS-50": "line 17:",  # two hours earlier than the line before
    }


def test_what_is_kept_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(audit_module, "MOST_SESSIONS", 3)
    monkeypatch.setattr(audit_module, "MOST_WEIGHT", 10)
    logs = [Log(f"C{n}").logon().order("A", f"60=x|{20_000 + n}=1").text() for n in range(30)]
    results = audit(tmp_path, "".join(logs))
    case = next(case for case in results.cases if case.id == "OBS-02")
    assert [check.tag for check in case.checks] == [60, *range(20_000, 20_009)]
    assert "(the first of 60)" in case.checks[0].seen
    assert "30 orders answered" in results.notes[0]


def test_no_change_to_a_log_breaks_the_audit(tmp_path):
    draw = random.Random(1)
    values = ["", "0", "-1", "9" * 30, "Y", "NaN", "1e999", "²", "00010101-00:00:00", "A", "4", "8"]
    scripts = [each[-1] for each in FAULTY + SOUND]
    for _ in range(ROUNDS):
        messages = [each.split(b"\x01") for each in draw.choice(scripts)(trading()).messages]
        for _ in range(4):
            fields = draw.choice(messages)
            place = draw.randrange(2, len(fields) - 2)
            changed = fields[place].split(b"=")[0] + b"=" + draw.choice(values).encode()
            fields[place : place + 1] = draw.choice([[], [changed], [changed], [b"x"]])
        results = audit(tmp_path, b"\n".join(b"\x01".join(each) for each in messages))
        assert len(json.loads(encode(results))["cases"]) == results.available


def run(*arguments):
    arguments = ["audit", *map(str, arguments)]
    return CliRunner().invoke(build(arguments), arguments, catch_exceptions=False)


def test_the_command_writes_the_reports_with_text_as_text_and_no_password(tmp_path):
    markup = "<script>alert(1)</script>\x1b[2J]]>"
    log = Log("<b>DESK").client("A", "98=0|108=x|553=me|554=hunter2|925=hunter3")
    log.exchange("5", "58=hunter2 is wrong").logon("95=7|96=hunter4").order("A", f"60={markup}")
    log.exchange("3", "45=3|58=bad message 35=A^A554=hunter9^A10=000")
    log.client("BE", "923=1|924=1|553=me|554=hunter5|60=x")
    text = "password=hunter6\n" + log.text("|", "hunter7 ") + "8=FIX.4.4|9=99|35=A|554=hunter8"
    (tmp_path / "a.log").write_text(text)
    ran = run(tmp_path / "a.log", "--out", tmp_path / "out")
    page, junit, data = ((tmp_path / "out" / name).read_text("utf-8") for name in FILES)
    assert ran.exit_code == 1 and "line 10: the log ends in the middle" in ran.output
    for shown in (page, junit, data, ran.output):
        assert "hunter" not in shown and "\x1b[2J" not in shown
    assert "<script>" not in page and "<b>" not in page and "&lt;script&gt;" in page
    assert "not seen" in page and "--seed" not in page
    assert ElementTree.fromstring(junit).get("errors") == "1"
    dictionary = next(case for case in json.loads(data)["cases"] if case["id"] == "OBS-02")
    assert (dictionary["checks"][0]["tag"], dictionary["checks"][0]["code"]) == (108, "bad_format")


def test_files_are_read_as_one_log(tmp_path):
    lines = trading().fill("A").wait(3).cancel("A").text().splitlines(True)
    (tmp_path / "1.log").write_text("".join(lines[:7]))
    (tmp_path / "2.log").write_text("".join(lines[7:]))
    assert run(tmp_path / "1.log").exit_code == 0
    ran = run(tmp_path / "1.log", tmp_path / "2.log", "--json")
    failed = [case for case in json.loads(ran.stdout)["cases"] if case["verdict"] == "failed"]
    assert ran.exit_code == 1 and "2.log, line 1: " in failed[0]["detail"]
    for name, sender in (("in.log", "49=BROKER"), ("out.log", "49=DESK")):
        (tmp_path / name).write_text("".join(line for line in lines if sender in line))
    with pytest.raises(UserError, match=r"out.log has only the client's.*merge their lines"):
        run(tmp_path / "in.log", tmp_path / "out.log")
    with pytest.raises(UserError, match=r"cannot read .*3.log: No such file"):
        run(tmp_path / "3.log")
