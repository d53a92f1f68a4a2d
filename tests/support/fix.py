"""FIX clients for tests: a real QuickFIX initiator, and a bare socket. Both block.

with QuickFixClient(served.fix_port) as client:
    order = client.order("YMH0", "sell", 1, 24533)
    assert "below the 5% limit" in client.expect("8", {11: order, 150: "8"})[58]
"""

import itertools
import socket
import threading
import time
from pathlib import Path

import quickfix

from gateway.fix.dictionary import FILES
from gateway.fix.framing import Framer, Garbled
from gateway.fix.message import SOH, Message, build, timestamp
from gateway.fix.protocol.table import DIALECTS
from tests.support.needs import shared

PATIENCE = 30
_numbers = itertools.count(1)


def new_id(prefix="id"):
    return f"{prefix}{next(_numbers)}"


def pairs(fields):
    """A dict, or a list of (tag, value) where tags repeat. None leaves a field out."""
    listed = fields.items() if isinstance(fields, dict) else fields or ()
    return [(tag, value) for tag, value in listed if value is not None]


class _Client:
    def __init__(self, port, sender, dialect):
        self.port, self.sender, self.dialect = port, sender, DIALECTS[dialect]
        self.received = []  # every Message
        self.rejects_sent = []
        self._unseen = []

    def order(self, symbol, side, quantity, price=None, more=None):
        """A limit order, or a market order where there is no price. Returns its ClOrdID."""
        fields = {11: new_id(), 21: 1, **self.instrument(symbol), 38: quantity, 44: price}
        fields |= {54: {"buy": 1, "sell": 2}.get(side, side), 40: 1 if price is None else 2}
        fields |= {60: timestamp()} | (more or {})
        self.send("D", fields)
        return fields[11]

    def instrument(self, symbol):
        return {55: "YM", 107: symbol} if self.dialect.is_ilink else {55: symbol}

    def expect(self, message_type, fields=None, seconds=PATIENCE):
        """The first such message that no earlier call has taken."""
        wanted = {tag: str(value) for tag, value in (fields or {}).items()}
        deadline, looked = time.monotonic() + seconds, 0
        while True:
            unseen = self._unseen[looked:]
            for place, message in enumerate(unseen, looked):
                if message.type == message_type and wanted.items() <= message.values.items():
                    return self._unseen.pop(place)
            looked += len(unseen)
            if time.monotonic() > deadline or not self._wait():
                lines = "\n".join(map(str, self._unseen[-15:] + self.rejects_sent))
                raise AssertionError(f"{self.sender} got no {message_type} with {wanted}:\n{lines}")

    def drain(self):
        """All that came before the answer to a TestRequest, and that no call has taken."""
        probe = new_id("probe")
        self.send("1", {112: probe})
        answer = self.expect("0", {112: probe})
        count = sum(each.seq < answer.seq for each in self._unseen)
        taken = self._unseen[:count]
        del self._unseen[:count]
        return taken

    def __enter__(self):
        return self.log_on()

    def __exit__(self, *_):
        self.close()

    def _take(self, raw):
        message = Message(raw)
        self.received.append(message)
        self._unseen.append(message)


