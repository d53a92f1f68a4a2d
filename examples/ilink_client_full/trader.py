"""Orders and positions. The exchange's reports are the only truth about either."""

import itertools
import time
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

SIDES = {"buy": 1, "sell": 2}
TYPES = {"market": "1", "limit": "2", "stop": "3", "stop_limit": "4"}
DURATIONS = {"day": 0, "gtc": 1, "fak": 3, "fok": 4, "gtd": 6}
ORIGIN = {"SenderID": "EXAMPLE", "Location": "US,IL", "ManualOrderIndicator": 0}


@dataclass
class Order:
    terms: dict  # as a prompt gives them
    client_id: str  # which it keeps for life
    request_id: int  # of its NewOrderSingle
    working: int  # or on its way
    order_id: int | None = None
    filled: int = 0


@dataclass
class Fill:
    security: int
    quantity: int  # negative for a sale
    price: int


class Trader:
    def __init__(self, session, on_demand=False):
        self.session = session
        self.on_demand = on_demand  # whether party details go before each request
        self.ids = itertools.count(time.time_ns() // 1000)
        self.registered = {}  # PartyDetailsListReqIDs, by account and self-match ID
        self.begin({})

    def obey(self, prompt):
        getattr(self, prompt["action"])(prompt)

    def receive(self, message):
        order = self.by_client_id.get(message.get("ClOrdID"))
        match message["template"]:
            case 513:
                self.on_not_applied(message)
            case 521:
                self.on_business_reject(message)
            case 522 | 531 if order:
                self.on_accepted(order, message)
            case 523 | 524 | 534 if order:
                self.on_end(order, message)
            case 525 | 526 | 527 if order:
                self.on_fill(order, message)
            case 548 | 549 | 550:
                self.on_review(message)
            case 535 | 536:
                self.on_change_refused(order, message)
            case 562:  # these orders get no report of their own
                for each in message["NoAffectedOrders"]:
                    if order := self.by_client_id.get(each["OrigCIOrdID"]):
                        self.on_end(order, message)

    # One method for each action of a prompt.

    def begin(self, prompt):
        self.orders = {}  # by the prompt's name for it
        self.by_client_id = {}
        self.fills = {}  # by SecExecID and SecurityID

    def logon(self, prompt):
        where = prompt["host"], prompt["ilink_port"]
        key = prompt["access_key_id"], prompt["secret_key"]
        self.session.log_on(*where, *key, prompt["reset"], prompt["heartbeat"])

    def logout(self, prompt):
        self.session.log_out()

    def order(self, prompt):
        self.orders[prompt["ref"]] = self.enter(prompt)

    def burst(self, prompt):
        for _ in range(prompt["count"]):
            self.enter_limit(prompt, prompt["side"], prompt["quantity"], prompt["price"])

    def replace(self, prompt):
        order = self.orders[prompt["ref"]]
        terms = order.terms | {key: prompt[key] for key in ("price", "quantity") if key in prompt}
        mitigation = {"OFMOverride": 1}  # the quantity then includes the fills
        self.request(515, terms, self.fields(terms) | self.naming(order) | mitigation)

    def cancel(self, prompt):
        self.withdraw(self.orders[prompt["ref"]])

    def cancel_all(self, prompt):
        for order in self.orders.values():
            if order.working:
                self.withdraw(order)

    def mass_cancel(self, prompt):
        scope = {"MassActionScope": 1, "SecurityID": int(prompt["security_id"])}
        self.request(529, {}, scope | {"OrderRequestID": next(self.ids)})

    def complete(self, prompt):
        order = self.orders[prompt["ref"]]
        if left := order.terms["quantity"] - order.filled - order.working:
            self.enter_limit(order.terms, order.terms["side"], left, prompt["price"])

    def flatten(self, prompt):
        fills = [
            each for each in self.fills.values() if each.security == int(prompt["security_id"])
        ]
        if position := sum(each.quantity for each in fills):
            paid = sum(each.quantity * each.price for each in fills)
            price = prompt.get("price") or points(paid // position, prompt)
            self.enter_limit(prompt, "sell" if position > 0 else "buy", abs(position), price)

    def order_status(self, prompt):
        order = self.orders[prompt["ref"]]
        self.request(
            533, order.terms, {"OrdStatusReqID": next(self.ids), "OrderID": order.order_id}
        )

    # What the exchange says.

    def on_accepted(self, order, report):
        order.order_id = report["OrderID"]
        if report["template"] == 531:
            order.working = report["LeavesQty"]
            price = points(report["Price"], order.terms)
            order.terms = order.terms | {"price": price, "quantity": report["OrderQty"]}

    def on_end(self, order, report):
        order.working = 0

    def on_fill(self, order, report):
        quantity = report["LastQty"] * (1 if report["Side"] == SIDES["buy"] else -1)
        security = report["SecurityID"]
        self.fills[report["SecExecID"], security] = Fill(security, quantity, report["LastPx"])
        if report["template"] != 527:  # a leg's report describes the leg, and not the order
            order.working, order.filled = report["LeavesQty"], report["CumQty"]

    def on_review(self, report):
        security = report["SecurityID"]
        fill = self.fills.pop((report["OrigSecondaryExecutionID"], security), None)
        if fill and report["ExecType"] == "G":  # a correction, and not a bust
            fill.price = report["LastPx"]
            self.fills[report["SecExecID"], security] = fill

    def on_change_refused(self, order, message):
        """The order is as it was. There is nothing to undo."""

    def on_business_reject(self, message):
        self.never_entered(message["BusinessRejectRefID"])

    def on_not_applied(self, request):
        self.never_entered(request.get("OrderRequestID"))
        if "NoPartyDetails" in request:
            lost = request["PartyDetailsListReqID"]
            self.registered = {key: each for key, each in self.registered.items() if each != lost}

    def never_entered(self, request_id):
        for order in self.orders.values():
            if order.request_id == request_id:
                order.working = 0

    # Messages.

    def enter(self, terms):
        number = next(self.ids)
        order = Order(terms, f"E{number}", number, terms["quantity"])
        self.by_client_id[order.client_id] = order
        names = {"ClOrdID": order.client_id, "OrderRequestID": number}
        self.request(514, terms, self.fields(terms) | names)
        return order

    def enter_limit(self, like, side, quantity, price):
        terms = {key: like[key] for key in ("security_id", "display_factor") if key in like}
        terms |= {"side": side, "quantity": quantity, "price": price}
        self.enter(terms | {"order_type": "limit", "time_in_force": "day"})

    def withdraw(self, order):
        self.request(516, order.terms, self.fields(order.terms) | self.naming(order))

    def naming(self, order):
        names = {"ClOrdID": order.client_id, "OrderID": order.order_id}
        return names | {"OrderRequestID": next(self.ids)}

    def fields(self, terms):
        expires = terms.get("expire_date") and date.fromisoformat(terms["expire_date"])
        return {
            "SecurityID": int(terms["security_id"]),
            "Side": SIDES[terms["side"]],
            "OrderQty": terms["quantity"],
            "OrdType": TYPES[terms["order_type"]],
            "Price": on_wire(terms.get("price"), terms),
            "StopPx": on_wire(terms.get("stop_price"), terms),
            "TimeInForce": DURATIONS[terms["time_in_force"]],
            "ExpireDate": expires and (expires - date(1970, 1, 1)).days,
            "DisplayQty": terms.get("display_quantity"),
        }

    def request(self, template, terms, values):
        key = terms.get("account", self.session.name), terms.get("self_match_id")
        if not self.on_demand and key not in self.registered:
            self.registered[key] = next(self.ids)
            self.session.send(self.details(*key, self.registered[key]))
        name = self.registered.get(key, 0)
        request = template, ORIGIN | values | {"PartyDetailsListReqID": name}
        self.session.send(*[self.details(*key, 0)] * self.on_demand, request)

    def details(self, account, self_match_id, name):
        roles = {1: self.session.firm, 24: account, 118: ORIGIN["SenderID"]}
        return 518, {
            "PartyDetailsListReqID": name,
            "ListUpdateAction": "A",
            "SelfMatchPreventionID": self_match_id and int(self_match_id),
            "CustOrderCapacity": 4,
            "ClearingAccountType": 0,
            "CustOrderHandlingInst": "Y",
            "NoPartyDetails": [
                {"PartyDetailRole": k, "PartyDetailID": v} for k, v in roles.items()
            ],
        }


def on_wire(price, terms):
    """Points, in billionths of the instrument's own unit."""
    return None if price is None else int(Decimal(price) * 10**9 / terms.get("display_factor", 1))


def points(price, terms):
    return Decimal(price) * terms.get("display_factor", 1) / 10**9
