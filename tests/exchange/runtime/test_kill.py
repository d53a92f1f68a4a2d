"""kill -9 at seeded moments, under load from FIX clients and the crowd: ten for each seed."""

import json
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import pytest

from exchange.runtime.export import export
from exchange.runtime.replay import replay
from tests.exchange.runtime.fix_trader import FixTrader
from tests.exchange.runtime.markets import market_file
from tests.support.server import Served, wait_for

# The operator's command before the kill, and the state that must then come back. Where there is
# none, the kill races the command, which may or may not have been stored.
LIVES = [
    (None, "open"),
    ({"type": "halt"}, "pre_open"),  # the auction gathers orders
    ({"type": "resume"}, None),  # and uncrosses
    (None, None),
    ({"type": "halt", "cancel_only": True}, "halted"),
    ({"type": "halt"}, "pre_open"),
    ({"type": "resume"}, "open"),
    ({"type": "regulatory_halt", "level": 1}, "pre_open"),
    ("the end of the halt", None),
    (None, None),
]


def trade(trader, chance):
    """Keeps 30 requests in flight, until the server dies."""
    with suppress(ConnectionError):
        while True:
            client_id, side = f"{trader.name}-{trader.next_out}", chance.choice("12")
            last = trader.reports[-1] if trader.reports else {}
            if last.get(150) == "0" and chance.random() < 0.3:
                trader.cancel(client_id, last[11], last[54])
            else:
                trader.order(client_id, side, chance.randint(1, 9), chance.randint(25783, 25795))
            trader.read_until(lambda: len(trader.unanswered) < 30)


def operate(served, command):
    with suppress(httpx.TransportError, RuntimeError):  # the server, or its client, is gone
        if isinstance(command, dict):
            return served.http.post("/api/commands", json=command).status_code
        served.advance_to(served.get("/api/instruments/YMH0")["until"])


def live_and_die(served, traders, chance, command, state):
    heard, enough = sum(len(each.reports) for each in traders), chance.randint(20, 400)
    with ThreadPoolExecutor() as pool:
        try:
            work = [pool.submit(trade, each, random.Random(chance.random())) for each in traders]
            wait_for(lambda: sum(len(each.reports) for each in traders) > heard + enough)
            if command is not None:
                work.append(pool.submit(operate, served, command))
                if state is not None:
                    assert work[-1].result() == 200
            time.sleep(chance.uniform(0, 0.04))  # the moment itself
        finally:
            served.kill()
    for each in work:
        each.result()


def rows(folder, name):
    return [json.loads(line) for line in (folder / f"{name}.jsonl").read_text().splitlines()]


@pytest.mark.timeout(900)
@pytest.mark.parametrize("seed", range(5))
def test_ten_kills_lose_and_double_nothing(seed, tmp_path):
    chance, data = random.Random(seed), tmp_path / "data"
    (tmp_path / "settings.toml").write_text("snapshot_megabytes = 0.01")
    served = Served(
        *("--scenario", market_file(tmp_path, crowd="thin"), "--speed", 2, "--data-dir", data),
        *("--config", tmp_path / "settings.toml"),
        *(["--no-mqtt"] if seed else []),
    )
    traders = [FixTrader("ANN"), FixTrader("BOB")]
    with served:
        for command, state in LIVES:
            for trader in traders:
                trader.connect(served.fix_port)
            live_and_die(served, traders, chance, command, state)
            assert "Traceback" not in served.log
            served.start()
            assert state in (None, served.get("/api/instruments/YMH0")["state"])

        served.post("/api/clock", {"speed": 0})
        for trader in traders:
            trader.connect(served.fix_port).settle()
        for trader in traders:
            trader.settle()
        held = {
            each.name: served.get(f"/api/accounts/{each.name}")["positions"] for each in traders
        }
        served.kill()

    export(data, tmp_path, "jsonl", crowd=False)
    orders, trades = rows(tmp_path, "orders"), rows(tmp_path, "trades")
    assert any(trade["aggressor"] is None for trade in trades), "no auction ever uncrossed"
    assert "disconnect" not in {order["reason"] for order in orders}
    for trader in traders:
        trader.close()
        reports = trader.by_execution()
        own = [order for order in orders if order["account"] == trader.name]
        sent = [fields[0][1] for type, fields, _ in trader.requests.values() if type == "D"]
        assert [order["client_id"] for order in own] == sent
        assert [report[11] for report in reports if report[150] in "08"] == sent
        cancelled = {str(order["order_id"]) for order in own if order["status"] == "cancelled"}
        assert sorted(report[37] for report in reports if report[150] == "4") == sorted(cancelled)

        told = Counter((r[54], r[37], int(r[31]), int(r[32])) for r in reports if r[150] == "F")
        done = Counter(
            (code, str(each[f"{side}_order"]), each["price"], each["quantity"])
            for each in trades
            for code, side in (("1", "buy"), ("2", "sell"))
            if each[f"{side}_account"] == trader.name
        )
        assert told == done and told.total() > 100
        position = sum(lots if code == "1" else -lots for code, _, _, lots in told.elements())
        assert held[trader.name].get("YMH0", 0) == position
    assert replay(data).same
