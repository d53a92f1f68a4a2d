"""A person with a stock QuickFIX engine, who reads the terminal and steers the run."""

import json
import os
import re
from contextlib import ExitStack
from itertools import count

import pytest

from exchange.model.errors import UserError
from gateway.fix.message import timestamp
from limitdown.cli.certify import command
from tests.limitdown.certification.runs import Certification
from tests.support.browser import browser, expect  # noqa: F401
from tests.support.fix import QuickFixClient
from tests.support.server import limitdown

IDS = count(1)


def connect(run, folder):
    """With the settings that the guide's command writes."""
    port = int(run.read_until("FIX").split()[0].rpartition(":")[2])
    flags = ["--out", str(folder), "--fix-port", str(port), "--force"]
    limitdown("fix-config", *flags).check_returncode()
    return QuickFixClient(port, config=folder / "client.cfg", reset=False)


def enter(client, words, quantity=None):
    side, lots, symbol, price = re.search(r"(buy|sell) (\d+) (\w+), limit (\d+)", words).groups()
    terms = {55: symbol, 54: 1 + (side == "sell"), 38: quantity or lots, 40: 2, 44: price}
    client.send("D", {11: f"HAND{next(IDS)}", **terms, 60: timestamp()})


def test_a_person_retries_skips_and_resumes_into_one_report(tmp_path, browser):  # noqa: F811
    keyboard, terminal = os.openpty()
    out, cases = tmp_path / "report", "SES-07,ORD-01,ORD-08,REC-11"
    with Certification(out, "--case", cases, stdin=terminal) as first:
        engine = connect(first, tmp_path / "engine")
        address, _, token = first.read_until("Console").partition("/#token=")
        with engine, ExitStack() as tab:
            page = tab.enter_context(browser.page(address, token, plotly=False))
            enter(engine, first.read_until("> Order A:"), quantity=99)
            assert first.read_until("To try it again, type") == "retry ORD-01"
            first.read_until("> Order A:")
            os.write(keyboard, b"retry ORD-99\n")
            first.read_until("this run has no case 'ord-99'")
            os.write(keyboard, b"skip\n")
            first.read_until("REC-11")
            first.read_until("> Order A:")

            page.get_by_text("Operator", exact=True).first.click()
            page.get_by_role("tab", name="Certification (3/4)").click()
            expect(page.get_by_role("row", name="ORD-08")).to_contain_text("skipped")
            page.get_by_role("button", name="Retry ORD-01").click()
            enter(engine, first.read_until("> Order A:"))
            enter(engine, first.read_until("> Order B:"))
            assert first.read_until("passed").startswith("ORD-01")
            enter(engine, first.read_until("> Order A:"))  # REC-11, which was put back
            first.read_until("Not all have passed")
            assert json.loads((out / "results.json").read_bytes())["counts"]["passed"] == 3
            expect(page.get_by_role("button", name="Skip case")).to_be_disabled()
            expect(page.get_by_role("button", name="Finish run")).to_be_enabled()
            tab.close()
            os.write(keyboard, b"finish\n")
            assert (first.finish().code, list(first.having("inconclusive"))) == (1, ["ORD-08"])
    os.close(keyboard), os.close(terminal)

    with Certification(out, "--resume") as second, connect(second, tmp_path / "engine") as engine:
        words = second.read_until("> Order A:")
        enter(engine, words)
        name = f"HAND{next(IDS) - 1}"
        enter(engine, second.read_until("> Order B:"))
        second.read_until("> Cancel order A")
        engine.send("F", {11: "X", 41: name, 55: "YMH6", 54: 1, 38: 2, 60: timestamp()})
        assert second.finish().code == 0, second.output
    assert list(second.having("passed")) == cases.split(",")
    assert second.cases["SES-07"] == first.cases["SES-07"]
    assert "quantity 99" in second.cases["ORD-01"]["earlier"][0]
    assert second.cases["ORD-08"]["earlier"] == ["not judged: skipped by the operator"]
    assert "Tried more than once: ORD-01, ORD-08." in (out / "report.html").read_text("utf-8")

    with pytest.raises(UserError, match="the earlier run had another --seed"):
        command(out=out, resume=True, seed=second.results["seed"] + 1)
    assert json.loads((out / "results.json").read_bytes()) == second.results
