"""The longest that each kind of request holds up matching, in a large market.

The exchange runs in a process of its own, as `limitdown serve` sets it up, with a journal and the
embedded broker, and with the clock stopped. A timer on its event loop fires every millisecond and
reads the thread's CPU time, garbage collection included. The longest step between two readings is
the hold. No snapshot falls in the run.

    python benchmarks/stalls.py [WORD]     only the requests whose names hold the word
"""

import asyncio
import json
import multiprocessing
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import uvloop
from fix import SCENARIO, Client
from limitdown.exchange.engine import COMPILED
from limitdown.exchange.model.commands import CancelOrders, GivePosition, NewOrder
from limitdown.exchange.runtime.garbage import short_collections
from limitdown.exchange.simulation.scenario import scenario_from
from limitdown.gateway.fix.message import timestamp
from limitdown.gateway.server import Server
from limitdown.gateway.settings.server import Settings
from websockets.sync.client import connect

from limitdown.cli.log import log_timeline
from limitdown.training.part import add_training

ORDERS = 20_000
ACCOUNTS = 50_000
OPTIONS = 1_000
TOKEN = "a-token-for-the-benchmark"


def serve(pipe, folder):
    """The exchange's process. It submits each list of commands, and answers with the hold."""

    async def run():
        scenario = scenario_from(tomllib.loads(SCENARIO, parse_float=Decimal), "stalls")
        ports = {"fix_port": 0, "http_port": 0, "mqtt_port": 0}
        settings = Settings(**ports, token=TOKEN, data_dir=folder, speed=0, snapshot_megabytes=4096)
        async with Server(settings, scenario, [add_training]) as server:
            with short_collections(server.sequencer):
                log_timeline(server.sequencer)
                pipe.send((server.fix.port, server.web.port))
                await measure(server.sequencer)

    async def measure(sequencer):
        longest, last = 0.0, time.thread_time()

        def read():
            nonlocal longest, last
            longest, last = max(longest, time.thread_time() - last), time.thread_time()
            asyncio.get_running_loop().call_later(0.001, read)

        read()
        while True:
            await asyncio.sleep(0.005)
            if not sequencer.slices.busy and pipe.poll():
                if (commands := pipe.recv()) is None:
                    return
                for command in commands:
                    sequencer.submit(command)
                sequencer.flush()
                pipe.send(longest)
                longest, last = 0.0, time.thread_time()

    uvloop.run(run())


class Market:
    def __init__(self, pipe, word):
        self._pipe, self._word = pipe, word
        self.fix_port, self.http_port = pipe.recv()

    def submit(self, commands=()):
        commands = list(commands)
        for start in range(0, len(commands) or 1, 500):
            self._pipe.send(commands[start : start + 500])
            longest = self._pipe.recv()
        return longest

    def time(self, name, request, *arguments, prepare=None):
        if self._word in name:
            if prepare:
                prepare()
            time.sleep(0.3)  # for the broker to take what came before
            self.submit()
            request(*arguments)
            time.sleep(0.1)
            print(f"{1000 * self.submit():7.1f} ms  {name}", flush=True)

    def http(self, line, body=None):
        method, path = line.split()
        data = json.dumps(body).encode() if isinstance(body, dict) else body
        url = f"http://127.0.0.1:{self.http_port}{path}"
        request = Request(url, data, {"Authorization": f"Bearer {TOKEN}"}, method=method)
        try:
            with build_opener(ProxyHandler({})).open(request) as answer:
                return answer.read()
        except HTTPError as error:
            if len(data or b"") < 100_000:  # only the large bodies are meant to be refused
                raise SystemExit(f"{line}: {error.read().decode()}") from None

    def route(self, line, body=None, note="", prepare=None):
        self.time(f"{line}{note}", self.http, line, body, prepare=prepare)

    def streams(self, count, **subscription):
        url = f"ws://127.0.0.1:{self.http_port}/api/stream"

        def watch(number):
            with connect(url, proxy=None, max_size=None) as socket:
                socket.send(json.dumps({"token": TOKEN, "minutes": 2880 - number} | subscription))
                socket.recv()

        with ThreadPoolExecutor(count) as pool:
            list(pool.map(watch, range(count)))

    def together(self, count, line):
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(self.http, [line] * count))


def ask(client, kind, fields):
    """Returns when the whole answer has come."""
    client.socket.sendall(client.encode(kind, fields))
    client.ask("1", [(112, "done")], b"\x01112=done\x01")


