"""A run as its user meets it: clients that are absent, die or hang, the prompts, the reports."""

import json
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack
from datetime import date
from xml.etree import ElementTree

import httpx
import psutil
import pytest

from exchange.model.errors import UserError
from limitdown.certification.market import market_day
from limitdown.cli.certify import command
from tests.limitdown.certification.example import FOLDER
from tests.limitdown.certification.runs import Certification
from tests.support.browser import browser, expect  # noqa: F401
from tests.support.fix import QuickFixClient

# The sound client, with the body of obey() put before its own.
ALTERED = """
import os, sys, time
from tests.limitdown.certification import faulty_client as client
obey = client.Trader.obey
def altered(self, prompt):
    case, action = prompt["case"], prompt["action"]
    {}
    obey(self, prompt)
client.Trader.obey = altered
client.main()
"""


def altered(statement):
    return shlex.join([sys.executable, "-c", ALTERED.format(statement)])


def verdicts(run):
    return [case["verdict"] for case in run.cases.values()]


def test_a_client_that_is_absent_or_never_starts_gets_no_pass(tmp_path):
    with (
        Certification(tmp_path / "absent", "--wait", 0.2) as absent,
        Certification(tmp_path / "missing", client="./no-such-client") as missing,
    ):
        for run in (absent.finish(), missing.finish()):
            assert (run.code, set(verdicts(run))) == (1, {"inconclusive"})
            assert run.cases["OPT-10"]["detail"] == "not tried: the client did not log on"
            junit = ElementTree.parse(run.folder / "junit.xml").getroot()
            assert junit.get("errors") == junit.get("tests") == str(len(run.cases))
    assert "saw none in 0.2 s" in absent.cases["SES-01"]["detail"]
    assert "was not found (exit code 127)" in missing.cases["SES-01"]["detail"]
    assert "no-such-client" in missing.cases["SES-01"]["client_output"]


def test_a_client_that_dies_hangs_or_idles_costs_only_its_own_cases(tmp_path):
    mishaps = {
        "ORD-01": "sys.exit('out of cheese')",  # while it is being judged
        "ORD-08": "os._exit(3)",  # before that
        "ORD-10": "print(os.getpid(), flush=True) or time.sleep(600)",
        "ORD-12": "self.session.write(self.session.compose('0', 1, {})[:-4] + b'999\\1')",
        "ORD-14": "[self.session.send('0', {}) for _ in range(2500)]",
        "ORD-24": "obey(self, prompt)",  # so that it sends the order twice
    }
    statement = f"action == 'order' and eval({mishaps!r}.get(case, '0'), globals() | locals())"
    cases = "ORD-01,ORD-02,ORD-08,ORD-09,ORD-10,ORD-11,ORD-12,ORD-13,ORD-14,ORD-15,ORD-24"
    with ExitStack() as stack:
        unlucky, idle = (
            stack.enter_context(Certification(tmp_path / name, *flags, client=altered(change)))
            for name, flags, change in [
                ("unlucky", ("--case", cases, "--timeout", 5), statement),
                (
                    "idle",
                    ("--case", "ORD-08,ORD-09,ORD-10,ORD-24", "--timeout", 1),
                    "if 'ref' in prompt: return",
                ),
            ]
        )
        unlucky.finish(), idle.finish()
    assert verdicts(unlucky)[::2] == [
        "failed",
        *["inconclusive"] * 2,
        "failed",
        "inconclusive",
        "failed",
    ]
    assert verdicts(unlucky)[1::2] == ["passed"] * 5
    assert "the client sent a message that is garbled" in unlucky.cases["ORD-12"]["detail"]
    assert "saw a flood" in unlucky.cases["ORD-14"]["detail"]
    assert "expected no request but those asked for" in unlucky.cases["ORD-24"]["detail"]
    assert unlucky.cases["ORD-01"]["detail"].endswith("the client exited with code 1")
    assert unlucky.cases["ORD-01"]["client_output"] == "out of cheese"
    assert unlucky.cases["ORD-10"]["detail"].endswith("nothing of the kind in 5 s")
    assert not is_running(int(unlucky.cases["ORD-10"]["client_output"]))

    assert "passed" not in verdicts(idle)
    assert "not tried" in idle.cases["ORD-24"]["detail"]


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_client_that_is_waited_for_follows_the_prompts_over_http(tmp_path):
    with Certification(tmp_path, "--case", "SES-07,ORD-18") as run:
        url = run.read_until("Prompts")
        run.read_until("> Log on")
        waiting = httpx.get(url, params={"follow": False, "after": 1}, trust_env=False)
        assert [json.loads(line)["action"] for line in waiting.text.splitlines()] == ["logon"]
        client = [sys.executable, FOLDER, "--prompts", url]
        assert subprocess.run(client, capture_output=True, timeout=200).returncode == 0
        assert (run.finish().code, verdicts(run)) == (0, ["passed", "passed"])


