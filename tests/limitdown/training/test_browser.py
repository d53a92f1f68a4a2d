"""Drills in real Chromium. A page that logs an error fails its test."""

import pytest

from tests.support.browser import browser, expect  # noqa: F401
from tests.support.drills import SHORT_DRILL, ServedDrill, write

NAME = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with ServedDrill(write(tmp_path_factory.mktemp("drill"), SHORT_DRILL, "")) as served:
        yield served


def sell_two(page):
    page.fill("#ticket [name=quantity]", "2")
    page.click('#rungs [data-price="24540"] .ask')
    expect(page.locator("#drill-objectives li")).to_have_attribute("data-status", "on_track")


def answer(page, text):
    page.fill("#drill [name=answer]", text)
    page.keyboard.press("Enter")


def test_a_trainee_fails_rewinds_passes_and_saves_the_debrief(server, browser, tmp_path):  # noqa: F811
    with browser.page(server.facts["console"]) as page:
        expect(page.locator("#drill h2")).to_have_text("Sell <b>two</b>")
        expect(page.locator("#drill-briefing p").first).to_have_text("Sell both.")
        expect(page.locator("nav [data-view=operator]")).to_be_hidden()
        page.get_by_role("button", name="Start the drill").click()

        expect(page.locator("#drill [name=answer]")).to_be_focused()
        expect(page.locator("#clock-time")).to_have_text("08:21:00")
        expect(page.locator("#drill-messages")).to_have_text("08:20:50 Risk: hurry.")
        answer(page, "no idea")
        expect(page.locator("#drill-question [role=alert]")).to_contain_text("answer with a number")
        answer(page, "24534")
        expect(page.locator("#drill-outcome")).to_have_text("✗ You said: 24534")
        expect(page.locator("#drill-question")).to_contain_text("7% limit 24017 (25827 - 1810)")
        page.keyboard.press("Enter")  # Continue has the focus

        expect(page.locator(".debrief-result")).to_have_text("0 ✗ Not passed")
        expect(page.locator(".debrief-mistakes td:nth-child(3)")).to_have_text(
            ["27102.D.3", "27102.D.2"]
        )
        page.click("#drill-close")
        page.get_by_role("button", name="Rewind to: Forty seconds in").click()
        expect(page.locator("#clock-time")).to_have_text("08:20:40")
        sell_two(page)
        page.get_by_role("button", name="Resume").click()
        answer(page, "24,017")
        page.click("#drill-outcome ~ #drill-continue")

        expect(page.locator(".debrief-result")).to_have_text("100 ✓ Passed")
        expect(page.locator(".debrief-chart .legend")).to_contain_text("Sold")
        with page.expect_download() as download:
            page.click("#drill-save")
        download.value.save_as(tmp_path / "debrief.html")

    # Any request to a host fails the test, so the file stands alone.
    with browser.page((tmp_path / "debrief.html").as_uri()) as page:
        expect(page.locator(".debrief-chart .legend")).to_contain_text("Sold")
        expect(page.locator("h1")).to_have_text("Sell <b>two</b>")
        expect(page.locator(".debrief")).to_contain_text("sold 2 YMH0 at 24540")


def test_an_instructor_teaches_a_class_and_then_practises(server, browser):  # noqa: F811
    server.http.delete("/api/drill")
    with browser.page(server.url, server.token, plotly=False) as instructor:
        instructor.on("dialog", lambda dialog: dialog.accept())
        instructor.click("nav [data-view=operator]")
        instructor.get_by_role("tab", name="Drills").click()
        instructor.click("#drill-teach-test")
        link = instructor.input_value("#drill-link")
        other = {"code": link.split("=")[1], "name": "Absent"}
        server.post("/api/drill/trainees", other)

        with browser.page(link, plotly=False) as trainee:
            trainee.fill("#name", "absent")
            trainee.keyboard.press("Enter")
            expect(trainee.locator("#problem")).to_contain_text("has joined already")
            trainee.fill("#name", NAME)
            trainee.keyboard.press("Enter")
            expect(trainee.locator("#drill-controls")).to_have_text("Waiting for the instructor.")
            trainee.goto(link)  # as after closing the tab
            expect(trainee.locator("#account")).to_have_value("TRAINEE2")

            instructor.get_by_role("button", name="Start the drill").click()
            expect(trainee.locator("#drill [name=answer]")).to_be_visible()
            sell_two(trainee)
            answer(trainee, "24017")
            expect(trainee.locator("#drill-question")).to_contain_text("Waiting for the others")
            expect(instructor.locator("#drill-scores h3")).to_contain_text("1 of 2 answered")
            instructor.get_by_role("button", name="Close and show the answer").click()
            expect(trainee.locator("#drill-outcome")).to_have_text("✓ Right")
            instructor.get_by_role("button", name="Continue").click()
            expect(trainee.locator(".debrief-result")).to_have_text("100 ✓ Passed")

        rows = instructor.locator("#drill-scoreboard tbody tr")
        expect(rows.locator("td:first-child")).to_have_text([NAME, "Absent"])
        expect(rows.locator("td:nth-child(2)")).to_have_text(["✓ 100", "✗ 0"])
        with instructor.expect_download() as download:
            instructor.click("#drill-export")
        assert download.value.suggested_filename == "test-scoreboard.csv"
        assert f"test,TRAINEE2,{NAME},100,yes" in download.value.path().read_text("utf-8-sig")
        instructor.get_by_role("button", name=f"Debrief: {NAME}").click()
        expect(instructor.locator(".debrief-top")).to_contain_text(f"{NAME}, account TRAINEE2")
        instructor.click("#drill-close")

        instructor.click("#drill-practise-test")
        expect(instructor.locator("#account")).to_have_value("TRAINEE")
        expect(instructor.locator("#rungs")).to_be_visible()
        instructor.click("#drill-leave")
        expect(instructor.locator("#drill")).to_have_count(0)
        expect(instructor.locator("nav [data-view=operator]")).to_be_visible()
