"""A sound FIX 5.0 client on the plain session, whose habits are not the example's.

It never forgets a fill, and takes a position's cost to be its break-even price. It names
instruments by SecurityID and orders by OrderID alone, and has a tag of its own. It sends a mass
cancel and several requests at each logon, and more of them before each subscription.
"""

from itertools import count

from limitdown.certification.profile import Profile
from tests.limitdown.certification.example import Trader, now
from tests.limitdown.certification.plain_session import PlainSession

PROFILE = Profile(symbology="security_id", own_tags=(5001,))


class InquisitiveSession(PlainSession):
    def __init__(self):
        super().__init__("KEEPER", "5.0")
        self.ids = count(1)

    def take(self, message):
        super().take(message)
        if message.type == "A":
            self.send("q", {11: f"ALL{next(self.ids)}", 530: 7, 60: now()})
            self.send("x", {320: "LIST", 559: 0, 55: "YM"})
            self.send("AF", {584: "OPEN", 585: 7})
            self.send("BE", {923: "WHO", 924: 4, 553: "KEEPER"})  # which this venue does not offer
            self.ask_around()

    def ask_around(self):
        self.send("g", {335: f"MARKET{next(self.ids)}", 263: 0})
        self.send("e", {324: f"ONCE{next(self.ids)}", 55: "MYMZ6", 263: 0})
        wanted = {267: [{269: 0}], 146: [{55: "MYMZ6"}]}
        self.send("V", {262: f"ONCE{next(self.ids)}", 263: 0, 264: 1} | wanted)
        self.send("H", {11: "YESTERDAY", 55: "MYMZ6", 54: 1})

    def send(self, kind, fields):
        super().send(kind, fields | {5001: "DESK 4"} if kind in ("D", "F", "G") else fields)


class KeepingTrader(Trader):
    def __init__(self):
        self.fills, self.moved, self.security_ids = {}, None, {}
        super().__init__(InquisitiveSession())

    def obey(self, prompt):
        if "security_id" in prompt:
            self.security_ids[prompt["symbol"]] = prompt["security_id"]
        if prompt["action"] in ("subscribe", "order_status"):
            self.session.ask_around()
        super().obey(prompt)

    def begin(self, prompt):
        fills, moved = self.fills, self.moved
        super().begin(prompt)
        self.fills, self.moved = fills, self.moved if moved is None else moved

    def instrument(self, symbol):
        return {48: self.security_ids[symbol], 22: 8}

    def naming(self, order):
        return super().naming(order) | {41: None}

    def on_fill(self, report):
        symbols = {number: symbol for symbol, number in self.security_ids.items()}
        super().on_fill(report | {55: symbols.get(report.get(48), report[55])})
