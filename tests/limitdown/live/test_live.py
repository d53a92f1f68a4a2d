"""The same strategies, over FIX, against a real venue whose clock the test steps."""

import json
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from decimal import Decimal
from queue import SimpleQueue

import pytest

from gateway.fix.faults import Fault
from limitdown import StrategyError, UserError, run_live
from tests.support.fix_venue import RunningVenue
from tests.support.needs import program
from tests.support.server import LIMITDOWN, PATIENCE, Served, free_port, wait_for
from tests.support.strategies import EXAMPLES, Scripted, bid, empty_market, moment, offer, play

SESSIONS = {
    "session": [
        {"comp_id": "DESK", "password": "sesame", "accounts": ["FUND"]},
        {"comp_id": "SLOW", "throttle": 10, "over_throttle": "reject"},
    ]
}
FUTURES_ONLY = {"price_bands": False, "options": False}  # whose list is quick to send


@pytest.fixture(scope="module")
def running():
    with RunningVenue(empty_market(), SESSIONS) as venue:
        yield venue


@pytest.fixture
def venue(running):
    running.load(empty_market(end="15:00:00", controls=FUTURES_ONLY))
    return running


class Puppet(Scripted):
    """Runs what the test hands it, on its own thread, whenever it hears of the market."""

    def __init__(self):
        super().__init__({})
        self.deeds = SimpleQueue()
        self.states = []
        self.trades = []

    def on_start(self):
        self.every(1)

    def on_timer(self, name):
        while not self.deeds.empty():
            self.deeds.get()(self)

    def on_state(self, market):
        self.states.append((market.state, market.reason.code, market.lower_limit))

    def on_trade(self, trade):
        self.trades.append((trade.price, trade.quantity, trade.aggressor))


@contextmanager
def live(venue, strategy, **options):
    """Gives the future of the result, once the strategy is trading."""
    lines = []
    with ThreadPoolExecutor(1) as pool:
        address = f"127.0.0.1:{venue.port}"
        future = pool.submit(run_live, address, strategy, on_line=lines.append, **options)
        try:
            wait_for(lambda: lines or (future.done() and future.result()), "the strategy to start")
            yield future
        finally:
            if not future.done():
                venue.call(
                    venue.venue.logout, options.get("sender", "STRATEGY"), "the test is over"
                )


def step(venue, seconds=1):
    now = venue.call(lambda: venue.sequencer.simulation.now)
    venue.call(venue.sequencer.advance_to, now + seconds * 10**9)


def do(venue, puppet, deed, until=lambda: True):
    done = []
    wait_for(lambda: puppet.states, "the first state")
    puppet.deeds.put(lambda s: done.append(deed(s)))
    step(venue)
    wait_for(lambda: done and until(), "the strategy to act")
    return done[0]


def send(venue, *commands):
    for command in commands:
        venue.call(venue.sequencer.execute, command)


def test_one_script_ends_alike_in_a_backtest_and_over_fix(venue):
    def enter(s):
        s.sell(6)
        s.sell(1, 24000)
        s.stop_order = s.buy(2, stop_price=25010)
        s.resting = s.buy(4, 24990, display_quantity=2, expire_date="2020-03-10")
        s.buy(9, 25003, time_in_force="fak")
        s.buy(1, -30, symbol="YMH0-YMM0")
        s.buy(1, 5, symbol="NOPE")

    def change(s):
        s.replace(s.stop_order, stop_price=25005)
        s.replace(s.resting, price=24991)

    def finish(s):
        s.buy(1, 25005)
        s.cancel(s.resting)

    quotes = [bid(5, 25000), bid(7, 24999), offer(4, 25003), offer(9, 25005)]
    quotes.append(offer(1, -30, "YMH0-YMM0"))
    plan = {"09:00:01": enter, "09:00:02": change, "09:00:03": finish}
    expected = play(tested := Scripted(plan), [("09:00:00", *quotes)])

    send(venue, *quotes)
    with live(venue, puppet := Puppet(), end="09:00:10") as future:
        for deed in plan.values():
            do(venue, puppet, deed, lambda: not puppet._limitdown.unanswered)
        step(venue, 7)
        result = future.result(PATIENCE)
    assert result.orders == expected.orders
    assert [(f.time, f.price, f.quantity, f.aggressor) for f in result.fills] == [
        (f.time, f.price, f.quantity, f.aggressor) for f in expected.fills
    ]
    assert result.rejects == expected.rejects
    assert puppet.heard == tested.heard
    assert (result.profit, result.slippage) == (expected.profit, expected.slippage)
    assert result.positions == expected.positions == {"YMM0": 1}
    assert puppet.trades[:2] == [(25000, 5, "sell"), (24999, 1, "sell")]


