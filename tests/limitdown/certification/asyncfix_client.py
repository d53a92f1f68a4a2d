"""A sound FIX 4.4 client for futures on the asyncfix engine, with nothing of the example's.

    python -m tests.limitdown.certification.asyncfix_client

It names instruments by root and month, keeps its lots first in, first out for as long as it runs,
and gap-fills a lost order. The engine lacks some duties of a session, which `Connection` adds.
"""

import asyncio
import json
import logging
import os
import sys
import time
from collections import defaultdict
from datetime import UTC, datetime
from decimal import Decimal
from itertools import count

from asyncfix import AsyncFIXClient, ConnectionState, FIXMessage, Journaler
from asyncfix.protocol import FIXProtocol44

PROFILE = """
order_types = ["limit", "market"]
times_in_force = ["day", "gtc", "fak"]
products = ["YM", "MYM"]
symbology = "root"
options = false
spreads = false
icebergs = false
self_match = false
positions = false
market_data = false
trading_status = false
"""
CLOSED = ConnectionState.DISCONNECTED_BROKEN_CONN
SIGNS = {"1": 1, "2": -1}


class StockConnection(AsyncFIXClient):
    def __init__(self, manager, journal, prompt):
        where = prompt["host"], prompt["port"], prompt["heartbeat"]
        super().__init__(FIXProtocol44(), "ASYNC", "EXCHANGE", journal, *where)
        self.manager = manager
        self.leaving = False

    async def on_connect(self):
        await self.send_msg(FIXMessage("A", {98: 0, 108: self.heartbeat_period}))

    async def on_message(self, message):
        self.manager.receive(message)

    async def on_disconnect(self):
        self._aio_task_heartbeat.cancel()
        asyncio.get_running_loop().call_soon(self._aio_task_socket_read.cancel)

    async def should_replay(self, message):
        return False


class Connection(StockConnection):
    spoke = float("inf")

    async def send_msg(self, message):
        if str(message.msg_type) == "4":  # a gap fill is a possible duplicate
            message = FIXMessage("4", {43: "Y", 122: now()} | dict(message.tags))
        self.spoke = time.time()
        await super().send_msg(message)

    async def on_logout(self, message):
        if not self.leaving:
            await self.send_msg(FIXMessage("5"))

    async def _process_message(self, message, raw):
        is_old = int(message[34]) < self._session.next_num_in
        if not (is_old and message.get(43, "N") == "Y"):
            await super()._process_message(message, raw)

    async def _process_testrequest(self, message):
        if int(message[34]) == self._session.next_num_in:  # and not ahead of what was lost
            await super()._process_testrequest(message)

    async def socket_read_task(self):
        """The engine finds a message's end by its BodyLength, even if that is false."""
        reader, self._socket_reader = await self.opened(), asyncio.StreamReader()
        reading = asyncio.create_task(super().socket_read_task())
        whole = self._socket_reader
        try:
            while True:
                raw = await reader.readuntil(b"\x0110=") + await reader.readexactly(4)
                _, length, body = raw[:-7].split(b"\x01", 2)
                if int(length[2:]) == len(body) and int(raw[-4:-1]) == sum(raw[:-7]) % 256:
                    whole.feed_data(raw)
                    while whole._buffer:  # it also loses a message that a read cuts in two
                        await asyncio.sleep(0)
        except (asyncio.IncompleteReadError, ConnectionError):
            whole.feed_eof()
            await reading
        finally:
            reading.cancel()

    async def opened(self):
        while self._socket_reader is None:
            await asyncio.sleep(0.001)
        return self._socket_reader

    async def heartbeat_timer_task(self):
        """The engine sends no Heartbeat, and takes its own TestRequest for a sign of life."""
        while True:
            await asyncio.sleep(0.1)
            silence = time.time() - (self._message_last_time or time.time())
            if silence > 2 * self.heartbeat_period:
                asyncio.ensure_future(self.disconnect(CLOSED))  # noqa: RUF006
            elif silence > 1.3 * self.heartbeat_period and self._test_req_id is None:
                await self.send_test_req()
            elif time.time() - self.spoke > 0.9 * self.heartbeat_period:
                await self.send_msg(FIXMessage("0"))


