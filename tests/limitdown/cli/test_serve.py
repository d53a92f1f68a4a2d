"""`limitdown serve` as its users meet it."""

import json
import os
import re
import resource
import signal
import socket
import subprocess
import sys
from ipaddress import ip_address

import httpx
import psutil
import pytest

from exchange.model.errors import UserError
from exchange.rules.files import CONFIG
from exchange.runtime.replay import replay
from gateway.ports import check_ports
from gateway.settings.server import Settings, load_settings
from tests.exchange.runtime.fix_trader import FixTrader
from tests.exchange.runtime.markets import market_file
from tests.exchange.runtime.test_recovery import contents
from tests.support.mqtt import Subscriber
from tests.support.needs import ROOT
from tests.support.server import LIMITDOWN, PATIENCE, Served, limitdown, wait_for

FREE_PORTS = ["--fix-port", "0", "--http-port", "0", "--mqtt-port", "0"]


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def buy(served, price=25000):
    order = {"symbol": "YMH0", "side": "buy", "quantity": 1, "price": price, "account": "ann"}
    return served.http.post("/api/orders", json=order)


def test_it_says_where_to_connect_logs_the_day_and_leaves_nothing_after_ctrl_c(tmp_path):
    command = [*LIMITDOWN, "serve", "--scenario", market_file(tmp_path), "--speed", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([*command, *FREE_PORTS], **pipes, start_new_session=True) as process:
        try:
            banner = ""
            for line in process.stdout:
                banner += line
                if "Journal" in line:
                    break
            url, token = re.search(r"(http://127.0.0.1:\d+)/#token=(\w+)", banner).groups()
            assert "TargetCompID EXCHANGE" in banner and "any SenderCompID" in banner
            fix_port = int(re.search(r"FIX +127.0.0.1:(\d+)", banner)[1])
            mqtt_port = re.search(r"mqtt://127.0.0.1:(\d+)", banner)[1]

            trader = FixTrader("ANN").connect(fix_port)
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
            ours = [each for member in family for each in member.net_connections("inet")]
            assert len(family) == 2 and sum(each.status == "LISTEN" for each in ours) >= 3
            assert all(ip_address(each.laddr.ip).is_loopback for each in ours)
            trader.close()

            with httpx.Client(
                headers={"Authorization": f"Bearer {token}"}, trust_env=False
            ) as http:
                assert http.get(f"{url}/api/health").status_code == 200
                for body in ({"level": 1}, {"type": "halt", "note": "a\nb\x1b[2J"}):
                    http.post(f"{url}/api/commands", json={"type": "regulatory_halt"} | body)

            example = [sys.executable, ROOT / "examples/mqtt_subscriber.py", "--port", mqtt_port]
            with subprocess.Popen(example, **pipes) as subscriber:
                try:
                    said = [subscriber.stdout.readline() for _ in range(4)]
                finally:
                    subscriber.kill()
            assert "YMH0" in said[0] and said[1].startswith("09:00:00 status     pre_open: ")

            os.killpg(process.pid, signal.SIGINT)  # as the terminal does
            log = process.stdout.read()
            assert process.wait(PATIENCE) == 0
        finally:
            process.kill()
    assert re.search(r"2020-03-09 09:00:00  YMH0 .*7% limit 24017 .*Rule 27102", log)
    assert re.search(r"2020-03-09 09:00:00  YM .*halted until 09:15:00", log)
    assert "\x1b" not in log and "\nb" not in log and "Traceback" not in log
    assert all(map(gone, family))


@pytest.mark.parametrize(("number", "code"), [(signal.SIGTERM, 0), (signal.SIGKILL, -9)])
def test_the_broker_ends_with_the_exchange(number, code):
    with Served() as served:
        with Subscriber(served.mqtt_port, "limitdown/exchange/session") as reader:
            symbol = reader.wait("exchange/session", online=True)["primary"]["YM"]
        assert served.get(f"/api/instruments/{symbol}")["state"] == "open"  # whatever today is
        (broker,) = psutil.Process(served.pid).children()
        served.process.send_signal(number)
        assert served.process.wait(PATIENCE) == code
        wait_for(lambda: gone(broker), "the broker to end")


def test_a_log_that_nobody_reads_holds_up_nothing(tmp_path):
    command = [*LIMITDOWN, "serve", "--json", "--no-mqtt", "--scenario", market_file(tmp_path)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, "--token", "t", *FREE_PORTS], **pipes) as process:
        try:
            url = json.loads(process.stdout.readline())["url"] + "/api/commands"
            with httpx.Client(headers={"Authorization": "Bearer t"}, trust_env=False) as http:
                for _ in range(40):  # far more than a pipe holds
                    halt = {"type": "halt", "note": "long " * 1000}
                    assert http.post(url, json=halt, timeout=PATIENCE).is_success
            process.terminate()
            assert process.wait(PATIENCE) == 0
        finally:
            process.kill()


