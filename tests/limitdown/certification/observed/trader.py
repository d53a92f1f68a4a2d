"""A client on plain sockets that rests one bid, in any dialect. Each of its faults is a word."""

import asyncio
import contextlib
import itertools

from gateway.fix.framing import Framer
from gateway.fix.message import Message, build, repeated, timestamp

VERSIONS = {"4.2": "FIX.4.2", "4.4": "FIX.4.4", "5.0": "FIXT.1.1", "ilink2": "FIX.4.2"}


class Trader:
    """It cancels and enters again, never replaces, and reads no status."""

    def __init__(self, name, dialect, symbol, price, habits=()):
        self.name, self.dialect, self.symbol, self.price = name, dialect, symbol, price
        self.habits = habits
        self.ids = (f"T{number}" for number in itertools.count())
        self.next_out = self.next_in = 1
        self.sent, self.ahead = {}, {}
        self.order = self.order_id = self.writer = None
        self.up = self.over = False
        self.forgotten = []

    async def run(self, port):
        trading = asyncio.create_task(self.trade())
        try:
            while not self.over:
                with contextlib.suppress(ConnectionError):
                    await self.connection(port)
                self.up = False
                self.writer.close()
                self.over |= "stays away" in self.habits
        finally:
            trading.cancel()
            self.writer.close()

    async def connection(self, port):
        reader, self.writer = await asyncio.open_connection("127.0.0.1", port)
        logon = {98: 0, 108: 30} | ({1137: 9} if self.dialect == "5.0" else {})
        if "resets" in self.habits:
            self.next_out = self.next_in = 1
            self.order, logon[141] = None, "Y"
        self.ahead = {}
        self.send("A", logon)
        framer = Framer()
        while data := await reader.read(65536):
            for raw in framer.feed(data):
                if "stalls" in self.habits and b"[operator]" in raw and b"150=4" in raw:
                    await asyncio.sleep(3.5)  # in which it cancels the order too
                self.receive(Message(raw))

    def frame(self, kind, seq, body):
        head = {35: kind, 34: seq, 49: self.name, 52: timestamp(), 56: "EXCHANGE"}
        if self.dialect == "ilink2":
            head |= {56: "CME", 50: "me", 57: "G", 142: "US"}
        return build(VERSIONS[self.dialect], (head | body).items())

    def send(self, kind, body):
        raw = self.frame(kind, self.next_out, body)
        if kind in "DF":
            self.sent[self.next_out] = raw
        self.next_out += 1
        self.writer.write(raw)

    def receive(self, message):
        if message.type == "A":
            self.up = True
            if "asks for status" in self.habits:
                self.send("AF", {584: next(self.ids), 585: 7})
        elif message.type == "2":
            self.resend(int(message[7]))
        if message.seq > self.next_in and "ignores gaps" in self.habits:
            self.next_in = message.seq
        if message.seq > self.next_in and not self.ahead:
            self.send("2", {7: self.next_in, 16: 0})
        if message.seq >= self.next_in:
            self.ahead[message.seq] = message
        elif "rejects duplicates" in self.habits:
            self.send("3", {45: message.seq})
        while due := self.ahead.pop(self.next_in, None):
            self.next_in = int(due[36]) if due.type == "4" else due.seq + 1
            self.act(due)
        self.ahead = {seq: each for seq, each in self.ahead.items() if seq > self.next_in}

    def resend(self, begin):
        for seq in range(begin, self.next_out):
            raw = self.sent.get(seq) or self.frame("4", seq, {123: "Y", 36: seq + 1})
            self.writer.write(repeated(raw))

    def act(self, message):
        if message.type == "1":
            self.send("0", {112: message[112]})
            if "garbles" in self.habits:
                self.writer.write(self.frame("0", self.next_out, {})[:-4] + b"999\x01")
        elif message.type == "5":
            self.over = True
            if "leaves in silence" in self.habits:
                self.writer.close()
            else:
                self.send("5", {})
        elif message.type == "8" and self.order in (message.get(11), message.get(41)):
            self.order_id = message[37]
            if "[operator]" in message.get(58, "") and "misses cancels" in self.habits:
                self.forgotten.append((self.order, self.order_id))
            if message[151] == "0":
                self.order = self.order_id = None
            if message[150] == "8" and "storms" in self.habits:
                asyncio.get_running_loop().call_later(0.1, self.enter)

    def terms(self):
        terms = {11: next(self.ids), 55: self.symbol, 54: 1, 38: 9, 60: timestamp()}
        return terms | ({107: self.symbol, 1028: "N"} if self.dialect == "ilink2" else {})

    def enter(self):
        if self.order is None and self.up:
            terms = self.terms()
            self.order = terms[11]
            price = {40: 1} if "takes" in self.habits else {40: 2, 44: self.price}
            self.send("D", terms | {21: 1} | price)

    async def trade(self):
        for turn in itertools.count():
            await asyncio.sleep(0.55)
            if "idles" in self.habits and self.sent:
                continue
            if self.up and self.order_id and turn % 4 == 3:
                self.send("F", self.terms() | {41: self.order, 37: self.order_id})
            for order, order_id in self.forgotten if self.up else ():
                self.send("F", self.terms() | {41: order, 37: order_id})
            self.enter()