def test_a_person_is_prompted_in_words_and_what_a_client_sends_stays_text(tmp_path, browser):  # noqa: F811
    markup = "<img src=x onerror=alert(1)>[bold]]]>\x1b[2J"
    with Certification(tmp_path, "--case", "SES-01,ORD-01,ORD-02") as run:
        port = int(run.read_until("FIX").split()[0].rpartition(":")[2])
        address, _, token = run.read_until("Console").partition("/#token=")
        with QuickFixClient(port, "<b>&ME") as client:
            asked = run.read_until("> Order A:")
            headers = {"Authorization": f"Bearer {token}"}
            shown = httpx.get(
                f"{address}/api/certification", headers=headers, trust_env=False
            ).json()
            assert (shown["client"], shown["current"]) == ("<b>&ME", "ORD-01")
            assert shown["prompt"] == f"Order A: {asked}"
            assert [case["verdict"] for case in shown["cases"]] == ["passed", "running", "pending"]

            with browser.page(address, token, plotly=False) as page:
                page.get_by_text("Operator", exact=True).first.click()
                page.get_by_text("Certification (1/3)").click()
                expect(page.get_by_text(shown["prompt"])).to_be_visible()

            client.order(markup, "sell", 99, 1)
            assert "side sell, not buy; quantity 99" in run.read_until("seen:")
            run.read_until("ORD-02")
            run.process.send_signal(signal.SIGINT)
            assert (run.finish().code, verdicts(run)) == (1, ["passed", "failed", "inconclusive"])
    assert "\x1b[2J" not in run.output and "[bold]" in run.output
    assert run.cases["ORD-02"]["detail"] == "the run was stopped"

    failure = ElementTree.parse(tmp_path / "junit.xml").find(".//failure")
    assert "symbol <img src=x onerror=alert(1)>[bold]]]>" in failure.get("message")
    assert "|38=99|" in failure.text

    with browser.page((tmp_path / "report.html").as_uri()) as page:
        assert page.locator("img, b, script, link").count() == 0
        assert "<b>&ME" in page.locator("header").inner_text()
        case = page.locator("#ORD-01").inner_text()
        assert all(text in case for text in ("a limit order to buy", "quantity 99", "OrderQty"))


def test_the_list_has_numbered_cases_in_six_suites(capsys):
    command(list_cases=True, as_json=True)
    listed = json.loads(capsys.readouterr().out)
    assert len({case["id"] for case in listed}) == len(listed) >= 40
    suites = ["session", "orders", "recovery", "halts", "market-data", "options"]
    assert list(dict.fromkeys(case["suite"] for case in listed)) == suites
    assert all(case["precondition"] and case["action"] and case["expected"] for case in listed)

    command(list_cases=True, as_json=True, suite=["Market_Data"], case=["ses-02"], skip=["MKT-03"])
    chosen = [case["id"] for case in json.loads(capsys.readouterr().out)]
    assert chosen[:4] == ["SES-02", "MKT-01", "MKT-02", "MKT-04"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"suite": ["order"]}, r"--suite: there is no suite or case 'order'.*orders \(ORD-01 to"),
        ({"case": ["ORD-99"]}, "--case: there is no suite or case 'ORD-99'"),
        ({"case": ["ORD-01"], "skip": ["orders"]}, "leaves no case"),
        ({"out": None}, "give --out DIR"),
        ({"client_cmd": " "}, "--client-cmd is empty"),
        ({"timeout": float("nan")}, "--timeout must be above 0"),
        ({"quiet_period": 0}, "--quiet-period must be above 0"),
        ({"out": FOLDER / "trader.py"}, "--out: cannot write in"),
    ],
)
def test_a_mistake_names_its_flag(tmp_path, flags, message):
    with pytest.raises(UserError, match=message):
        command(**{"out": tmp_path, "fix_port": 0, "http_port": 0} | flags)


def test_a_run_opens_no_port_that_it_would_not_judge(tmp_path):
    config = tmp_path / "settings.toml"
    config.write_text("[ilink]\nmore_ports = [0]\n")
    with pytest.raises(UserError, match="judges one iLink 3 port"):
        command(out=tmp_path / "report", fix_port=0, http_port=0, config=config)


@pytest.mark.parametrize(
    ("today", "day"),
    [
        (date(2020, 3, 13), date(2020, 3, 13)),
        (date(2020, 3, 14), date(2020, 5, 8)),  # 10 April was Good Friday
        (date(2024, 1, 1), date(2024, 2, 9)),  # 15 January was Martin Luther King Day
    ],
)
def test_the_market_day_keeps_clear_of_holidays(today, day):
    assert market_day(today) == day