def test_fees_margin_and_bars_are_as_in_a_backtest(venue):
    def enter(s):
        s.tape = s.subscribe_bars("2s")
        s.buy(2, 25003)

    quotes = [bid(5, 25000), offer(9, 25003)]
    plan = {"09:00:01": enter, "09:00:02": lambda s: s.buy(1, 25003)}
    account = {"fees": {"YM": "1.40"}, "capital": 16_000}
    expected = play(tested := Scripted(plan), [("09:00:00", *quotes)], **account)

    send(venue, *quotes)
    with live(venue, puppet := Puppet(), end="09:00:10", **account) as future:
        for deed in plan.values():
            do(venue, puppet, deed, lambda: puppet.trades and not puppet._limitdown.unanswered)
        step(venue, 8)
        result = future.result(PATIENCE)
    assert [each.code for each in result.rejects] == ["insufficient_margin"]
    assert (result.rejects, result.profit) == (expected.rejects, Decimal("-2.80"))
    assert result.ledger[0] == expected.ledger[0]
    assert puppet.tape == tested.tape
    assert [(bar.close, bar.volume) for bar in puppet.tape] == [(25003, 2)]


def test_a_halt_a_bust_and_the_queue(venue):
    send(venue, bid(5, 25000))
    with live(venue, puppet := Puppet()) as future:
        order = do(venue, puppet, lambda s: s.buy(2, 25000))
        wait_for(lambda: order.ahead == 5, "its place")
        send(venue, bid(9, 25000), offer(3, 25000))
        wait_for(lambda: order.ahead == 2, "the queue to move")
        send(venue, offer(3, 25000))
        wait_for(lambda: order.filled == 1 and order.ahead == 0, "its fill")
        venue.command("bust", trade=puppet.fills[0].trade_id, force=True)
        wait_for(lambda: (25000, None, 0) in puppet.heard, "the bust")
        venue.command("regulatory_halt", level=1)
        send(venue, offer(4, 25000))
        wait_for(lambda: puppet.market().indicative_quantity == 4, "the indicative price")
        assert puppet.market().is_halted
        assert f"{puppet.market().until:%X}" == "09:15:01"
        do(venue, puppet, lambda s: s.sell(1), lambda: puppet.rejects)
        venue.advance_to(moment("09:15:05"))
        wait_for(lambda: puppet.market().is_open and puppet.position() == 1, "the reopening")
        do(venue, puppet, lambda s: (s.buy(1, 24000), s.stop()))
        result = future.result(PATIENCE)
    assert puppet.states == [
        ("open", "open", 24017),
        ("pre_open", "regulatory_halt", 22465),
        ("open", "open", 22465),
    ]
    assert [(halt.code, halt.rule) for halt in result.halts] == [("regulatory_halt", "27102.D.3.a")]
    assert [each.code for each in result.findings] == ["rejected_in_halt", "stale_at_reopening"]
    assert result.orders[-1].status == "cancelled"
    assert venue.call(venue.sequencer.engine.orders, "fix:STRATEGY") == []


@pytest.mark.parametrize(
    "fault",
    [
        {"action": "drop", "message_type": "8"},
        {"action": "drop", "message_type": "X"},
        {"action": "garble", "message_type": "8"},
        {"action": "duplicate", "message_type": "8", "count": 2},
        {"action": "drop", "message_type": "D", "direction": "in"},
    ],
)
def test_a_lost_or_repeated_message_changes_nothing(venue, fault):
    send(venue, bid(5, 25000))
    with live(venue, puppet := Puppet()):
        venue.call(venue.venue.inject, Fault(session="STRATEGY", **fault))
        do(venue, puppet, lambda s: s.sell(2), lambda: puppet.fills)
        wait_for(lambda: puppet.market().bids == [(25000, 3, 1)], "the book")
        assert (puppet.position(), len(puppet.fills)) == (-2, 1)


def test_options_and_positions_from_elsewhere(running):
    running.load(empty_market(end="15:00:00"))
    call = "OYMH0 C25000"
    running.command("position", account="STRATEGY", symbol=call, quantity=3, price=900)
    running.command("position", account="OTHER", symbol="OYMH0 P25000", quantity=1, price=90)
    with live(running, puppet := Puppet()):
        assert puppet.positions() == {call: 3}
        series = next(each for each in puppet.series() if each.symbol == "OYMH0")
        assert (series.option("call", 24990), series.style) == (call, "american")
        do(running, puppet, lambda s: (s.exercise(call, 2), s.exercise(call, 2)))
        wait_for(lambda: puppet.rejects, "the second notice to be refused")
        assert puppet.heard == [("exercised", 2, {call: 1, "YMH0": 2})]
        assert puppet.rejects[0].code == "more_than_held"
        assert puppet.index() == Decimal("25864.78")
        running.command("regulatory_halt", level=3)
        wait_for(lambda: puppet.market(call).state == "halted", "its option to halt")


