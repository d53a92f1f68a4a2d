"""An iLink 3 client with no test hooks, which rests one bid. Each of its faults is a word."""

import asyncio
import itertools

from limitdown.certification.ilink.signatures import ACCESS_KEY_ID, SECRET_KEY
from tests.limitdown.certification.ilink.example import Session, Trader
from tests.limitdown.certification.ilink.neglect import nothing, passes_gaps, trades_on


class Quoter(Trader):
    """It moves its bid, and now and then cancels it and enters another."""

    def __init__(self, session, on_demand, security_id, price, habits):
        super().__init__(session, on_demand)
        self.bid = {"security_id": security_id, "side": "buy", "quantity": 9, "price": price}
        self.bid |= {"ref": "A", "order_type": "limit", "time_in_force": "day"}
        self.habits = habits
        self.over = False
        self.forgotten = []
        session.on_terminate = self.on_terminate
        if "ignores gaps" in habits:
            session.ask_for_gap = lambda: passes_gaps(session)
        if "ignores NotApplied" in habits:
            session.on_not_applied = session.on_lapsed = session.sequence = nothing
        if "leaves over duplicates" in habits:
            session.on_business = self.on_business

    async def run(self, port):
        key_id = "MINE" if "own key" in self.habits else ACCESS_KEY_ID
        secret = "AAAA" if "signs wrongly" in self.habits else SECRET_KEY
        session = self.session
        try:
            for turn in itertools.count():
                if session.socket is None and turn % 10 == 0 and not self.over:
                    session.log_on("127.0.0.1", port, key_id, secret, False, 5)
                    self.over = "stays away" in self.habits
                session.poll(0)
                while session.inbox:
                    self.receive(session.inbox.pop(0))
                if session.is_up and turn % 11 == 0:
                    self.trade(turn // 11)
                await asyncio.sleep(0.05)
        finally:
            session.close()

    def trade(self, turn):
        order = self.orders.get("A")
        if "idles" in self.habits and order:
            return
        if order is None or not order.working:
            self.order(self.bid)
        elif order.order_id and turn % 4 == 3 and "cancels by instrument" in self.habits:
            self.mass_cancel(self.bid)
        elif order.order_id and turn % 4 == 3:
            self.withdraw(order)
        elif order.order_id and turn % 4 == 1:
            self.replace({"ref": "A", "price": self.bid["price"] - 1})
        elif order.order_id is None and "ignores NotApplied" in self.habits:
            self.order(self.bid)
        for each in self.forgotten:
            self.withdraw(each)

    def request(self, template, terms, values):
        super().request(template, terms, values | {"Location": "Ohio"} if self.strays else values)

    @property
    def strays(self):
        return "misplaces itself" in self.habits

    def on_end(self, order, report):
        super().on_end(order, report)
        if report.get("ExecRestatementReason") == 8 and "misses cancels" in self.habits:
            self.forgotten.append(order)
        if report["template"] == 562 and "misses 562s" in self.habits:
            self.forgotten[:] = self.forgotten or [order]
        if report["template"] == 523 and "storms" in self.habits:
            self.order(self.bid)

    def on_terminate(self, message):
        self.over |= message["ErrorCodes"] == 0 and self.session.is_up
        if "trades on" in self.habits:
            trades_on(self.session)
        elif "leaves in silence" not in self.habits:
            self.session.log_out()
        self.session.close()

    def on_business(self, message):
        session = self.session
        if message["SeqNum"] < session.next_in[message["UUID"]]:
            session.log_out(code=11)
        Session.on_business(session, message)
