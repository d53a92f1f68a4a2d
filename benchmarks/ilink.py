"""Orders over iLink 3, beside the same orders over FIX 4.4, on one server in one run.

The server, the orders and the method are those of fix.py. The party details are registered, and
the throttle is off. Rounds are interleaved, and the median round of each counts.

    python benchmarks/ilink.py [ROUNDS]
"""

import socket
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from fix import (
    IN_FLIGHT,
    Client,
    Rounds,
    clear_book,
    numbers,
    report,
    round_trips,
    start_ours,
    stream,
)
from limitdown.gateway.ilink.layouts import ILINK, encode_frame

from exchange.rules.futures import security_id

SETTINGS = "[ilink]\nthrottle = 0\n"
ACK, REJECTS = ILINK.layout(522).header, [ILINK.layout(each).header for each in (521, 523)]
SENDER = {"SenderID": "OP1", "Location": "US,IL", "PartyDetailsListReqID": 1}


class IlinkClient(Client):
    def __init__(self, port: int) -> None:
        self.name, self.seq, self.tail = "iLink", 0, b""
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        own = {"HMACSignature": b"-", "AccessKeyID": "-", "Session": "ONE", "Firm": "007"}
        own |= {"TradingSystemName": "-", "TradingSystemVersion": "-", "TradingSystemVendor": "-"}
        terms = {"UUID": time.time_ns(), "NextSeqNo": 1, "KeepAliveInterval": 60_000}
        for template in (500, 503):
            values = own | terms | {"RequestTimestamp": time.time_ns()}
            self.request(encode_frame(template, values), template + 1)
        account = [{"PartyDetailID": "ILINK", "PartyDetailRole": 24}]
        self.request(self.frame(518, ListUpdateAction="A", NoPartyDetails=account), 519)

    def frame(self, template: int, **values: Any) -> bytes:
        self.seq += 1
        own = {"SeqNum": self.seq, "OrderRequestID": self.seq, "SendingTimeEpoch": time.time_ns()}
        return encode_frame(template, SENDER | own | values)

    def order(self) -> bytes:
        number = next(numbers)
        side, away = 1 + number % 2, 1 + number // 2 % 20
        return self.frame(
            514,
            ClOrdID=f"order-{number}",
            SecurityID=security_id("YMH0"),
            Side=side,
            OrderQty=1,
            OrdType="2",
            Price=(25800 + (away if side == 2 else -away)) * 10**9,
            TimeInForce=0,
        )

    def request(self, frame: bytes, answer: int) -> None:
        self.socket.sendall(frame)
        header, seen = ILINK.layout(answer).header, b""
        while header not in seen:
            seen = seen[-len(header) :] + self.read()

    def read(self) -> bytes:
        data = self.socket.recv(1 << 20)
        if not data or any(each in data for each in REJECTS):
            sys.exit(f"{self.name} was refused or cut off: {data[:400]!r}")
        return data

    def acks(self) -> int:
        data = self.tail + self.read()
        self.tail = data[1 - len(ACK) :]
        return data.count(ACK)

    def clear_book(self) -> None:
        self.socket.sendall(self.frame(529, MassActionScope=7))
        self.request(self.frame(530, MassStatusReqType=7), 532)  # answered after the last 562
        time.sleep(0.5)


def measure(rounds: int) -> Rounds:
    found: Rounds = defaultdict(list)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "settings.toml").write_text(SETTINGS)
        options = "--ilink-port", "0", "--config", str(folder / "settings.toml")
        server, ports = start_ours(stack, folder, *options)
        fix, ilink = Client(ports["fix_port"], "ONE"), IlinkClient(ports["ilink_port"])
        for client in (fix, ilink):
            stack.callback(client.socket.close)
        for _ in range(rounds):
            found["fix rate"].append(stream([fix], server, IN_FLIGHT))
            clear_book([fix])
            found["rate"].append(stream([ilink], server, IN_FLIGHT))
            ilink.clear_book()
            found["fix trip"].append(round_trips(fix))
            clear_book([fix])
            found["trip"].append(round_trips(ilink))
            ilink.clear_book()
    return found


def main() -> None:
    rows = [
        ("Orders acknowledged a second", "rate", "fix rate", 0),
        ("  the server's CPU for each, microseconds", "rate", "fix rate", 1),
        ("Round trip, median, microseconds", "trip", "fix trip", 0),
        ("Round trip, 99th percentile", "trip", "fix trip", 1),
    ]
    report(measure(int(sys.argv[1]) if sys.argv[1:] else 5), ("iLink 3", "FIX 4.4"), rows)


if __name__ == "__main__":
    main()
