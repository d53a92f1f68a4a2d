"""A client that takes up, for each case, the fault that the case is there to catch.

python -m tests.limitdown.certification.faulty_client [sound | CASE]

With "sound" it has no fault, and with a case's ID it has that one's fault throughout.
"""

import json
import os
import select
import sys
from decimal import Decimal

from tests.limitdown.certification import trader_faults
from tests.limitdown.certification.example import Trader
from tests.limitdown.certification.plain_session import PlainSession
from tests.limitdown.certification.session_faults import FAULTS

__all__ = ["FAULTS", "trader_faults"]  # importing the second fills the first


def main(only=None):
    session = PlainSession("FAULTY")
    trader, unread = Trader(session), b""
    while True:
        ready = select.select([0, session.socket or 0], [], [], 0.01)[0]
        if 0 in ready:  # first, so that a fault is in place before its case's first message
            *lines, unread = (unread + (os.read(0, 1 << 16) or sys.exit())).split(b"\n")
            for prompt in (json.loads(line, parse_float=Decimal) for line in lines):
                if prompt["action"] == "end":
                    return
                if prompt["action"] == "begin" and only != "sound":
                    session.__class__, trader.__class__ = PlainSession, Trader
                    faulty, _ = FAULTS[only or prompt["case"]]
                    (trader if issubclass(faulty, Trader) else session).__class__ = faulty
                trader.obey(prompt)
        elif session.socket in ready:
            session.read()
            while session.inbox:
                trader.receive(session.inbox.pop(0))
        elif session.socket is not None:
            session.tick()


if __name__ == "__main__":
    main(*sys.argv[1:])
