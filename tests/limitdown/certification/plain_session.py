"""A FIX session layer with no engine behind it, in steps small enough to break one at a time."""

import re
import socket
import time

from gateway.fix.message import ADMIN_TYPES, Message, build, repeated, timestamp
from gateway.fix.protocol.table import DIALECTS

FRAME = re.compile(rb"8=FIX.*?\x0110=\d{3}\x01", re.DOTALL)


class PlainSession:
    """It has the methods of the example client's Session."""

    def __init__(self, sender, dialect="4.4"):
        self.sender = sender
        self.dialect = dialect
        self.socket = None
        self.restart_numbers()

    def restart_numbers(self):
        self.next_out = self.next_in = 1
        self.sent = {}

    def log_on(self, host, port, reset, heartbeat):
        self.close()
        if reset:
            self.restart_numbers()
        self.socket = socket.create_connection((host, port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.heartbeat, self.heard = heartbeat, time.monotonic()
        self.buffer, self.early, self.inbox = b"", {}, []
        self.leaving = self.tested = False
        self.send_logon({98: 0, 108: heartbeat, 1137: 9 if self.dialect == "5.0" else None})

    def send_logon(self, fields):
        self.send("A", fields)

    def log_out(self):
        self.leaving = True
        self.send("5", {})

    def close(self):
        if self.socket is not None:
            self.socket.close()
        self.socket = None

    def send(self, kind, fields):
        raw = self.sent[self.next_out] = self.compose(kind, self.next_out, fields)
        self.next_out += 1
        self.write(raw)

    def compose(self, kind, number, fields):
        dialect = DIALECTS[self.dialect]
        header = {35: kind, 49: self.sender, 56: dialect.comp_id, 34: number, 52: timestamp()}
        header |= {50: "OPERATOR", 57: "G", 142: "US,IL"} if dialect.is_ilink else {}
        return build(dialect.begin_string, [*header.items(), *flat(fields)])

    def write(self, raw):
        self.spoke = time.monotonic()
        try:
            if self.socket is not None:
                self.socket.sendall(raw)
        except OSError:
            self.close()

    def read(self):
        try:
            data = self.socket.recv(1 << 20)
        except OSError:
            data = b""
        self.buffer += data
        frames = list(FRAME.finditer(self.buffer))
        self.buffer = self.buffer[frames[-1].end() :] if frames else self.buffer
        self.take_all([frame[0] for frame in frames])
        if not data:
            self.close()

    def take_all(self, frames):
        for raw in frames:
            if self.socket is not None and self.right_length(raw) and self.right_checksum(raw):
                self.heard, self.tested = time.monotonic(), False
                self.take(Message(raw))

    def right_length(self, raw):
        _, length, body = raw[:-7].split(b"\x01", 2)
        return int(length[2:]) == len(body)

    def right_checksum(self, raw):
        return int(raw[-4:-1]) == sum(raw[:-7]) % 256

    def take(self, message):
        if message.type == "4" and message.get(123) != "Y":
            self.on_reset(message)
        elif message.seq > self.next_in:
            self.on_gap(message)
        elif message.seq == self.next_in:
            self.next_in += 1
            self.act(message)
            while self.next_in in self.early:
                waiting = self.early.pop(self.next_in)
                self.next_in += 1
                if waiting.type != "2":  # which was answered when it came
                    self.act(waiting)
            self.early = {n: each for n, each in self.early.items() if n > self.next_in}
        elif message.get(43) == "Y":
            self.on_duplicate(message)
        else:
            self.on_too_low()

    def act(self, message):
        match message.type:
            case "1":
                self.on_test_request(message)
            case "2":
                self.on_resend_request(message)
            case "3":
                self.on_reject()
            case "4":
                self.next_in = int(message[36])
            case "5":
                self.on_logout()
            case kind if kind not in ADMIN_TYPES:
                self.deliver(message)

    def deliver(self, message):
        self.inbox.append(message.fields)

    def on_test_request(self, message):
        self.send("0", {112: message[112]})

    def on_reject(self):
        pass

    def on_logout(self):
        if not self.leaving:
            self.send("5", {})
        self.close()

    def on_reset(self, message):
        self.next_in = int(message[36])

    def on_gap(self, message):
        if message.type == "2":
            self.on_resend_request(message)
        if not self.early:
            self.send("2", {7: self.next_in, 16: 0})
        self.early[message.seq] = message

    def on_duplicate(self, message):
        pass

    def on_too_low(self):
        self.send("5", {58: f"MsgSeqNum too low, expecting {self.next_in}"})
        self.close()

    def on_resend_request(self, message):
        for number in range(int(message[7]), self.next_out):
            old = Message(self.sent[number])
            if old.type in ADMIN_TYPES:
                self.fill_gap(old)
            else:
                self.resend(old)

    def fill_gap(self, old):
        self.write(repeated(self.compose("4", old.seq, {123: "Y", 36: old.seq + 1})))

    def resend(self, old):
        self.write(repeated(old.raw))

    def tick(self):
        silence = time.monotonic() - self.heard
        if not self.heartbeat:
            return
        if silence > 2.4 * self.heartbeat and self.tested:
            self.close()
        elif silence > 1.5 * self.heartbeat and not self.tested:
            self.on_silence()
        elif time.monotonic() - self.spoke > self.heartbeat:
            self.on_idle()

    def on_silence(self):
        self.tested = True
        self.send("1", {112: "ANYONE"})

    def on_idle(self):
        self.send("0", {})


def flat(fields):
    for tag, value in fields.items():
        if isinstance(value, list):
            yield tag, len(value)
            for entry in value:
                yield from flat(entry)
        elif value is not None:
            yield tag, value