class OrderManager:
    def __init__(self):
        self.connection, self.journal = None, Journaler()
        self.ids = (f"DESK-{os.getpid()}-{number}" for number in count(1))
        self.refs, self.orders, self.seen = {}, {}, set()
        self.trades = defaultdict(dict)  # by (root, month) and ExecID: [lots, price]

    async def obey(self, prompt):
        name, order = prompt["action"], self.refs.get(prompt.get("ref"))
        contract = prompt.get("root"), prompt.get("maturity")
        if name == "logon":
            self.journal = Journaler() if prompt["reset"] else self.journal
            self.connection = Connection(self, self.journal, prompt)
            await self.connection.connect()
        elif name == "logout":
            self.connection.leaving = True
            await self.send("5", {})
        elif name == "order":
            side, price = "1" if prompt["side"] == "buy" else "2", prompt.get("price")
            duration = {"day": 0, "gtc": 1, "fak": 3}[prompt["time_in_force"]]
            entered = await self.enter(contract, side, prompt["quantity"], price, duration)
            self.refs[prompt["ref"]] = entered
        elif name == "replace":
            changes = {38: prompt.get("quantity", order[38]), 44: prompt.get("price", order[44])}
            await self.change("G", order, {40: 2} | changes)
        elif name in ("cancel", "cancel_all"):
            working = {each[11]: each for each in self.orders.values() if each[151]}
            for each in [order] if order else working.values():
                await self.change("F", each, {38: each[38]})
        elif name == "mass_cancel":
            await self.send("q", {11: next(self.ids), 530: 1, 60: now()} | tags(contract))
        elif name == "order_status":
            await self.send("H", {11: order[11], 54: order[54]} | tags(order["contract"]))
        elif name == "complete" and (left := order[38] - order[14] - order[151]):
            await self.enter(order["contract"], order[54], left, prompt["price"])
        elif name == "flatten" and (lots := self.open_lots(contract)):
            price = prompt.get("price") or sum(price for _, price in lots) / len(lots)
            await self.enter(contract, "2" if lots[0][0] > 0 else "1", len(lots), price)

    def open_lots(self, contract):
        lots = []
        for quantity, price in self.trades[contract].values():
            sign = 1 if quantity > 0 else -1
            for _ in range(abs(quantity)):
                lots = lots[1:] if lots and lots[0][0] != sign else [*lots, (sign, price)]
        return lots

    async def enter(self, contract, side, quantity, price, duration=0):
        terms = {11: next(self.ids), 54: side, 38: quantity, 44: price}
        order = self.orders[terms[11]] = terms | {"contract": contract, 14: 0, 151: 0}
        more = {40: 1 if price is None else 2, 59: duration or None, 60: now()}
        await self.send("D", terms | tags(contract) | more)
        return order

    async def change(self, kind, order, fields):
        names = {11: next(self.ids), 41: order[11], 54: order[54], 60: now()}
        self.orders[names[11]] = order
        await self.send(kind, names | tags(order["contract"]) | fields)

    async def send(self, kind, fields):
        given = {tag: value for tag, value in fields.items() if value is not None}
        await self.connection.send_msg(FIXMessage(kind, given))

    def receive(self, report):
        if str(report.msg_type) != "8" or report[150] == "I" or report[17] in self.seen:
            return
        self.seen.add(report[17])
        order, kind = self.orders[report[11]], report[150]
        order |= {14: int(report[14]), 151: int(report[151])}
        trades = self.trades[order["contract"]]
        if kind == "5":
            order |= {11: report[11], 38: int(report[38]), 44: report[44]}
        elif kind == "F":
            trades[report[17]] = [SIGNS[report[54]] * int(report[32]), Decimal(report[31])]
        elif kind == "G":
            trades[report[19]][1] = Decimal(report[31])
        elif kind == "H":
            del trades[report[19]]


def tags(contract):
    return {55: contract[0], 167: "FUT", 200: contract[1]}


def now():
    return datetime.now(UTC).strftime("%Y%m%d-%H:%M:%S")


async def main():
    manager, prompts = OrderManager(), asyncio.StreamReader()
    loop = asyncio.get_running_loop()
    await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(prompts), sys.stdin)
    async for line in prompts:
        await manager.obey(json.loads(line, parse_float=Decimal))


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    asyncio.run(main())
