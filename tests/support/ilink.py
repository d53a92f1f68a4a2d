"""An iLink 3 client for tests, and an exchange in the test's own event loop.

async with ilink_server() as server:
    client = await IlinkClient.open(server.ilink.port)
    client.send(514, SecurityID=..., Price=25000 * 10**9, OrderQty=1, Side=1)
    report = await client.expect(522)
"""

import asyncio
import base64
import hmac
import itertools
import time
from contextlib import AsyncExitStack, asynccontextmanager

from exchange.rules import files
from exchange.runtime.sequencer import Sequencer
from gateway.fix.venue import Venue as FixVenue
from gateway.ilink.layouts import ILINK, decode_frame, encode_frame, framed
from gateway.ilink.venue import Venue
from gateway.sbe.schema import HEADER
from gateway.server import Server
from gateway.settings.fix import FixSettings
from gateway.settings.ilink import IlinkSettings
from gateway.settings.server import load_settings
from tests.support.fix_venue import quiet_market

PATIENCE = 30
NANO = 10**9
SECRET = "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8"
SYSTEM = {"TradingSystemName": "tests", "TradingSystemVersion": "1", "TradingSystemVendor": "us"}
_names = (f"{number:03X}" for number in itertools.cycle(range(4096)))
_ids = itertools.count(1)
_open = []


@asynccontextmanager
async def ilink_server(scenario=None, **settings):
    """The settings are those of the file, such as ilink={"throttle": 0} or data_dir=path."""
    ports = {"fix_port": 0, "http_port": 0, "ilink_port": 0, "mqtt": False, "speed": 0}
    async with Server(load_settings(**ports | settings), scenario or quiet_market()) as server:
        try:
            yield server
        finally:
            _cut_all(server.ilink)


@asynccontextmanager
async def bare_venue(sequencer=None, **settings):
    """With no HTTP, and so quick to start. The settings are those of [ilink]."""
    sequencer = sequencer or Sequencer(quiet_market(), speed=0)
    fix = FixVenue(sequencer, FixSettings(), "127.0.0.1", 0)
    venue = Venue(fix.orders, files.convert(settings, IlinkSettings, "settings"), "127.0.0.1", 0)
    async with sequencer, AsyncExitStack() as stack:
        for each in (fix, venue):
            stack.push_async_callback(each.stop)
            await each.start()
        stack.callback(_cut_all, venue)
        yield venue


def _cut_all(venue):
    for client in [each for each in _open if each.port in (venue.port, *venue.more_ports)]:
        client.cut()


def party_details(number, account=None):
    """The values of a PartyDetailsDefinitionRequest. Number 0 is on demand."""
    roles = {1: "007", 118: "TRADER"} | ({24: account} if account else {})
    entries = [{"PartyDetailRole": role, "PartyDetailID": name} for role, name in roles.items()]
    return {"PartyDetailsListReqID": number, "ListUpdateAction": "A", "NoPartyDetails": entries}


