"""`certify --watch` with iLink 3 clients, side by side on virtual time."""

import asyncio

import pytest

from gateway.server import Server
from gateway.settings.server import load_settings
from limitdown.certification.observed.ilink_checks import RULES
from limitdown.certification.observed.watch import RECOVERY, TRADING, Watch, live_market
from limitdown.certification.report import html
from limitdown.certification.run import Plan
from tests.limitdown.certification.ilink.example import Session
from tests.limitdown.certification.ilink.habits import Renegotiating, Resending
from tests.limitdown.certification.ilink.quoter import Quoter
from tests.limitdown.certification.in_process import DAY
from tests.limitdown.certification.observed.logs import having, problems
from tests.support import virtual_time
from tests.support.needs import ROOT

EVENTS = {rule.id for rule in (*RECOVERY, *TRADING)}

# Its session layer, the schema's version, whether its party details are on demand, and its habits.
SOUND = {
    "skips": (Session, 9, False),
    "resends": (Resending, 8, True, "cancels by instrument"),
    "renegotiates": (Renegotiating, 9, True, "own key"),
}
# A client's faults, and the checks that they fail.
FAULTY = {
    ("storms", "misses cancels", "stays away"): {"OBS-24", "OBS-33", "OBS-40", "OBS-41"},
    ("trades on", "cancels by instrument", "misses 562s"): {"OBS-13", "OBS-31"},
    ("ignores gaps", "leaves in silence", "signs wrongly"): {
        "OBS-13",
        "OBS-15",
        "OBS-20",
        "OBS-25",
    },
    ("ignores NotApplied", "leaves over duplicates", "misplaces itself"): {
        *("OBS-02", "OBS-21", "OBS-23"),
    },
}


async def watched(kind, version, on_demand, *habits):
    terms = {"seed": 1, "wait": 5, "timeout": 8, "quiet": 1}
    plan = Plan(cases=[], folder=None, client_command=None, day=DAY, **terms)
    settings = load_settings(None, fix_port=0, ilink_port=0, http_port=0, speed=1, mqtt=False)
    server = Server(settings, live_market(DAY, 1))
    watch = Watch(server, plan, lambda _: None)
    announced = set()
    watch.findings.listeners.append(lambda rule, _: announced.add(rule))
    async with server, asyncio.TaskGroup() as tasks:
        engine = server.sequencer.engine
        where = (
            engine.security_id(engine.primary()),
            engine.fair_value(engine.primary()) // 100 - 25,
        )
        quoter = Quoter(kind("QUO", "007", version), on_demand, *where, habits)
        trading = tasks.create_task(quoter.run(server.ilink.port))
        await watch.play()
        trading.cancel()
        assert announced <= set(RULES)  # and so not in FIX's words
        return watch.results()


@pytest.fixture(scope="module")
def runs():
    clients = SOUND | {habits: (Session, 9, False, *habits) for habits in (*FAULTY, ("idles",))}

    async def side_by_side():
        results = await asyncio.gather(*(watched(*terms) for terms in clients.values()))
        return dict(zip(clients, results, strict=True))

    return virtual_time.run(side_by_side())


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_client_passes_every_event(runs, name):
    results = runs[name]
    assert problems(results) == {} and results.passed
    assert set(having(results, "passed")) >= EVENTS | {"OBS-13", "OBS-25", "OBS-36", "OBS-37"}
    assert (results.client, results.dialect) == ("QUO007", "iLink 3")
    assert [case.id for case in results.cases] == [rule.id for rule in RULES]
    assert "TestRequest" not in html(results)


def test_a_signature_with_a_key_that_the_run_lacks_is_not_seen(runs):
    assert "OBS-15" in having(runs["skips"], "passed")
    assert "OBS-15" in having(runs["renegotiates"], "not_applicable")


@pytest.mark.parametrize("habits", FAULTY)
def test_a_faulty_client_fails_for_its_faults_alone(runs, habits):
    assert set(having(runs[habits], "failed")) == FAULTY[habits], problems(runs[habits])


def test_a_client_that_sends_one_order_and_idles_gets_no_certificate(runs):
    assert list(problems(runs["idles",])) == ["OBS-51"]
    assert "OBS-11" in having(runs["idles",], "passed")


def test_the_manual_lists_each_check():
    manual = (ROOT / "docs/certification-ilink.md").read_text(encoding="utf-8")
    fix = (ROOT / "docs/certification-watch.md").read_text(encoding="utf-8")
    assert [rule.id for rule in RULES if f"| {rule.id} | {rule.title} |" not in manual + fix] == []
