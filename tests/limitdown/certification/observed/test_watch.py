"""Live runs. Those of clients in this process are on virtual time, and run side by side, once."""

import asyncio
import shlex
import signal
import sys
from datetime import date

import pytest

from gateway.server import Server
from gateway.settings.server import load_settings
from limitdown.certification.observed.audit import Audit
from limitdown.certification.observed.checks import RULES
from limitdown.certification.observed.duties import Timing
from limitdown.certification.observed.watch import RECOVERY, TRADING, Watch, live_market
from limitdown.certification.profile import EVERYTHING
from limitdown.certification.run import Plan
from tests.limitdown.certification.observed.logs import having, problems
from tests.limitdown.certification.observed.trader import Trader
from tests.limitdown.certification.runs import Certification
from tests.support import virtual_time
from tests.support.needs import ROOT

DAY = date(2026, 3, 13)
EVENTS = {rule.id for rule in (*RECOVERY, *TRADING)}
PYTHON = shlex.quote(sys.executable)

SOUND = {
    "4.4": ("4.4", "resets", "asks for status"),
    "5.0": ("5.0", "stalls"),
    "ilink2": ("ilink2",),
}
# A client's faults, and the checks that they fail.
FAULTY = {
    ("4.2", "storms", "misses cancels", "stays away"): {"OBS-24", "OBS-33", "OBS-40", "OBS-41"},
    ("4.4", "ignores gaps", "resets", "leaves in silence"): {"OBS-13", "OBS-20", "OBS-25"},
    ("5.0", "garbles", "rejects duplicates"): {"OBS-01", "OBS-05", "OBS-23"},
}


async def watched(folder, name, dialect=None, *habits, command=None):
    plan = Plan(
        cases=[],
        folder=folder,
        client_command=command,
        profile=EVERYTHING,
        day=DAY,
        seed=1,
        wait=5 if command is None else 60,
        timeout=8,
        quiet=1,
    )
    settings = load_settings(None, fix_port=0, http_port=0, speed=1, mqtt=False)
    server = Server(settings, live_market(DAY, 1))
    watch = Watch(server, plan, lambda _: None)
    async with server, asyncio.TaskGroup() as tasks:
        if dialect is not None:
            engine = server.sequencer.engine
            price = engine.fair_value(engine.primary()) // 100 - 25
            symbol = "IBM" if "strays" in habits else engine.primary()
            trader = Trader(name, dialect, symbol, price, habits)
            trading = tasks.create_task(trader.run(server.fix.port))
        await watch.play()
        if dialect is not None:
            trading.cancel()
        return watch.results()


@pytest.fixture(scope="module")
def quoter(tmp_path_factory):
    """The one long run on wall time. It goes on while the tests before its own do."""
    folder = tmp_path_factory.mktemp("quoter")
    client = shlex.join([sys.executable, "examples/fix_quoter.py", "--log", str(folder / "log")])
    with Certification(folder, "--watch", "--quiet-period", 1, client=client) as run:
        yield run


@pytest.fixture(scope="module")
def runs(quoter, tmp_path_factory):
    folder = tmp_path_factory.mktemp("watch")
    clients = {**SOUND, **{terms: terms for terms in FAULTY}}
    clients |= {habit: ("4.2", habit) for habit in ("takes", "idles", "strays")}

    async def side_by_side():
        started = [watched(folder, f"T{n}", *terms) for n, terms in enumerate(clients.values())]
        return dict(zip(clients, await asyncio.gather(*started), strict=True))

    return virtual_time.run(side_by_side())


@pytest.mark.parametrize("dialect", SOUND)
def test_a_plain_client_passes_every_event_in_each_dialect(runs, dialect):
    assert problems(runs[dialect]) == {} and runs[dialect].passed
    assert set(having(runs[dialect], "passed")) >= EVENTS


@pytest.mark.parametrize("terms", FAULTY)
def test_a_faulty_client_fails_for_its_faults_alone(runs, terms):
    assert set(having(runs[terms], "failed")) == FAULTY[terms], problems(runs[terms])


def test_a_client_that_rests_no_order_passes_on_what_it_allows(runs):
    unseen = having(runs["takes"], "not_applicable")
    assert runs["takes"].passed, problems(runs["takes"])
    assert "no working order" in unseen["OBS-33"] and "OBS-34" not in unseen


def test_a_client_that_sends_one_order_and_idles_gets_no_certificate(runs):
    assert list(problems(runs["idles"])) == ["OBS-51"]
    assert "5 of 5 session events and 0 of 5 trading" in problems(runs["idles"])["OBS-51"]


def test_a_client_whose_every_order_is_refused_gets_no_certificate(runs):
    assert "0 orders accepted" in problems(runs["strays"])["OBS-51"]


def test_the_short_example_is_sound_but_ends_too_early_for_a_certificate(tmp_path):
    example = f"{PYTHON} {shlex.quote(str(ROOT / 'examples/fix_client.py'))}"
    command = f"{example} --port $LIMITDOWN_FIX_PORT; echo '35=A|554=hunter2|'; exit 3"
    results = asyncio.run(watched(tmp_path, "", command=command))
    found = problems(results)
    assert "exited with code 3" in found.pop("OBS-14") and "a whole run" in found.pop("OBS-51")
    assert found == {} and {"OBS-02", "OBS-30"} <= set(having(results, "passed"))
    assert "554=*******|" in results.cases[-1].client_output


def test_ctrl_c_ends_a_run_with_a_report_that_is_no_certificate(tmp_path):
    with Certification(tmp_path, "--watch") as run:
        run.read_until("Trade as you always do")
        run.process.send_signal(signal.SIGINT)
        run.finish()
    assert run.code == 1 and "the run was stopped" in run.having("inconclusive")["OBS-51"]
    assert run.having("passed") == {}


def test_a_quickfix_quoter_with_no_hooks_passes_every_event(quoter):
    run = quoter.finish()
    assert run.code == 0, run.output
    assert EVENTS | {"OBS-13", "OBS-14", "OBS-25"} <= set(run.having("passed"))
    assert "event 10 of 10" in run.output and run.results["mode"] == "watch"
    assert {path.name for path in run.folder.iterdir()} >= {"report.html", "junit.xml"}


def test_the_quoters_own_quickfix_log_passes_an_audit(quoter):
    (log,) = quoter.finish().folder.glob("log/FIX*messages*")
    results = Audit(Timing(grace=2, patience=10), EVERYTHING).read([log])
    assert problems(results) == {} and results.client == "QUOTER"
    assert {"OBS-20", "OBS-21", "OBS-24", "OBS-34", "OBS-41"} <= set(having(results, "passed"))


def test_the_manual_lists_each_check():
    manual = (ROOT / "docs/certification-watch.md").read_text(encoding="utf-8")
    assert [rule.id for rule in RULES if f"| {rule.id} | {rule.title} |" not in manual] == []
