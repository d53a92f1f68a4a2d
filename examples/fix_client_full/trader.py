"""Orders and positions. The exchange's reports are the only truth about either."""

import uuid
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal

from market import ENTRY_TYPES, Market, groups

SIDES = {"buy": "1", "sell": "2"}
TYPES = {"market": "1", "limit": "2", "stop": "3", "stop_limit": "4"}
DURATIONS = {"day": "0", "gtc": "1", "fak": "3", "fok": "4", "gtd": "6"}


@dataclass
class Order:
    terms: dict  # as a prompt gives them
    client_id: str  # the latest that the exchange has accepted
    order_id: str | None = None
    working: int = 0
    filled: int = 0


@dataclass
class Fill:
    symbol: str
    quantity: int  # negative for a sale
    price: Decimal


class Trader:
    def __init__(self, session):
        self.session = session
        self.ilink = session.dialect == "ilink2"
        self.begin({})

    def obey(self, prompt):
        getattr(self, prompt["action"])(prompt)

    def receive(self, fields):
        message = dict(fields)
        match message[35]:
            case "8":
                self.on_report(message)
            case "9":
                self.on_cancel_reject(message)
            case "f":
                self.on_status(message)
            case "W":
                self.markets[message[55]].snapshot(groups(fields, 269))
            case "X":
                self.on_increment(groups(fields, 279))
            case "AW" | "AP":
                self.on_position(message, {entry[703]: entry for entry in groups(fields, 703)})

    # One method for each action of a prompt.

    def begin(self, prompt):
        self.orders = {}  # by the prompt's name for it
        self.by_client_id = {}  # by every ClOrdID that it has had
        self.fills = {}  # by ExecID
        self.reports_seen = set()
        self.moved = Counter()  # changes of position that were no fill
        self.markets = defaultdict(Market)
        self.subscriptions = {}
        self.held = []  # orders that wait for their market to open

    def logon(self, prompt):
        self.session.log_on(prompt["host"], prompt["port"], prompt["reset"], prompt["heartbeat"])

    def logout(self, prompt):
        self.session.log_out()

    def order(self, prompt):
        terms, market = dict(prompt), self.markets[prompt["symbol"]]
        if prompt.get("when_open") and not self.is_open(prompt["symbol"]):
            self.held.append(prompt)
            return
        if "price_from" in prompt:
            terms["price"] = market.figure(prompt["price_from"])[0]
        if "quantity_from" in prompt:
            terms["quantity"] = market.figure(prompt["quantity_from"])[1]
        self.orders[prompt["ref"]] = self.enter(terms)

    def replace(self, prompt):
        order = self.orders[prompt["ref"]]
        terms = order.terms | {key: prompt[key] for key in ("price", "quantity") if key in prompt}
        mitigation = {9768: "Y"} if self.ilink else {}  # the quantity then includes the fills
        self.session.send("G", self.fields(terms) | self.naming(order) | mitigation)

    def cancel(self, prompt):
        self.withdraw(self.orders[prompt["ref"]])

    def cancel_all(self, prompt):
        for order in self.orders.values():
            if order.working:
                self.withdraw(order)

    def mass_cancel(self, prompt):
        fields = {11: new_id(), 60: now()} | self.instrument(prompt["symbol"])
        if self.ilink:
            self.session.send("CA", fields | {1373: 3, 1374: 1})
        else:
            self.session.send("q", fields | {530: 1})

    def complete(self, prompt):
        order = self.orders[prompt["ref"]]
        if left := order.terms["quantity"] - order.filled - order.working:
            self.enter_limit(order.terms["symbol"], order.terms["side"], left, prompt["price"])

    def flatten(self, prompt):
        symbol = prompt["symbol"]
        if position := self.position(symbol):
            price = self.cost(symbol) if "price_from" in prompt else prompt["price"]
            self.enter_limit(symbol, "sell" if position > 0 else "buy", abs(position), price)

    def order_status(self, prompt):
        order = self.orders[prompt["ref"]]
        fields = {11: order.client_id, 37: order.order_id, 54: SIDES[order.terms["side"]]}
        self.session.send("H", fields | self.instrument(order.terms["symbol"]))

    def subscribe(self, prompt):
        self.subscriptions[prompt["channel"], prompt["symbol"]] = new_id()
        self.subscription(prompt, "1")

    def unsubscribe(self, prompt):
        self.subscription(prompt, "2")

    def exercise(self, prompt):
        kind = 1 if prompt["action"] == "exercise" else 2
        lots = [{703: "EX", 704: prompt["quantity"]}]
        self.session.send(
            "AL", self.clearing() | {709: kind, 712: 1, 55: prompt["symbol"], 702: lots}
        )

    abandon = exercise

    def positions(self, prompt):
        self.session.send("AN", self.clearing() | {724: 0})

    # What the exchange says.

    def on_report(self, report):
        order = self.by_client_id.get(report.get(11))
        is_status = report[150] == "I" or report.get(20) == "3"
        if order is None or is_status or report[17] in self.reports_seen:
            return  # PossResend brings an old report under a new sequence number
        self.reports_seen.add(report[17])
        if report[150] == "H" or report.get(20) == "1":
            self.on_bust(report)
        elif report[150] == "G" or report.get(20) == "2":
            self.on_correction(report)
        elif report[150] in ("F", "1", "2"):
            self.on_fill(report)
        if report.get(442) != "2":  # a leg's report describes the leg, and not the order
            self.on_state(order, report)

    def on_state(self, order, report):
        order.order_id, order.filled = report[37], int(report[14])
        order.working = int(report[151])
        if report[150] == "5":
            order.client_id = report[11]
            order.terms |= {"price": Decimal(report[44]), "quantity": int(report[38])}

    def on_fill(self, report):
        quantity = int(report[32]) * (1 if report[54] == SIDES["buy"] else -1)
        symbol = report[107] if self.ilink else report[55]
        self.fills[report[17]] = Fill(symbol, quantity, Decimal(report[31]))

    def on_bust(self, report):
        del self.fills[report[19]]

    def on_correction(self, report):
        fill = self.fills[report[17]] = self.fills.pop(report[19])
        fill.price = Decimal(report[31])

    def on_cancel_reject(self, message):
        """The order is as it was, under the ClOrdID that it had. There is nothing to undo."""
        print("refused:", message.get(58), flush=True)

    def on_status(self, message):
        # Options halt by group: Symbol then names the group, and the request's ID the option.
        asked = {name: symbol for (_, symbol), name in self.subscriptions.items()}
        self.markets[asked.get(message.get(324), message[55])].status(message)
        waiting, self.held = self.held, []
        for prompt in waiting:
            self.order(prompt)

    def on_increment(self, entries):
        for entry in entries:
            self.markets[entry[55]].update(entry)

    def on_position(self, message, amounts):
        symbol = message[55]
        for kind in ("EX", "AS", "PA"):  # exercised, assigned, lapsed
            if kind in amounts:
                options = net(amounts[kind])
                self.moved[symbol] -= options
                if kind != "PA":  # a call gives its holder the future, and a put takes it
                    self.moved[message[311]] += options if " C" in symbol else -options
        if message.get(325) == "N":  # the answer to our own request
            self.moved[symbol] += sum(map(net, amounts.values())) - self.position(symbol)

    # What follows from it.

    def is_open(self, symbol):
        return self.markets[symbol].is_open

    def position(self, symbol):
        fills = (fill.quantity for fill in self.fills.values() if fill.symbol == symbol)
        return sum(fills) + self.moved[symbol]

    def cost(self, symbol):
        paid = (fill.quantity * fill.price for fill in self.fills.values() if fill.symbol == symbol)
        return sum(paid) / self.position(symbol)

    # Messages.

    def enter(self, terms):
        order = Order(terms, new_id())
        self.by_client_id[order.client_id] = order
        self.session.send("D", self.fields(terms) | {11: order.client_id})
        return order

    def enter_limit(self, symbol, side, quantity, price):
        terms = {"symbol": symbol, "side": side, "quantity": quantity, "price": price}
        self.enter(terms | {"order_type": "limit", "time_in_force": "day"})

    def withdraw(self, order):
        terms = order.terms
        fields = {54: SIDES[terms["side"]], 38: terms["quantity"], 60: now()}
        self.session.send("F", fields | self.instrument(terms["symbol"]) | self.naming(order))

    def naming(self, order):
        """Until the exchange accepts the request, reports may come under either ClOrdID."""
        client_id = new_id()
        self.by_client_id[client_id] = order
        return {11: client_id, 41: order.client_id, 37: order.order_id}

    def fields(self, terms):
        fields = self.instrument(terms["symbol"]) | {
            21: 1,
            54: SIDES[terms["side"]],
            38: terms["quantity"],
            40: TYPES[terms["order_type"]],
            44: terms.get("price"),
            99: terms.get("stop_price"),
            59: DURATIONS[terms["time_in_force"]],
            432: terms.get("expire_date", "").replace("-", "") or None,
            210 if self.ilink else 111: terms.get("display_quantity"),
            7928: terms.get("self_match_id"),
            60: now(),
        }
        if self.ilink and terms["time_in_force"] == "fok":
            fields |= {59: DURATIONS["fak"], 110: terms["quantity"]}
        return fields

    def instrument(self, symbol):
        return {107: symbol, 1028: "N"} if self.ilink else {55: symbol}

    def subscription(self, prompt, kind):
        symbol = prompt["symbol"]
        name = self.subscriptions[prompt["channel"], symbol]
        if prompt["channel"] == "status":
            self.session.send("e", {324: name, 55: symbol, 263: kind})
        else:
            wanted = {267: [{269: each} for each in ENTRY_TYPES], 146: [{55: symbol}]}
            self.session.send("V", {262: name, 263: kind, 264: 0, 265: 1} | wanted)

    def clearing(self):
        return {710: new_id(), 1: self.session.sender, 581: 1, 715: now()[:8], 60: now()}


def net(amount):
    return int(amount.get(704, 0)) - int(amount.get(705, 0))


def new_id():
    return uuid.uuid4().hex[:12]


def now():
    return datetime.now(UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]