def test_a_data_directory_has_one_owner_and_needs_no_other_file(tmp_path):
    scenario, rules, data = market_file(tmp_path), tmp_path / "mine.toml", tmp_path / "data"
    rules.write_bytes((CONFIG / "rulebooks/2019.toml").read_bytes())
    flags = ["--scenario", scenario, "--rulebook", rules, "--data-dir", data, "--no-mqtt"]
    with Served(*flags, "--speed", 0) as served:
        trader = FixTrader("ANN").connect(served.fix_port)
        trader.order("1", 1, 5, 25000)
        trader.settle()
        served.advance_to("2020-03-09T09:10:00")
        second = limitdown("serve", *flags, *FREE_PORTS)
        assert second.returncode == 2
        assert second.stderr.startswith(f"limitdown: another limitdown is running on {data};")
    trader.close()
    scenario.unlink()
    rules.unlink()
    with Served(*flags) as served:
        assert [served.facts[key] for key in ("resumed", "speed")] == [True, 0]
        assert served.facts["time"] == "2020-03-09T09:10:00-05:00"
        assert served.get("/api/instruments/YMH0")["bid_quantity"] == 5  # a stop is no disconnect


def test_a_torn_write_is_dropped_and_damage_or_a_newer_format_is_refused(tmp_path):
    data = tmp_path / "data"
    journal = data / "journal/00000001.log"
    flags = ["--scenario", market_file(tmp_path), "--data-dir", data, "--speed", 0, "--no-mqtt"]

    def refused(path, content, message):
        whole = path.read_bytes()
        path.write_bytes(content)
        before = contents(data)
        done = limitdown("serve", *flags, *FREE_PORTS)
        assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
        assert message in done.stderr and contents(data) == before
        path.write_bytes(whole)

    with Served(*flags) as served:
        trader = FixTrader("ANN").connect(served.fix_port)
        trader.order("kept", 1, 5, 25000)
        trader.settle()
        assert buy(served).is_success
        served.kill()
        stored = journal.read_bytes()
        refused(journal, stored[:-9] + b"?" * 9, "is damaged")
        refused(data / "format", b"limitdown data directory, format 9\n", "has format 9")

        journal.write_bytes(stored[:-9])
        served.start()
        trader.connect(served.fix_port).order("next", 1, 2, 25000)
        trader.settle()
        assert [each[11] for each in trader.reports] == ["kept", "next"]
        assert served.get("/api/instruments/YMH0")["bid_quantity"] == 7
    trader.close()


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_full_disk_stops_order_entry_until_there_is_room_again(tmp_path):
    """A limit on file size makes writes fail part of the way through, as a full disk does."""
    data, roomy = tmp_path / "data", resource.getrlimit(resource.RLIMIT_FSIZE)
    flags = ["--scenario", market_file(tmp_path), "--data-dir", data, "--speed", 0, "--no-mqtt"]

    def fill_disk():
        size = max(data.glob("journal/*.log")).stat().st_size
        resource.prlimit(served.pid, resource.RLIMIT_FSIZE, (size + 20, roomy[1]))

    def health():
        return served.http.get("/api/health").status_code

    with Served(*flags) as served:
        trader = FixTrader("ANN").connect(served.fix_port)
        assert buy(served).is_success
        fill_disk()
        trader.order("held", 1, 10, 25000)
        wait_for(lambda: health() == 503)
        refused = buy(served)
        assert refused.status_code == 503 and "order entry is stopped" in refused.text
        assert not served.http.post(
            "/api/clock", json={"advance_to": "2020-03-09T10:00"}
        ).is_success
        trader.socket.settimeout(0.3)
        with pytest.raises(TimeoutError):
            trader.read_until(lambda: trader.reports)
        trader.socket.settimeout(PATIENCE)

        resource.prlimit(served.pid, resource.RLIMIT_FSIZE, roomy)
        trader.settle()
        assert [(each[11], each[150]) for each in trader.reports] == [("held", "0")]
        assert health() == 200
        wait_for(lambda: "can be written again" in served.log, "the log's own thread")

        fill_disk()
        assert buy(served).status_code == 503
        served.kill()
        served.start()
        assert served.get("/api/instruments/YMH0")["bid_quantity"] == 11
    trader.close()
    assert replay(data).commands == 2


