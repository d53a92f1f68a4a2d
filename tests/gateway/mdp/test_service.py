"""The live feeds, over real UDP and TCP, read by a handler made from the XML alone."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from msgspec.structs import replace

from exchange.model import events as ev
from exchange.model.commands import NewOrder
from exchange.model.errors import UserError
from exchange.simulation.scenario import load_scenario
from gateway.mdp.faults import FeedFault
from gateway.mdp.service import ORDERS_A_SLICE
from gateway.server import Server
from gateway.settings.mdp import MdpSettings
from gateway.settings.server import Settings, load_settings
from limitdown.training.exam_secrecy import check_server
from tests.support.mdp import assert_agree
from tests.support.mdp_handler import Handler, drained, replay
from tests.support.mdp_schema import decode
from tests.support.needs import ROOT
from tests.support.server import Served, wait_for
from tests.support.web import EMPTY, Exchange

WHOLE_DAY = bool(os.environ.get("MDP_WHOLE_DAY"))
NO_OPTIONS = EMPTY + "options = false\n"
QUICK = {"replay_port": 0, "heartbeat_seconds": 0.1, "loop_pause": 0.05, "loop_rate": 2500}


@contextmanager
def serving(handler, scenario=None, mdp=(), **settings):
    feeds = MdpSettings(handler.address, **QUICK | dict(mdp), replay_rate=10_000)
    with Exchange(scenario=scenario, mdp=feeds, **settings) as exchange:
        exchange.replay_port = exchange.server.mdp.replay_port
        yield exchange


def agree(handler, exchange):
    """Waits until the handler has caught up. Returns how many orders it has."""
    numbers = {each: exchange.call(exchange.server.mdp.last_packet, each) for each in (342, 343)}
    wait_for(lambda: handler.is_current(numbers), "the handler to catch up")
    with handler.lock:
        return exchange.call(assert_agree, handler.channels, exchange.server.sequencer.engine)


def buy(exchange, price, quantity=1):
    order = NewOrder("ME", "ME", "", "YMH0", "buy", quantity, price * 100)
    return exchange.call(exchange.server.sequencer.execute, order)


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.toml").write_text(NO_OPTIONS)
    return load_scenario(tmp_path / "small.toml")


@pytest.mark.parametrize("seed", range(1, 9 if WHOLE_DAY else 3))
def test_a_late_handler_that_loses_2_percent_ends_with_the_engines_books(seed):
    """An odd seed's handler has replay, and an even one's only the snapshots."""
    scenario, by_replay = load_scenario("2020-03-09", seed=seed), seed % 2
    controls = replace(scenario.setup.controls, options=WHOLE_DAY or seed == 1)
    scenario = replace(scenario, setup=replace(scenario.setup, controls=controls))
    trades = []
    with Handler(loss=0.02, seed=seed) as handler, serving(handler, scenario) as exchange:
        exchange.advance_to("08:24:00")
        handler.join(exchange.replay_port if by_replay else None)
        assert agree(handler, exchange) > 0
        exchange.server.sequencer.subscribe(
            lambda steps: trades.extend(e for s in steps for e in s.events if type(e) is ev.Trade)
        )

        def run_to(*moments):
            for moment in moments:
                exchange.advance_to(moment)
                assert agree(handler, exchange) > 0

        run_to("08:29:00", "08:30:20")
        if not WHOLE_DAY:  # the scenario's own comes four busy minutes later
            exchange.ask("POST", "/api/commands", {"type": "regulatory_halt", "level": 1})
        run_to(*(("08:40:00", "08:55:00") if WHOLE_DAY else ("08:45:00", "08:45:30")))
        assert handler.lost and handler.channels[342].restored
        states = [each["SecurityTradingStatus"] for each in handler.channels[342].statuses]
        if by_replay:
            assert handler.replayed and not handler.skipped_gaps and states.count(15) >= 4
            assert sum(each.quantity for each in handler.trades) == sum(t.quantity for t in trades)
        else:
            assert handler.skipped_gaps and not handler.replayed


def test_feed_b_makes_up_for_a_and_replay_for_both(small):
    with Handler(copies="AB") as handler, serving(handler, small) as exchange:
        handler.join(exchange.replay_port)
        agree(handler, exchange)
        for terms in ({"action": "drop", "copy": "A"}, {"action": "duplicate"}, {"action": "drop"}):
            exchange.ask("POST", "/api/commands", {"type": "feed_fault", "count": 3} | terms)
            for step in range(4):
                buy(exchange, 25000 + step)
            agree(handler, exchange)
        assert handler.replayed >= 3 and agree(handler, exchange) == 12
        metrics = exchange.send("GET", "/metrics").text
        assert 'limitdown_up{part="mdp"} 1.0' in metrics
        assert "limitdown_mdp_replayed_total 0.0" not in metrics
        assert "limitdown_mdp_replayed_total" in metrics
        bad = {"type": "feed_fault", "action": "garble"}
        assert "reorder" in exchange.refused("POST", "/api/commands", bad)[2]


def test_a_load_and_a_rewind_reset_the_channels(small):
    with Handler() as handler, serving(handler, small) as exchange:
        handler.join(exchange.replay_port)
        sequencer, futures = exchange.server.sequencer, handler.channels[342]
        buy(exchange, 25000)
        saved = exchange.call(sequencer.simulation.snapshot)
        buy(exchange, 25001)
        assert agree(handler, exchange) == 2
        before = futures.resets
        exchange.call(sequencer.load, sequencer.scenario, saved)
        assert (agree(handler, exchange), futures.resets) == (1, before + 1)
        assert "no longer kept" in replay(exchange.replay_port, 342, 1, 2)[1]
        exchange.load('start = 2021-01-05T09:00:00\ncrowd = "none"\ncontrols.options = false')
        assert (agree(handler, exchange), futures.resets) == (0, before + 2)
        symbols = {each["Symbol"] for each in futures.definitions.values()}
        assert "YMH1" in symbols and "YMH0" not in symbols


def test_a_reset_of_a_large_book_takes_turns_with_matching(small):
    count = 3 * ORDERS_A_SLICE
    order = NewOrder("ME", "ME", "", "YMH0", "buy", 1, 2500000)
    with Handler() as handler, serving(handler, small) as exchange:
        handler.join(exchange.replay_port)
        server = exchange.server
        exchange.call(lambda: [server.sequencer.submit(order) for _ in range(count)])

        def reset():
            server.mdp.inject(FeedFault("reset"))
            return len(server.mdp._channels[342].books["YMH0"].orders.shown)

        assert exchange.call(reset) == ORDERS_A_SLICE
        buy(exchange, 25000)
        wait_for(lambda: not exchange.call(lambda: server.sequencer.slices.busy.copy()))
        assert agree(handler, exchange) == count + 1


def test_a_handler_lives_through_a_kill_and_a_restart(tmp_path):
    (tmp_path / "small.toml").write_text(NO_OPTIONS)
    (tmp_path / "settings.toml").write_text("[mdp]\nloop_pause = 0.05\nreplay_port = 0")
    flags = ["--scenario", tmp_path / "small.toml", "--config", tmp_path / "settings.toml"]
    flags += ["--no-mqtt", "--speed", 0, "--data-dir", tmp_path / "data"]
    order = {"account": "ME", "symbol": "YMH0", "side": "buy", "quantity": 2, "price": 25000}

    def has_orders(count):
        with handler.lock:
            handler.check()
            return sum(len(each.by_order.orders) for each in futures.books.values()) == count

    with Handler() as handler:
        handler.join()
        futures = handler.channels[342]
        with Served(*flags, "--mdp", handler.address) as served:
            assert served.facts["mdp"] == handler.address
            assert replay(served.facts["mdp_replay_port"], 342, 1, 1)[0]
            served.post("/api/orders", order)
            wait_for(lambda: has_orders(1))
            served.kill()
            served.start()
            served.post("/api/orders", order)
            wait_for(lambda: futures.resets == 2 and has_orders(2))
            wait_for(
                lambda: handler.skipped_gaps == 2
            )  # one on each channel, just before its reset
            assert served.get("/api/health")["parts"]["mdp"]


def test_numbers_go_on_with_no_gap_after_a_clean_stop(small, tmp_path):
    with Handler() as handler:
        handler.join()
        for count in (1, 2):
            with serving(handler, small, data_dir=tmp_path / "data") as exchange:
                buy(exchange, 25000)
                assert agree(handler, exchange) == count
        assert (handler.channels[342].resets, handler.skipped_gaps) == (2, 0)


def test_nothing_goes_out_by_any_feed_or_by_replay_until_it_is_journalled(small, tmp_path):
    with Handler() as handler, serving(handler, small, data_dir=tmp_path / "data") as exchange:
        journal = exchange.server.sequencer._store.journal

        def refuse(*_):
            raise OSError(28, "No space left on device")

        def heard():
            return b"".join(packet for each in handler.sockets.values() for packet in drained(each))

        price = (25432 * 10**9).to_bytes(8, "little")
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(journal, "write", refuse)
            with pytest.raises(UserError, match="held"):
                buy(exchange, 25432)
            time.sleep(0.2)  # of the loops and the heartbeat, which go by the wall
            last = exchange.call(exchange.server.mdp.last_packet, 342)
            assert price not in heard()
            assert "the last packet" in replay(exchange.replay_port, 342, last, last)[1]
        wait_for(lambda: price in heard())


def test_a_fault_of_the_feeds_own_spares_matching_and_brings_a_reset(small, monkeypatch):
    with Handler() as handler, serving(handler, small) as exchange:
        handler.join(exchange.replay_port)
        with monkeypatch.context() as patch:
            patch.setattr(exchange.server.mdp._feed, "take", lambda step: 1 / 0)
            assert isinstance(buy(exchange, 25000).events[0], ev.OrderAccepted)
            assert "MDP" in exchange.call(exchange.server.causes)["mdp"]
        wait_for(exchange.server.healthy)
        assert agree(handler, exchange) == 1


def test_multicast_needs_its_setting_and_then_reaches_a_member_on_loopback(small):
    group = "239.255.34.2"
    with Handler() as handler, socket.socket(type=socket.SOCK_DGRAM) as member:
        member.bind((group, 0))
        feeds = {"342SA": f"{group}:{member.getsockname()[1]}"}
        with pytest.raises(UserError, match=r"needs \[mdp\] multicast = true"):
            Server(
                Settings(
                    mqtt=False, fix_port=0, http_port=0, mdp=MdpSettings(handler.address, feeds)
                ),
                small,
            )
        membership = socket.inet_aton(group) + socket.inet_aton("127.0.0.1")
        member.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        member.settimeout(30)
        with serving(handler, small, {"feeds": feeds, "multicast": True, "multicast_ttl": 0}):
            assert decode(member.recv(2048))[2][0]["template"] == 52


def test_it_is_off_by_default_and_an_exam_refuses_it(small):
    with Exchange(scenario=small) as exchange:
        assert "mdp" not in exchange.get("/api/health")["parts"]
        fault = {"type": "feed_fault", "action": "drop"}
        assert "--mdp" in exchange.refused("POST", "/api/commands", fault)[2]
    exam = type("Plan", (), {"exam": True})
    refused = pytest.raises(UserError, match="an exam cannot run with MDP")
    with Handler() as handler, serving(handler, small) as exchange, refused:
        check_server(exchange.server, exam)


@pytest.mark.parametrize(
    ("address", "text"),
    [
        ("14342", "not HOST:PORT"),
        ("127.0.0.1:0", "not HOST:PORT"),
        ("udp://127.0.0.1:14342", "not HOST:PORT"),
        ("127.0.0.1:65530", "below 65536"),
        ("0.0.0.0:14342", "where packets are sent"),
        ("127.0.0.1:9862", "--fix-port and .*replay_port are both 9878"),
    ],
)
def test_a_bad_address_is_explained(small, address, text):
    with pytest.raises(UserError, match=text):
        Server(
            load_settings(mdp=address, mqtt=False, http_port=0, fix_port=9878 * ("fix" in text)),
            small,
        )


def test_the_example_handler_follows_a_future_through_a_gap_and_a_halt(small):
    with Handler() as spare:
        pass
    command = [sys.executable, ROOT / "examples/mdp_handler.py", "YMH0", "--port", str(spare.port)]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as example,
        serving(spare, small) as exchange,
    ):

        def prints(text):
            assert any(line.rstrip().endswith(text) for line in example.stdout), text

        try:
            prints("13:20:00 UTC limits 24534 and 27120")
            buy(exchange, 24600, 2)
            prints("2 x 24600 / none x 0")
            exchange.ask("POST", "/api/commands", {"type": "feed_fault", "action": "drop"})
            buy(exchange, 24601, 3)
            prints("3 x 24601 / none x 0")
            sell = NewOrder("YOU", "YOU", "", "YMH0", "sell", 9, 2453400)
            exchange.call(exchange.server.sequencer.execute, sell)
            prints("trade: 2 at 24600")
            prints("0 x none / 24534 x 4")
            exchange.advance_to("08:25:00")
            prints("13:25:00 UTC pre-open")
        finally:
            example.kill()
