"""Orders over FIX, beside a QuickFIX acceptor that only acknowledges, in one run.

Ours is the real `limitdown serve`, with the clock running, a journal and the embedded MQTT broker.
One client program drives both over loopback with FIX 4.4 limit orders, encoded beforehand, that
rest on 40 prices. Rounds are interleaved, and the median round of each counts.

    python benchmarks/fix.py [ROUNDS]
"""

import itertools
import json
import selectors
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import psutil
from limitdown.gateway.fix.message import build, timestamp

from exchange.engine import COMPILED

ORDERS = 20_000
IN_FLIGHT = 2_000  # over all sessions
ROUND_TRIPS = 3_000
SESSIONS = 100
SCENARIO = """start = 2020-03-09T09:00:00
crowd = "none"
[prior]
index = { DJIA = 25864.78, SPX = 2972.37 }
"""
ACK = b"\x01150=0\x01"

Rounds = dict[str, list[tuple[float, float]]]  # by measure, two figures for each round

numbers = itertools.count()


class Client:
    def __init__(self, port: int, name: str) -> None:
        self.name, self.seq, self.tail = name, 0, b""
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.ask("A", [(98, 0), (108, 0), (141, "Y")], b"\x0135=A\x01")

    def encode(self, kind: str, fields: list[tuple[int, object]]) -> bytes:
        self.seq += 1
        header = [(35, kind), (34, self.seq), (49, self.name), (52, timestamp()), (56, "EXCHANGE")]
        return build("FIX.4.4", header + fields)

    def order(self) -> bytes:
        number = next(numbers)
        side, away = 1 + number % 2, 1 + number // 2 % 20
        price = 25800 + (away if side == 2 else -away)
        terms = [
            (55, "YMH0"),
            (54, side),
            (38, 1),
            (40, 2),
            (44, price),
            (59, 0),
            (60, timestamp()),
        ]
        return self.encode("D", [(11, f"order-{number}"), (21, 1), *terms])

    def ask(self, kind: str, fields: list[tuple[int, object]], answer: bytes) -> None:
        self.socket.sendall(self.encode(kind, fields))
        seen = b""
        while answer not in seen:
            seen = seen[-len(answer) :] + self.read()

    def read(self) -> bytes:
        data = self.socket.recv(1 << 20)
        if not data or b"\x01150=8\x01" in data:
            sys.exit(f"{self.name} was refused or cut off: {data[:400]!r}")
        return data

    def acks(self) -> int:
        data = self.tail + self.read()
        self.tail = data[1 - len(ACK) :]
        return data.count(ACK)


def stream(clients: list[Client], server: psutil.Process, in_flight: int) -> tuple[float, float]:
    """Orders a second, and the server's microseconds of CPU for each."""
    each, window = ORDERS // len(clients), in_flight // len(clients)
    waiting = {client: [client.order() for _ in range(each)] for client in clients}
    sent = dict.fromkeys(clients, window)
    selector, left = selectors.DefaultSelector(), ORDERS
    began, cpu = time.perf_counter(), sum(server.cpu_times()[:2])
    for client in clients:
        selector.register(client.socket, selectors.EVENT_READ, client)
        client.socket.sendall(b"".join(waiting[client][:window]))
    while left:
        for key, _ in selector.select():
            client = key.data
            count = client.acks()
            left -= count
            if more := waiting[client][sent[client] : sent[client] + count]:
                client.socket.sendall(b"".join(more))
                sent[client] += count
    seconds, cpu = time.perf_counter() - began, sum(server.cpu_times()[:2]) - cpu
    selector.close()
    return ORDERS / seconds, cpu / ORDERS * 1e6


def round_trips(client: Client) -> tuple[float, float]:
    """The median and the 99th percentile, in microseconds."""
    times = []
    for order in [client.order() for _ in range(ROUND_TRIPS)]:
        began = time.perf_counter()
        client.socket.sendall(order)
        while not client.acks():
            pass
        times.append((time.perf_counter() - began) * 1e6)
    return statistics.median(times), statistics.quantiles(times, n=100)[98]


