"""A QuickFIX acceptor, on its own thread with a file store, that only acknowledges orders.

fix.py starts it: python fix_baseline.py PORT FOLDER SENDER
"""

import sys
from pathlib import Path
from typing import Any

import quickfix

SETTINGS = """[DEFAULT]
ConnectionType=acceptor
SocketAcceptPort={port}
AllowedRemoteAddresses=127.0.0.1
SocketNodelay=Y
NonStopSession=Y
UseDataDictionary=N
CheckLatency=N
FileStorePath={folder}
[SESSION]
BeginString=FIX.4.4
SenderCompID=EXCHANGE
TargetCompID={sender}
"""


class Acknowledger(quickfix.Application):  # type: ignore[misc]
    count = 0

    def ignore(self, *_: Any) -> None:
        pass

    onCreate = onLogon = onLogout = toAdmin = toApp = fromAdmin = ignore

    def fromApp(self, order: Any, session: Any) -> None:
        self.count += 1
        report = quickfix.Message()
        report.getHeader().setField(35, "8")
        for tag in (11, 55, 54, 38, 44):
            report.setField(tag, order.getField(tag))
        number, left = str(self.count), order.getField(38)
        for tag, value in (
            (37, number),
            (17, number),
            (150, "0"),
            (39, "0"),
            (151, left),
            (14, "0"),
            (6, "0"),
        ):
            report.setField(tag, value)
        quickfix.Session.sendToTarget(report, session)


def main(port: str, folder: str, sender: str) -> None:
    path = Path(folder, "acceptor.cfg")
    path.write_text(SETTINGS.format(port=port, folder=folder, sender=sender))
    settings = quickfix.SessionSettings(str(path))
    acceptor = quickfix.SocketAcceptor(
        Acknowledger(), quickfix.FileStoreFactory(settings), settings
    )
    acceptor.start()
    print("ready", flush=True)
    sys.stdin.read()
    acceptor.stop(True)


if __name__ == "__main__":
    if len(sys.argv) == 4:
        main(*sys.argv[1:])
    else:
        print("This is the acceptor that fix.py measures against; run that.")
