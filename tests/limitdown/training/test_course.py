"""A course and its records, on the real `limitdown course` and `limitdown drill`."""

import csv
import io
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from exchange.model.errors import UserError
from limitdown.cli import course as cli
from limitdown.training import debrief
from limitdown.training.course import certificate, load_course
from limitdown.training.records.store import Records
from tests.limitdown.training.test_browser import sell_two
from tests.limitdown.training.test_serving import join, until
from tests.support.browser import browser  # noqa: F401
from tests.support.drills import SHORT_DRILL, ServedDrill, write
from tests.support.needs import ROOT
from tests.support.server import Served, free_port, wait_for

NAME = "=Zoë <b>1</b>"
FIXTURES = sorted((Path(__file__).parent / "fixtures").glob("records-format-*.sqlite"))


class ServedCourse(Served):
    subcommand = ("course",)
    has_mqtt = False


def course_file(folder):
    write(folder, SHORT_DRILL, "")
    path = folder / "ours.toml"
    path.write_text('title = "Ours <i>"\ndrills = ["test.toml"]\nexam = ["test.toml"]')
    return path


def rows(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def test_a_new_trainee_takes_a_drill_and_the_exam_through_a_kill(browser, tmp_path):  # noqa: F811
    def take(page, place):
        page.click(f"#course-start-{place}")
        page.get_by_role("button", name="Start the drill").click()
        expect(page.get_by_role("button", name="Start the drill")).to_have_count(0)
        expect(page.locator("#drill-go")).to_have_count(0 if place else 1)  # no Pause in an exam
        sell_two(page)

    def answer(page):
        server.post("/api/drill/pause", {})
        server.post("/api/clock", {"advance_to": "2020-03-09T08:21:00"})
        page.fill("#drill [name=answer]", "24017")
        page.click("#drill-answer")
        expect(page.locator("#drill-outcome")).to_have_text("✓ Right")

    def finish(page):
        page.click("#drill-continue")
        server.post("/api/clock", {"advance_to": "2020-03-09T08:22:00"})
        expect(page.locator(".debrief-result")).to_contain_text("100 ✓ Passed")
        page.click("#drill-close")
        page.click("#drill-course")

    path = course_file(tmp_path)
    write(tmp_path, re.sub(r"speed = \d+", "speed = 0.1", SHORT_DRILL), "")
    flags = "--records", tmp_path / "records.sqlite", "--http-port", free_port(), "--name", NAME
    with (
        ServedCourse(path, *flags) as server,
        browser.page(
            server.facts["page"], tolerate=("ERR_CONNECTION", "WebSocket"), plotly=False
        ) as page,
    ):
        link = server.facts["page"]
        expect(page.locator("#course-count")).to_have_text("0 of 2 passed.")
        expect(page.locator("#course-start-1")).to_have_count(0)
        take(page, 0), answer(page), finish(page)
        expect(page.locator("#course-count")).to_have_text("1 of 2 passed.")

        take(page, 1), answer(page)
        own = {"Authorization": f"Bearer {server.facts['trainee']['token']}"}
        assert server.http.post("/api/drill/pause", headers=own).status_code == 403
        attempts = server.http.get("/api/course", headers=own).json()["attempts"]
        assert [each["seed"] is None for each in attempts] == [False, True]
        wait_for(lambda: server.http.get("/api/records/1/debrief.html").is_success)
        server.kill()
        server.start()
        assert server.facts["page"] == link
        page.goto(link)
        expect(page.locator("#course-attempts li")).to_have_text(
            [re.compile("^Exam: .*Not finished"), re.compile("Passed. Score 100")]
        )
        page.click("#course-debrief-1")
        expect(page.locator(".debrief")).to_contain_text("sold 2 YMH0 at 24540")
        page.click("#drill-close")

        take(page, 1), answer(page), finish(page)
        page.click("#course-certificate")
        expect(page.locator(".certificate h1")).to_have_text(NAME)
        expect(page.locator(".certificate h2")).to_have_text("Ours <i>")
        expect(page.locator(".certificate tr").last).to_contain_text(re.compile(r"100\s+2\s"))
        exported = rows(server.http.get("/api/records.csv").text)

    assert [(row["mode"], row["status"], row["passed"]) for row in exported] == [
        ("practice", "finished", "yes"),
        ("exam", "unfinished", ""),
        ("exam", "finished", "yes"),
    ]
    assert exported[1]["seed"] != exported[2]["seed"]
    for row in exported:
        assert row["name"] == f"'{NAME}" and "sold 2 YMH0 at 24540" in row["orders"]
        assert row["answers"] == "What will the lower limit be at 8:30? Said: 24017 (right)"


def test_a_class_its_links_and_its_scores_outlast_a_kill_and_a_rewind(tmp_path):
    flags = "--class", "--records", tmp_path / "records.sqlite", "--http-port", free_port()
    with ServedDrill(write(tmp_path, SHORT_DRILL, ""), *flags) as server:
        links = server.facts["console"], server.facts["join_link"]
        ann, bob = (join(server, links[1].split("=")[1], name) for name in ("Ann", "Bob"))
        server.post("/api/drill/continue", {})
        until(server, "question")
        ann.post("/api/drill/answer", {"answer": 1})
        bob.post("/api/drill/answer", {"answer": 1})
        assert server.get("/api/drill")["question"]["spread"] == [
            {"given": "1", "right": False, "count": 2}
        ]
        assert "spread" not in ann.drill()["question"]
        server.post("/api/drill/continue", {})
        until(server, "finished")
        assert "Ann" in ann.call("GET", "/api/records/1/debrief.html").text
        server.post("/api/drill/rewind", {"checkpoint": 1})
        assert server.http.put("/api/drills/ours", content=SHORT_DRILL).is_success
        server.kill()

        server.start()
        assert (server.facts["console"], server.facts["join_link"]) == links
        assert server.get("/api/drill")["scoreboard"] == []
        assert ann.drill()["phase"] == "briefing"
        assert [each["name"] for each in server.get("/api/drill")["scoreboard"]] == ["Ann"]
        own = ann.call("GET", "/api/course").json()["attempts"]
        assert [(each["name"], each["passed"], each["rewinds"]) for each in own] == [
            ("Ann", False, 0),
            ("Ann", None, 1),
        ]
        for method, path, status in [
            ("GET", "/api/records/2/debrief.html", 404),
            ("GET", "/api/course?trainee=2", 403),
            ("GET", "/api/course/certificate.html", 409),
            ("GET", "/api/records", 403),
            ("GET", "/api/records.csv", 403),
            ("PUT", "/api/drills/mine", 403),
        ]:
            assert ann.call(method, path).status_code == status, path
        assert ann.call("POST", "/api/course/start", {"step": 0}).status_code == 403

        assert server.post("/api/drill", {"name": "ours", "class": True, "exam": True})["exam"]
        for name, text, words in [
            ("level-3", SHORT_DRILL, "choose another"),
            ("bad", SHORT_DRILL + "pionts = 1", "question[0]: unknown key `pionts`"),
            ("bad", 'rulebooks = ["/etc/hosts"]' + SHORT_DRILL, "rulebooks: an uploaded drill"),
            ("bad", SHORT_DRILL.replace("crowd =", 'catalog = "a"\ncrowd ='), "scenario.catalog"),
        ]:
            assert words in server.http.put(f"/api/drills/{name}", content=text).json()["text"]


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.stem)
def test_stored_records_open_whole(fixture, tmp_path):
    """Made by the test of a class above. Never make one again: a new format gets a new file."""
    path = shutil.copy(fixture, tmp_path / "records.sqlite")
    cli.command(export=tmp_path / "out.csv", records=path)
    exported = rows((tmp_path / "out.csv").read_text("utf-8"))
    assert [(row["name"], row["status"], row["passed"]) for row in exported] == [
        ("Ann", "finished", "no"),
        ("Bob", "finished", "no"),
        ("Ann", "unfinished", ""),
        ("Bob", "unfinished", ""),
    ]
    assert exported[0]["answers"].endswith("Said: 1 (wrong)")
    with closing(Records(path)) as records:
        assert [each.name for each in records.members(1)] == ["Ann", "Bob"]
        assert "Plotly.newPlot" in debrief.page(records.debrief(1))
        assert records.drills()["ours"].startswith(b"\ntitle")