class IlinkClient:
    """It checks nothing by itself. `next_out` and `next_in` follow the business messages."""

    def __init__(self, port, session=None, firm="007", *, version=9, secret=SECRET):
        self.port, self.version, self.secret = port, version, secret
        self.session, self.firm = session or next(_names), firm
        self.name = self.session + firm
        self.uuid, self.next_out, self.next_in = time.time_ns() // 1000, 1, 1
        self.ack = self.writer = None

    @classmethod
    async def open(cls, port, session=None, firm="007", *, keep_alive=60_000, **options):
        """Negotiated and established."""
        client = cls(port, session, firm, **options)
        await client.reconnect(new_uuid=True, KeepAliveInterval=keep_alive)
        return client

    async def connect(self):
        self.cut()
        self.reader, self.writer = await asyncio.open_connection("127.0.0.1", self.port)
        _open.append(self)
        return self

    async def reconnect(self, new_uuid=False, **values):
        """Gives the EstablishmentAck. It asks for no retransmission."""
        if self.writer is not None:
            self.writer.write_eof()
            await self.closed()
        await self.connect()
        if new_uuid:
            self.uuid, self.next_out, self.next_in = self.uuid + 1, 1, 1
            self.negotiate()
            await self.expect(501)
        self.establish(**values)
        self.ack = await self.expect(504)
        return self.ack

    def negotiate(self, **values):
        self.write(self.signed(500, values))

    def establish(self, **values):
        own = {"NextSeqNo": self.next_out, "KeepAliveInterval": 60_000}
        self.write(self.signed(503, SYSTEM | own | values))

    def signed(self, template, values):
        values = {
            "RequestTimestamp": time.time_ns(),
            "UUID": self.uuid,
            "Session": self.session,
            "Firm": self.firm,
            "AccessKeyID": "KEY",
        } | values
        names = ["RequestTimestamp", "UUID", "Session", "Firm"]
        names += [*SYSTEM, "NextSeqNo", "KeepAliveInterval"] if template == 503 else []
        text = "\n".join(str(values[name]) for name in names).encode()
        signature = hmac.digest(base64.urlsafe_b64decode(self.secret + "=="), text, "sha256")
        return encode_frame(template, {"HMACSignature": signature} | values, self.version)

    def encode(self, template, **values):
        """A frame, with usual values for what is left out. It takes a number unless given one."""
        number, now = next(_ids), time.time_ns()
        usual = {
            **{"UUID": self.uuid, "NextSeqNo": self.next_out, "RequestTimestamp": now},
            **{"SendingTimeEpoch": now, "SenderID": "TRADER", "Location": "US,IL"},
            **{"ClOrdID": f"c{number}", "OrderRequestID": number},
        }
        if template in (514, 515):
            usual |= {"OrdType": "2", "TimeInForce": 0, "Side": 1, "OrderQty": 1}
        if "SeqNum" in ILINK.layout(template).block.fields and "SeqNum" not in values:
            usual["SeqNum"] = self.next_out
            self.next_out += 1
        return encode_frame(template, usual | values, self.version)

    def send(self, template, **values):
        self.write(self.encode(template, **values))

    def ask_for_quotes(self, count=1):
        """Each is answered with a BusinessReject, whatever the market's state."""
        first, self.next_out = self.next_out, self.next_out + count
        self.write(b"".join(quote_request(n, self.version) for n in range(first, self.next_out)))

    def write(self, data):
        self.writer.write(data)

    async def receive_frame(self):
        """None once the connection has ended."""
        try:
            async with asyncio.timeout(PATIENCE):
                start = await self.reader.readexactly(2)
                return start + await self.reader.readexactly(int.from_bytes(start, "little") - 2)
        except (asyncio.IncompleteReadError, ConnectionError):
            return None

    async def receive(self):
        if (frame := await self.receive_frame()) is None:
            return None
        message = decode_frame(frame)
        if message.values.get("SeqNum") == self.next_in and message["UUID"] == self.uuid:
            self.next_in += 1
        return message

    async def expect(self, template, **values):
        """The next message, which must be of this template and have these values."""
        message = await self.receive()
        assert message is not None, f"the connection ended before a {template}"
        assert message.template == template, f"{message.layout.name}: {message.values}"
        assert {name: message[name] for name in values} == values, message.values
        return message

    async def drain(self):
        """All that is on its way. A Sequence flagged as lapsed is answered after it."""
        self.send(506, KeepAliveIntervalLapsed=1)
        messages = []
        while (message := await self.receive()).template != 506:
            messages.append(message)
        return messages

    async def closed(self):
        """What comes before the exchange closes the connection."""
        messages = []
        while (message := await self.receive()) is not None:
            messages.append(message)
        self.cut()
        return messages

    async def terminate(self):
        self.send(507)
        return await self.closed()

    def cut(self):
        if self.writer is not None:
            self.writer.close()
            self.writer = None
            _open.remove(self)


class RecoveringClient(IlinkClient):
    """Sends again what was not applied, and asks for what it lacks. It keeps to one UUID."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.sent, self.received = {}, {}

    def encode(self, template, **values):
        seq, frame = self.next_out, super().encode(template, **values)
        if self.next_out > seq:
            self.sent[seq] = frame
        return frame

    async def receive(self):
        message = await super().receive()
        if message is not None and "SeqNum" in message.values:
            assert message["SeqNum"] not in self.received, f"doubled: {message.values}"
            self.received[message["SeqNum"]] = message
        return message

    async def resume(self, port):
        """After the exchange has started again. Gives the numbers that it had to send again."""
        self.cut()
        self.port = port
        await self.reconnect()
        self.send(508, FromSeqNo=0, MsgCount=0)  # its reject comes after any NotApplied
        first = self.next_out
        while (message := await self.receive()).template != 510:
            first = message["FromSeqNo"] if message.template == 513 else first
        for seq in range(1, self.ack["NextSeqNo"]):
            if seq not in self.received:
                end = min(
                    [self.ack["NextSeqNo"], seq + 2500, *(n for n in self.received if n > seq)]
                )
                self.send(508, FromSeqNo=seq, MsgCount=end - seq)
                while end - 1 not in self.received:
                    assert (await self.receive()).template != 510
        self.write(b"".join(self.sent[seq] for seq in range(first, self.next_out)))
        await self.drain()
        return range(first, self.next_out)

    def of(self, template):
        """All that it has received of this template, in order. No number may be missing."""
        assert sorted(self.received) == list(range(1, len(self.received) + 1))
        return [m for _, m in sorted(self.received.items()) if m.template == template]


def quote_request(seq, version=9):
    """A RequestForQuote: the session layer answers it by itself, with one BusinessReject."""
    block = bytes(17) + seq.to_bytes(4, "little") + bytes(34)
    return framed(HEADER.pack(len(block), 543, 8, version) + block)
