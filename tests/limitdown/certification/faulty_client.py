"""Clients on the plain session: a sound one, and one that has each case's fault in that case."""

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


class FaultyTrader:
    def __init__(self):
        self.session = PlainSession("FAULTY")
        self.trader = Trader(self.session)

    def obey(self, prompt):
        if prompt["action"] == "begin":
            self.session.__class__, self.trader.__class__ = PlainSession, Trader
            faulty, _ = FAULTS[prompt["case"]]
            (self.trader if issubclass(faulty, Trader) else self.session).__class__ = faulty
        self.trader.obey(prompt)

    def receive(self, fields):
        self.trader.receive(fields)


def main():
    """The sound client as a process, which reads its prompts from standard input."""
    session = PlainSession("FAULTY")
    trader, unread = Trader(session), b""
    while True:
        ready = select.select([0, session.socket or 0], [], [], 0.01)[0]
        if 0 in ready:
            *lines, unread = (unread + (os.read(0, 1 << 16) or sys.exit())).split(b"\n")
            for prompt in (json.loads(line, parse_float=Decimal) for line in lines):
                if prompt["action"] == "end":
                    return
                trader.obey(prompt)
        elif session.socket in ready:
            session.read()
            while session.inbox:
                trader.receive(session.inbox.pop(0))
        elif session.socket is not None:
            session.tick()
