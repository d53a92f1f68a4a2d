"""The session layer, which is QuickFIX's work: numbers, heartbeats, gaps and resends."""

import shutil
import tempfile
import time
from pathlib import Path

import quickfix as fix

# BeginString, TargetCompID and dictionaries.
DIALECTS = {
    "4.2": ("FIX.4.2", "EXCHANGE", {"DataDictionary": "FIX42.xml"}),
    "4.4": ("FIX.4.4", "EXCHANGE", {"DataDictionary": "FIX44.xml"}),
    "5.0": (
        "FIXT.1.1",
        "EXCHANGE",
        {"TransportDataDictionary": "FIXT11.xml", "AppDataDictionary": "FIX50SP2.xml"},
    ),
    "ilink2": ("FIX.4.2", "CME", {"DataDictionary": "ILINK2.xml"}),
}
ILINK_HEADER = {50: "OPERATOR", 57: "G", 142: "US,IL"}


class Session(fix.Application):
    """Messages go out as {tag: value}, with a list for a group, and come in as (tag, value)s."""

    def __init__(self, dialect, sender, dictionary):
        super().__init__()
        self.dialect = dialect
        self.sender = sender
        begin_string, target, self._dictionaries = DIALECTS[dialect]
        self._id = fix.SessionID(begin_string, sender, target)
        texts = {name: dictionary(name) for name in self._dictionaries.values()}
        self._folder = Path(tempfile.mkdtemp())
        for name, text in texts.items():
            (self._folder / name).write_bytes(text)
        self._initiator = None
        self._ended = False
        self._inbox = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._initiator is not None and self._initiator.isLoggedOn():
            self.log_out()
            while self._initiator is not None:  # QuickFIX waits two seconds at most for the answer
                self.poll()
                time.sleep(0.002)
        self._stop()
        shutil.rmtree(self._folder)

    def log_on(self, host, port, reset, heartbeat):
        self._stop()
        if reset:
            shutil.rmtree(self._folder / "store", ignore_errors=True)
        settings = {
            "ConnectionType": "initiator",
            "BeginString": DIALECTS[self.dialect][0],
            "SenderCompID": self.sender,
            "TargetCompID": DIALECTS[self.dialect][1],
            "DefaultApplVerID": "FIX.5.0SP2",
            "SocketConnectHost": host,
            "SocketConnectPort": port,
            "SocketNodelay": "Y",
            "HeartBtInt": heartbeat,
            "NonStopSession": "Y",
            "FileStorePath": self._folder / "store",  # the numbers outlive the connection
        } | {key: self._folder / name for key, name in self._dictionaries.items()}
        path = self._folder / "client.cfg"
        lines = [f"{key}={value}\n" for key, value in settings.items()]
        path.write_text("".join(["[DEFAULT]\n", *lines, "[SESSION]\n"]))
        self._settings = fix.SessionSettings(str(path))
        self._store = fix.FileStoreFactory(self._settings)
        self._initiator = fix.SocketInitiator(self, self._store, self._settings)

    def log_out(self):
        fix.Session.lookupSession(self._id).logout()

    def poll(self):
        """Let QuickFIX work, and give the application messages that have come."""
        if self._initiator is not None:
            self._initiator.poll()
            if self._ended:  # a client in production would reconnect; this one waits to be told
                self._stop()
        messages, self._inbox = self._inbox, []
        return messages

    def send(self, message_type, fields):
        message = fix.Message()
        message.getHeader().setField(35, message_type)
        _fill(message, fields)
        fix.Session.sendToTarget(message, self._id)

    def _stop(self):
        if self._initiator is not None:
            self._initiator.stop(True)
        self._initiator, self._ended = None, False

    def onCreate(self, session_id):
        pass

    def onLogon(self, session_id):
        pass

    def onLogout(self, session_id):
        self._ended = True

    def toAdmin(self, message, session_id):
        self.toApp(message, session_id)

    def toApp(self, message, session_id):
        if self.dialect == "ilink2":
            _fill(message.getHeader(), ILINK_HEADER)

    def fromAdmin(self, message, session_id):
        pass

    def fromApp(self, message, session_id):
        # The message is QuickFIX's, and is gone when this returns.
        fields = (field.split("=", 1) for field in message.toString().split("\x01")[:-1])
        self._inbox.append([(int(tag), value) for tag, value in fields])


def _fill(part, fields):
    for tag, value in fields.items():
        if isinstance(value, list):
            for entry in value:
                group = fix.Group(tag, next(iter(entry)))
                _fill(group, entry)
                part.addGroup(group)
        elif value is not None:
            part.setField(tag, str(value))