class RawClient(_Client):
    """It keeps `next_seq` and nothing else: no heartbeats, no resends."""

    def __init__(self, port, sender="RAW", dialect="4.4", next_seq=1, tls=None):
        super().__init__(port, sender, dialect)
        self.next_seq, self.garbled, self.socket, self._tls = next_seq, [], None, tls

    def connect(self):
        self._framer = Framer()
        self.socket = socket.create_connection(("127.0.0.1", self.port), PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._tls:
            self.socket = self._tls.wrap_socket(self.socket, server_hostname="localhost")
        return self

    def send_logon(self, more=None):
        fields = {98: 0, 108: 60, 1137: 9 if self.dialect.name == "5.0" else None}
        self.connect().send("A", fields | (more or {}))

    def log_on(self, more=None):
        self.send_logon(more)
        self.logon = self.expect("A")
        return self

    def encode(self, message_type, fields=None):
        """Takes the next number, unless the fields give 34. They may replace any of the header."""
        body = list(fields.items() if isinstance(fields, dict) else fields or ())
        header = {34: self.next_seq, 49: self.sender, 52: timestamp(), 56: self.dialect.comp_id}
        given = {tag: value for tag, value in body if tag in header or tag in (8, 43, 97, 122)}
        self.next_seq += 34 not in given
        begin_string = given.pop(8, self.dialect.begin_string)
        rest = [(tag, value) for tag, value in body if tag not in given and tag != 8]
        return build(begin_string, [(35, message_type), *pairs(header | given), *pairs(rest)])

    def send(self, message_type, fields=None):
        self.socket.sendall(self.encode(message_type, fields))

    def next(self):
        """The earliest message that no call has taken, or None once the connection has closed."""
        while not self._unseen:
            if not self._wait():
                return None
        return self._unseen.pop(0)

    def log_out(self):
        self.send("5")
        self.expect("5")
        self.wait_closed()

    def wait_closed(self):
        deadline = time.monotonic() + PATIENCE
        while self._wait():
            assert time.monotonic() < deadline, "the connection stayed open"
        self.close()

    def close(self):
        """With no Logout."""
        if self.socket is not None:
            self.socket.close()

    def _wait(self):
        try:
            data = self.socket.recv(1 << 18)
        except ConnectionError:
            return False
        for item in self._framer.feed(data):
            if isinstance(item, Garbled):
                self.garbled.append(item)
            else:
                self._take(item)
        return bool(data)


class _Application(quickfix.Application):
    def __init__(self, client):
        super().__init__()
        self.client = client

    def onCreate(self, session_id):
        pass

    def onLogon(self, session_id):
        self.client.logged_on.set()

    def onLogout(self, session_id):
        self.client.logged_on.clear()

    def toAdmin(self, message, session_id):
        if message.getHeader().getField(35) == "A":
            for tag, value in self.client.logon_fields.items():
                message.setField(tag, str(value))
        self.toApp(message, session_id)

    def toApp(self, message, session_id):
        if message.getHeader().getField(35) in ("3", "j"):
            self.client.rejects_sent.append(Message(message.toString().encode()))

    def fromAdmin(self, message, session_id):
        self.client._take(message.toString().encode())

    fromApp = fromAdmin


class QuickFixClient(_Client):
    """Validates with the stock dictionaries, or with those in the folder `dictionaries`.

    With a `folder` it keeps its numbers in files. With `config` it reads that settings file.
    Without `reset` it reconnects by itself. Leaving its context checks that it rejected nothing.
    """

    def __init__(
        self,
        port,
        sender="CLIENT",
        dialect="4.4",
        reset=True,
        folder=None,
        dictionaries=None,
        config=None,
        logon_fields=None,
    ):
        super().__init__(port, sender, dialect)
        self.logged_on, self.logon_fields = threading.Event(), logon_fields or {}
        self._id = quickfix.SessionID(self.dialect.begin_string, sender, self.dialect.comp_id)
        if config is None:
            self._settings = self._make_settings(reset, folder, dictionaries)
        else:
            self._settings = quickfix.SessionSettings(str(config))
        in_files = folder is not None or config is not None
        store = (
            quickfix.FileStoreFactory(self._settings) if in_files else quickfix.MemoryStoreFactory()
        )
        # A SocketInitiator never reconnects after a Logout. The threaded one is slow to stop.
        self._polled = reset
        kind = quickfix.SocketInitiator if reset else quickfix.ThreadedSocketInitiator
        self._initiator = kind(_Application(self), store, self._settings)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._poll, daemon=True)

    def start(self):
        (self._thread if self._polled else self._initiator).start()
        return self

    def log_on(self):
        self.start()
        if not self.logged_on.wait(PATIENCE):
            self.close()
            raise AssertionError(f"{self.sender} did not log on: {self.received}")
        return self

    def send(self, message_type, fields=None):
        message = quickfix.Message()
        message.getHeader().setField(35, message_type)
        if body := pairs(fields):
            # As one field, so that QuickFIX leaves groups in their order.
            rest = "".join(f"{SOH}{tag}={value}" for tag, value in body[1:])
            message.setField(body[0][0], f"{body[0][1]}{rest}")
        quickfix.Session.sendToTarget(message, self._id)

    def close(self):
        """Logs out first."""
        if self._initiator is None:
            return
        quickfix.Session.lookupSession(self._id).logout()
        deadline = time.monotonic() + PATIENCE
        while self.logged_on.is_set() and time.monotonic() < deadline:
            time.sleep(0.002)
        self._stopping.set()
        if self._polled:
            self._thread.join()
        self._initiator.stop(True)
        self._initiator = None

    def __exit__(self, error, *_):
        self.close()
        assert error or not self.rejects_sent

    def _poll(self):
        while not self._stopping.is_set():
            seen = len(self.received)
            self._initiator.poll()
            if len(self.received) == seen:
                time.sleep(0.002)

    def _wait(self):
        time.sleep(0.002)
        return not self.rejects_sent

    def _make_settings(self, reset, folder, dictionaries):
        names = FILES[self.dialect.name]
        paths = [Path(dictionaries, n) if dictionaries else shared(f"data/fix/{n}") for n in names]
        options = {
            "ConnectionType": "initiator",
            "SocketConnectHost": "127.0.0.1",
            "SocketConnectPort": self.port,
            "SocketNodelay": "Y",
            "ReconnectInterval": 1,
            "HeartBtInt": 30,
            "NonStopSession": "Y",
            "ResetOnLogon": "Y" if reset else "N",
            "FileStorePath": folder or "unused",
            "UseDataDictionary": "Y",
            "DefaultApplVerID": "9",
        }
        keys = (
            ["DataDictionary"]
            if len(paths) == 1
            else ["TransportDataDictionary", "AppDataDictionary"]
        )
        section = quickfix.Dictionary()
        for key, value in (options | dict(zip(keys, paths, strict=True))).items():
            section.setString(key, str(value))
        settings = quickfix.SessionSettings()
        settings.set(section)
        settings.set(self._id, section)
        return settings