def clear_book(clients: list[Client]) -> None:
    for client in clients:
        client.ask("q", [(11, f"clear-{next(numbers)}"), (530, 7)], b"\x0135=r\x01")
    time.sleep(0.5)  # so that the broker is idle when the next contender starts


def start_ours(stack: ExitStack, folder: Path, *more: str) -> tuple[psutil.Process, dict[str, int]]:
    """With its ports, by name."""
    (folder / "scenario.toml").write_text(SCENARIO)
    options = ["--scenario", folder / "scenario.toml", "--data-dir", folder / "data", "--json"]
    ports = ["--fix-port", "0", "--http-port", "0", "--mqtt-port", "0"]
    command = [sys.executable, "-Pm", "limitdown", "serve", *map(str, options), *ports, *more]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    stack.enter_context(process)
    stack.callback(process.terminate)
    assert process.stdout is not None
    return psutil.Process(process.pid), json.loads(process.stdout.readline())


def start_theirs(stack: ExitStack, folder: Path) -> tuple[psutil.Process, int]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    script = Path(__file__).with_name("fix_baseline.py")
    command = [sys.executable, str(script), str(port), str(folder), "ONE"]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    stack.enter_context(process)
    assert process.stdout is not None and process.stdout.readline()
    return psutil.Process(process.pid), port


def measure(rounds: int) -> Rounds:
    found: Rounds = defaultdict(list)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (ours, ports), (theirs, their_port) = start_ours(stack, folder), start_theirs(stack, folder)
        port = ports["fix_port"]
        one, other = Client(port, "ONE"), Client(their_port, "ONE")
        many = [Client(port, f"MANY{n}") for n in range(SESSIONS)]
        for client in (one, other, *many):
            stack.callback(client.socket.close)
        for _ in range(rounds):
            found["their rate"].append(stream([other], theirs, IN_FLIGHT))
            found["their trip"].append(round_trips(other))
            for name, clients, in_flight in [
                ("rate", [one], IN_FLIGHT),
                ("many", many, IN_FLIGHT),
                ("few in flight", [one], SESSIONS),
                ("many, one each", many, SESSIONS),
            ]:
                found[name].append(stream(clients, ours, in_flight))
                clear_book(clients)
            found["trip"].append(round_trips(one))
            clear_book([one])
    return found


def report(found: Rounds, columns: tuple[str, str], rows: list[tuple[str, str, str, int]]) -> None:
    """A row has a title, the two measures to compare, and which figure of theirs."""
    print(f"limitdown ({'compiled' if COMPILED else 'plain Python'}), journal and MQTT on")
    print(f"{'':<52}{columns[0]:>9}{columns[1]:>9}{'ratio':>7}")
    for title, *names, place in rows:
        first, second = (statistics.median(each[place] for each in found[name]) for name in names)
        print(f"{title:<52}{first:>9,.0f}{second:>9,.0f}{first / second:>7.2f}")


def main() -> None:
    rows = [
        ("Orders acknowledged a second, beside QuickFIX", "rate", "their rate", 0),
        ("  the server's CPU for each, microseconds", "rate", "their rate", 1),
        ("Round trip, median, microseconds", "trip", "their trip", 0),
        ("Round trip, 99th percentile", "trip", "their trip", 1),
        (f"Orders a second, {SESSIONS} sessions beside one", "many", "rate", 0),
        ("  the server's CPU for each, microseconds", "many", "rate", 1),
        (f"  with only {SESSIONS} orders in flight in all", "many, one each", "few in flight", 0),
        ("  the server's CPU for each, microseconds", "many, one each", "few in flight", 1),
    ]
    report(measure(int(sys.argv[1]) if sys.argv[1:] else 5), ("ours", "beside"), rows)


if __name__ == "__main__":
    main()