def test_a_file_that_is_not_ours_or_is_newer_is_refused_and_left_alone(tmp_path):
    text, other, newer = (tmp_path / name for name in ("text", "other", "newer"))
    text.write_text("not a database " * 100)
    Records(newer).close()
    for path, statement in ((other, "CREATE TABLE t (n)"), (newer, "PRAGMA user_version = 99")):
        with closing(sqlite3.connect(path)) as connection:
            connection.execute(statement)
    for path, why in ((text, "not a database"), (other, "another program"), (newer, "format 99")):
        before = path.read_bytes()
        with pytest.raises(UserError, match=why):
            Records(path)
        assert path.read_bytes() == before


def test_only_the_courses_own_drill_and_an_unseen_paper_count(tmp_path):
    course = load_course(course_file(tmp_path))
    plan = course.steps[0].plan
    exam = replace(plan, exam=True)
    with closing(Records(None)) as records:
        ann = records.enrol("Ann", "TRAINEE", None)
        assert records.enrol("ANN", "TRAINEE", None) == ann
        for taken, due in [
            (replace(plan, source="upload"), 0),
            (plan, 1),
            (replace(exam, seed_chosen=True), 1),
            (exam, 2),
        ]:
            assert certificate(course, ann, records.attempts()) is None
            records.update(
                records.begin(ann, taken, 0), "finished", {"passed": True, "score": 80}, [], []
            )
            assert course.next_step(records.attempts()) == due
        assert re.search("(?s)Ann.*training alone", certificate(course, ann, records.attempts()))


def test_the_manuals_course_and_a_bad_one(tmp_path):
    text = re.search("```toml\n(.*?)```", (ROOT / "docs/course.md").read_text("utf-8"), re.DOTALL)[
        1
    ]
    path = tmp_path / "ours.toml"
    path.write_text(text)
    assert [step.exam for step in load_course(path).steps] == [False, False, True]
    path.write_text(text.replace("dynamic-limit", "nothing"))
    with pytest.raises(UserError, match=r"drills\[1\]: .*nothing is no file"):
        load_course(path)
