"""An engine with a short hand for tests: prices in points, times as text."""

from decimal import Decimal

import pytest
from msgspec import msgpack

from exchange.engine import Engine
from exchange.model import events as ev
from exchange.model.commands import CancelOrder, NewOrder, OperatorCommand, ReplaceOrder
from exchange.model.plain import plain
from exchange.model.prices import dollars, points, to_price
from exchange.model.times import parse_time, to_datetime
from exchange.rules.files import convert
from exchange.rules.setup import Controls, Prior, make_setup

# The published figures for 9 March 2020. Limits: 24534 and 27120; 24017, 22465 and 20655.
MARCH_9 = {
    "index": {"DJIA": "25864.78", "SPX": "2972.37", "DJUSRE": "340.00"},
    "reference": {"YMH0": 25827},
    "settlement": {"YMH0": 25789},
}

_EVENTS = msgpack.Decoder(list[ev.Event])


def level(price, **more):
    """Prior figures with the Dow, and so its futures, at one level."""
    return {"index": {"DJIA": price, "SPX": 2000, "DJUSRE": 300}, **more}


def only(events, kind):
    return [event for event in events if isinstance(event, kind)]


def trades(events):
    return [(points(trade.price), trade.quantity) for trade in only(events, ev.Trade)]


def refusal(events):
    """The reason of the one rejection among these events."""
    (event,) = only(events, ev.OrderRejected | ev.CancelRejected | ev.CommandRejected)
    return event.reason


def accepted(events):
    (event,) = only(events, ev.OrderAccepted)
    return event.order_id


class Market:
    def __init__(self, start="2020-03-09T09:00", prior=MARCH_9, bands=False, controls=(), **setup):
        controls = convert({"price_bands": bands, **dict(controls)}, Controls, "test")
        prior = convert(prior, Prior, "test")
        self.engine = Engine(make_setup(parse_time(start), prior=prior, controls=controls, **setup))
        self.symbol = self.engine.primary(setup.get("products", ["YM"])[0])
        self.log = []

    def time(self, text):
        """A full time, or a time of the present calendar day; "+" adds a nanosecond."""
        if "T" not in text:
            text = f"{to_datetime(self.engine.now).date()}T{text}"
        return parse_time(text.rstrip("+-")) + text.endswith("+") - text.endswith("-")

    def at(self, text):
        assert self.time(text) >= self.engine.now
        return self._logged(self.engine.advance(self.time(text)))

    def send(self, command):
        return self._logged(self.engine.process(self.engine.now, command))

    def order(self, side, quantity, price=None, symbol=None, who=None, stop=None, id="", **terms):
        who = who or f"{side}er".upper()
        prices = {"price": _price(price), "stop_price": _price(stop)}
        return self.send(
            NewOrder(who, who, id, symbol or self.symbol, side, quantity, **prices, **terms)
        )

    def buy(self, *arguments, **terms):
        return self.order("buy", *arguments, **terms)

    def sell(self, *arguments, **terms):
        return self.order("sell", *arguments, **terms)

    def cancel(self, order_id, who=None):
        return self.send(CancelOrder(who or self.engine.order(order_id).owner, order_id))

    def replace(self, order_id, price=None, stop=None, **terms):
        owner = self.engine.order(order_id).owner
        return self.send(
            ReplaceOrder(owner, order_id, price=_price(price), stop_price=_price(stop), **terms)
        )

    def trade(self, quantity, price, symbol=None, buyer=None, seller=None):
        self.sell(quantity, price, symbol, seller)
        (trade,) = only(self.buy(quantity, price, symbol, buyer), ev.Trade)
        assert (trade.price, trade.quantity) == (to_price(price), quantity)
        return trade.id

    def operate(self, type, **fields):
        return self.send(convert({"type": type, **fields}, OperatorCommand, "test"))

    def do(self, type, **fields):
        """An operator command that must be taken."""
        events = self.operate(type, **fields)
        if only(events, ev.CommandRejected):
            pytest.fail(refusal(events).text)
        return events

    def index(self, **values):
        return self.do(
            "index", values={name: Decimal(str(value)) for name, value in values.items()}
        )

    def status(self, symbol=None):
        return plain(self.engine.status(symbol or self.symbol))

    def state(self, symbol=None):
        return self.status(symbol)["state"]

    def limits(self, symbol=None):
        status = self.status(symbol)
        return status["lower_limit"], status["upper_limit"]

    def queue(self, symbol=None):
        return [order.order_id for order in self.engine.book_orders(symbol or self.symbol)]

    def positions(self, account):
        return self.engine.account(account).positions

    def cash(self, account):
        return dollars(self.engine.account(account).cash)

    def _logged(self, events):
        # The journal reads events back by their types, so a missing field would lose the run.
        _EVENTS.decode(msgpack.encode(events))
        self.log += events
        return events


def _price(price):
    return None if price is None else to_price(price)