def test_an_exception_cancels_its_orders(venue):
    with live(venue, puppet := Puppet()) as future:
        do(venue, puppet, lambda s: s.buy(1, 25000, time_in_force="gtc"), lambda: puppet.heard)
        puppet.deeds.put(lambda s: 1 / 0)
        step(venue)
        with pytest.raises(StrategyError, match=r"in on_timer at 2020-03-09 09:00:02\.000"):
            future.result(PATIENCE)
    assert venue.call(venue.sequencer.engine.orders) == []


def test_a_lost_connection_keeps_the_results(venue):
    send(venue, bid(1, 25000))
    options = {"sender": "DESK", "account": "FUND", "password": "sesame"}
    with live(venue, puppet := Puppet(), **options) as future:
        do(venue, puppet, lambda s: s.sell(1), lambda: puppet.fills)
        venue.call(venue.venue.inject, Fault("disconnect", "DESK"))
        result = future.result(PATIENCE)
    assert result.positions == {"YMH0": -1}
    assert "the connection was" in result.notes[0]


def test_a_throttle_rejects_some_orders_and_the_rest_are_cancelled_at_the_end(venue):
    with live(venue, puppet := Puppet(), sender="SLOW") as future:
        do(venue, puppet, lambda s: ([s.buy(1, 25000) for _ in range(200)], s.stop()))
        result = future.result(PATIENCE)
    assert {each.code for each in result.rejects} == {"throttled"}
    assert {order.status for order in result.orders} == {"cancelled", "rejected"}
    assert venue.call(venue.sequencer.engine.orders) == []


def test_tls(tmp_path):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    request += " -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    settings = {"tls_certificate": str(certificate), "tls_key": str(key)}
    with RunningVenue(empty_market(controls=FUTURES_ONLY), settings) as venue:
        address = f"tls://127.0.0.1:{venue.port}"
        with pytest.raises(UserError, match="--ca-file names whom to trust"):
            run_live(address, Puppet)
        once = Scripted({"09:00:00": lambda s: (s.buy(1, 25000), s.stop())})
        assert run_live(address, once, ca_file=certificate).orders[0].status == "cancelled"


def test_no_way_in(venue):
    address = f"127.0.0.1:{venue.port}"
    with pytest.raises(UserError, match="the password of DESK is missing or wrong"):
        run_live(address, Puppet, sender="DESK")
    with pytest.raises(UserError, match="account 'FUND'"):
        run_live(address, Puppet, sender="STRANGER", account="FUND")
    with pytest.raises(UserError, match="no exchange answers"):
        run_live(f"127.0.0.1:{free_port()}", Puppet)
    with pytest.raises(UserError, match=r"write it like 127\.0\.0\.1:9878"):
        run_live("9878", Puppet)


def test_the_twap_file_unchanged_through_a_halt_of_a_served_exchange(tmp_path):
    scenario = tmp_path / "halt.toml"
    scenario.write_text(
        'start = 2020-03-09T09:00:00\ncrowd = "thin"\n[controls]\noptions = false\n'
        '[[event]]\nat = 09:00:03\ntype = "halt"\nminutes = 0.1\n'
    )
    with Served("--scenario", scenario, "--speed", "0", "--no-mqtt") as served:
        flags = ["--live", f"127.0.0.1:{served.fix_port}", "--strategy", EXAMPLES / "twap.py"]
        flags += ["-p", "quantity=500", "-p", "slices=500", "-p", "seconds=1", "-p", "reach=50"]
        command = [*LIMITDOWN, "run", *flags, "--json", "--out", tmp_path]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, **pipes) as process:
            try:
                assert "trading YMH0 as STRATEGY" in process.stderr.readline()
                for second, news in [(1, "sold 1"), (2, "sold 1"), (5, "paused"), (10, "sold 1")]:
                    served.advance_to(f"2020-03-09T09:00:{second:02d}")
                    assert news in process.stderr.readline()
            finally:
                process.send_signal(signal.SIGINT)
            output, _ = process.communicate(timeout=PATIENCE)
        held = served.get("/api/accounts/STRATEGY")["positions"]
    assert held["YMH0"] in (-3, -4)  # it may see the clock pass the reopening, at 09:00:09
    result = json.loads(output)
    assert (process.returncode, result["strategy"]["positions"]) == (0, held)
    assert (len(result["halts"]), result["strategy"]["rejects"]) == (1, 0)
    assert "Twap on" in (tmp_path / "report.html").read_text()
