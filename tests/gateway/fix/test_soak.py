"""A QuickFIX initiator, cut off at random while its orders fill. `make fix-soak` cuts 200 times."""

import os
import random
import select
import socket
import time
from contextlib import suppress

import pytest

from tests.support.fix import PATIENCE, QuickFixClient
from tests.support.fix_venue import RunningVenue

CUTS = int(os.environ.get("FIX_SOAK_CUTS", "3"))
SEED = int(os.environ.get("FIX_SOAK_SEED", "1"))


class Proxy:
    """The network between the client and the venue. It moves bytes only while `carry` runs."""

    def __init__(self, venue_port):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(PATIENCE)
        self.port, self._venue_port = self._listener.getsockname()[1], venue_port

    def connect(self):
        """The two sockets of the client's next call."""
        return self._listener.accept()[0], socket.create_connection(("127.0.0.1", self._venue_port))

    def close(self):
        self._listener.close()


def carry(ends, seconds, most=1 << 16):
    """False once either end has closed."""
    for source in select.select(ends, [], [], seconds)[0]:
        with suppress(ConnectionError):
            if data := source.recv(most):
                ends[source is ends[0]].sendall(data)
                continue
        return False
    return True


def close(*sockets):
    for each in sockets:
        each.close()


@pytest.mark.timeout(240 + 10 * CUTS)
def test_a_client_that_is_cut_off_ends_with_the_exchanges_position(tmp_path):
    chance, orders, refusals = random.Random(SEED), [], 0

    def trade():
        side, lots = chance.choice(["buy", "sell"]), chance.randint(1, 9)
        price = 25000 if side == "buy" else 25010
        orders.append(client.order("YMH0", side, lots, price, {59: chance.choice([0, 1, 1])}))
        side, price = chance.choice([("buy", 25010), ("sell", 25000)])
        exchange.order("YMH0", side, chance.randint(1, 5), price)

    with RunningVenue() as exchange:
        proxy = Proxy(exchange.port)
        client = QuickFixClient(proxy.port, reset=False, folder=tmp_path).start()
        ends = proxy.connect()
        try:
            while not client.logged_on.is_set():
                assert carry(ends, 0.01)
            for cut in range(CUTS):
                # The cut may come in the Logon, in a resend, or in the middle of a message.
                for _ in range(chance.choice([2, 6, 40, 40])):
                    assert carry(ends, 0.005, chance.choice([90, 700, 1 << 16]))
                    if chance.random() < 0.3:
                        trade()
                for _ in range(chance.randint(1, 4)):  # neither side knows, and both write
                    trade()
                ends[0].close()
                if cut % 2 == 0 and exchange.session(client).connected:
                    second = proxy.connect()  # it is back while the venue holds the old connection
                    while carry(second, 1):
                        trade()
                    close(*second)
                    refusals += 1
                ends[1].close()
                trade()
                ends = proxy.connect()

            def reports(kinds):
                return [each for each in client.received if each.get(150, "-") in kinds]

            deadline = time.monotonic() + PATIENCE
            while not (
                len(reports("08")) >= len(orders)
                and client.received[-1].seq + 1 == exchange.session(client).next_out
                and client.logged_on.is_set()
            ):
                assert carry(ends, 0.05) and time.monotonic() < deadline
                if not select.select(ends, [], [], 0.2)[0]:
                    client.send("1", {112: "there"})
        finally:
            close(*ends, proxy)
            client.close()

        fills = reports("F")
        position = sum(int(each[32]) * (1 if each[54] == "1" else -1) for each in fills)
        assert position == exchange.call(exchange.sequencer.engine.position, "CLIENT", "YMH0")
        assert sorted(each[11] for each in reports("0")) == sorted(orders)
        assert len({each[17] for each in fills}) == len(fills) > CUTS
        assert client.rejects_sent == [] and refusals
        assert exchange.call(exchange.venue.counters)["logons_refused_total"] >= refusals
        resent = sum(43 in each for each in fills)
        print(f"\n{CUTS} cuts, {refusals} Logons refused, {len(orders)} orders,", end=" ")
        print(f"{len(fills)} fills ({resent} by resend), position {position}")