def enter(client):
    for _ in range(ORDERS // 500):
        client.socket.sendall(b"".join(client.order() for _ in range(500)))
        ask(client, "0", [])


def fix_requests(market, options):
    client = Client(market.fix_port, "LARGE")
    enter(client)
    for name, kind, fields in [
        ("mass status", "AF", [(584, "m"), (585, 7)]),
        ("resend of everything", "2", [(7, 1), (16, 0)]),
        ("security list", "x", [(320, "x"), (559, 4)]),
        ("security definitions", "c", [(320, "c"), (321, 3)]),
        ("market data for 1,000 options", "V", _market_data(options)),
        ("positions in 1,000 options", "AN", [(710, "p"), (724, 0), (1, "OPTIONS")]),
    ]:
        market.time(f"FIX {name}", ask, client, kind, fields)
    market.time("FIX mass cancel", ask, client, "q", [(11, "q"), (530, 7), (60, timestamp())])
    enter(client)
    market.submit(NewOrder("web:X", "X", "", "YMH0", "sell", 100, 2570000) for _ in range(100))
    ask(client, "0", [])
    market.time("FIX trade capture", ask, client, "AD", [(568, "t"), (569, 0)])
    market.route("GET /api/fix/sessions/LARGE/transcript?limit=10000")
    market.time("FIX cancel on disconnect", client.socket.close, prepare=lambda: enter(client))


def _market_data(symbols):
    asked = [(262, "v"), (263, 0), (264, 0), (267, 2), (269, 0), (269, 6), (146, len(symbols))]
    return asked + [(55, each) for each in symbols]


def http_requests(market):
    def rest(side="buy", price=2570000):
        market.submit([NewOrder("web:BIG", "BIG", "", "YMH0", side, 1, price)] * ORDERS)

    rest()
    for path in [
        "api/accounts",
        "api/accounts/OPTIONS",
        "api/orders",
        "api/orders?account=BIG",
        "api/trades",
        "api/fills?account=X",
        "api/instruments",
        "api/instruments?kind=option",
        "api/instruments/YMH0/depth?levels=1000",
        "api/instruments/YMH0/chart?minutes=2880",
        "api/series/OYMH0",
        "api/market",
        "api/timeline",
        "api/scenarios",
        "api/drills",
        "api/fix/dictionaries/FIX44.xml",
        "metrics",
        "openapi.json",
    ]:
        market.route(f"GET /{path}")
    market.time("50 at once: GET /api/series/OYMH0", market.together, 50, "GET /api/series/OYMH0")
    market.time("WebSocket, 20 at once", lambda: market.streams(20, account="BIG", series=""))
    market.time("WebSocket, 1,000 options held", lambda: market.streams(1, account="OPTIONS"))
    market.route("DELETE /api/orders?account=BIG")
    cancel = {"type": "cancel_orders", "account": "BIG"}
    market.route("POST /api/commands", cancel, ": cancel_orders", rest)
    market.submit([GivePosition("BIG", "YMH0", 5)])
    flatten = {"symbol": "YMH0", "account": "BIG"}
    market.route("POST /api/flatten", flatten, prepare=lambda: rest("sell", 2600000))

    def exits_at_the_best_offer():
        market.submit([CancelOrders(symbol="YMH0"), GivePosition("BIG", "YMH0", ORDERS)])
        rest("sell", 2600000)

    market.route("POST /api/flatten", flatten, ": all kept", exits_at_the_best_offer)
    market.submit([CancelOrders(account="BIG"), GivePosition("BIG", "YMH0", -ORDERS)])
    last = json.loads(market.http("GET /api/trades?limit=1"))[0]["id"]
    market.route("POST /api/commands", {"type": "bust", "trade": last, "force": True}, ": bust")
    names = [f"CUSTOMER-{number}" for number in range(9_990)]
    market.route("POST /api/commands", {"type": "aggregate", "accounts": names}, ": aggregate")
    market.route(
        "POST /api/commands", {"type": "aggregate", "accounts": [0.5] * 50_000}, ": 250 kB, refused"
    )
    market.route("PUT /api/scenario", b"a = [" + b"1, " * 10**6 + b"]", ": 3 MB, refused")


def whole_market(market):
    """What changes the whole market at one instant cannot be divided."""
    market.submit([NewOrder("web:BIG", "BIG", "", "YMH0", "buy", 1, 2580000)] * ORDERS)
    sweep = {"symbol": "YMH0", "side": "sell", "quantity": 1500, "price": 25800}
    market.route("POST /api/orders", sweep, ": 1,500 fills")
    market.route("POST /api/commands", {"type": "halt"}, ": halt")
    market.route("POST /api/commands", {"type": "resume"}, ": resume")
    market.route("POST /api/clock", {"advance_to": "2020-03-09T14:59:00"}, ": six hours")
    market.route("POST /api/clock", {"advance_to": "2020-03-09T15:59:00"}, ": settlement")
    market.route("POST /api/clock", {"advance_to": "2020-03-09T18:00:00"}, ": close")
    market.route("POST /api/scenario", {"name": "2020-03-09"})


def main():
    print(f"{ORDERS:,} orders, {ACCOUNTS:,} accounts; {'compiled' if COMPILED else 'plain Python'}")
    ours, theirs = multiprocessing.Pipe()
    with tempfile.TemporaryDirectory() as folder:
        context = multiprocessing.get_context("spawn")
        exchange = context.Process(target=serve, args=(theirs, Path(folder)))
        exchange.start()
        try:
            market = Market(ours, "".join(sys.argv[1:2]))
            listed = json.loads(market.http("GET /api/instruments?product=OYM"))
            options = [each["symbol"] for each in listed[:OPTIONS]]
            market.submit(GivePosition("OPTIONS", each, 1, Decimal(1)) for each in options)
            market.submit(
                NewOrder(f"web:A{n}", f"A{n}", "", "YMH0", ("buy", "sell")[n % 2], 1, 2580000)
                for n in range(ACCOUNTS)
            )
            fix_requests(market, options)
            http_requests(market)
            print("Not divided:")
            whole_market(market)
        finally:
            ours.send(None)
            exchange.join()


if __name__ == "__main__":
    main()