def test_a_port_in_use_is_named_with_its_flag(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        for name in ("fix", "http", "mqtt"):
            ports = {"fix_port": 0, "http_port": 0, "mqtt_port": 0} | {f"{name}_port": port}
            with pytest.raises(UserError, match=f"port {port} is in use; .* --{name}-port"):
                check_ports(Settings(**ports))
        done = limitdown("serve", *FREE_PORTS, "--mqtt-port", port, "--data-dir", tmp_path)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert not list(tmp_path.glob("journal/*"))  # so the next try may choose another scenario
    with pytest.raises(UserError, match=f"--fix-port and --http-port are both {port}"):
        check_ports(Settings(fix_port=port, http_port=port, mqtt=False))


def test_the_shipped_settings_are_the_defaults_and_their_comments_are_valid(tmp_path):
    assert load_settings(CONFIG / "exchange.toml") == Settings()
    text = re.sub(r"(?m)^# (?=\w+ = |\[\[)", "", (CONFIG / "exchange.toml").read_text())
    (tmp_path / "all.toml").write_text(text)
    settings = load_settings(tmp_path / "all.toml", speed=0, mqtt_port=1, token=None)
    assert (settings.speed, settings.mqtt_url, settings.token) == (0, None, "...")
    assert settings.data_dir == tmp_path / "run"
    assert settings.fix.tls_key == str(tmp_path / "exchange.key")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fixport = 1", "unknown key `fixport` (did you mean `fix_port`?); allowed: host, "),
        ("http_port = 70000", "http_port: expected `int` <= 65535"),
        ("speed = -1", "speed: expected `float` >= 0"),
        ("data_dir = 5", "data_dir: expected"),
        ('token = "two words"', "token must be"),
        ("[web]\nmax_streams = 0", "web.max_streams: expected `int` >= 1"),
        ("[[fix.session]]\npassword = 'x'", "fix.session[0]: missing key `comp_id`"),
    ],
)
def test_a_bad_setting_names_the_file_the_key_and_what_is_allowed(tmp_path, text, message):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(UserError, match=re.escape(f"{path}: {message}")):
        load_settings(path)


def test_settings_take_numbers_with_a_point(tmp_path):
    (tmp_path / "mine.toml").write_text("speed = 0.5\n[web]\nstalled_seconds = 1.5")
    settings = load_settings(tmp_path / "mine.toml")
    assert (settings.speed, settings.web.stalled_seconds) == (0.5, 1.5)


def test_a_scenarios_bad_fault_is_refused_at_the_start(tmp_path):
    scenario = market_file(tmp_path)
    with scenario.open("a") as file:
        file.write('[[event]]\nat = 09:30:00\ntype = "fault"\naction = "melt"\nsession = "ANN"')
    done = limitdown("serve", "--scenario", scenario, *FREE_PORTS)
    assert done.returncode == 2 and "a fault event" in done.stderr and "garble" in done.stderr
