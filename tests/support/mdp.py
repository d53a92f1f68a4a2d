"""Holds what an MDP reader has against the engine, and joins a feed straight to a reader."""

from exchange.model.events import Step
from gateway.mdp.feed import Feed
from gateway.mdp.loops import one_pass
from tests.support.market import Market
from tests.support.mdp_channel import Channel
from tests.support.mdp_schema import decode

LETTERS = {"incremental": "I", "snapshot": "S", "order_snapshot": "O", "definitions": "N"}
STATUSES = {"open": {17}, "halted": {2}, "closed": {4, 18}, "expired": {4}}


def assert_agree(channels, engine, statistics=True):
    """Books by price and by order, statuses, limits and statistics. Returns how many orders."""
    count, used = 0, set()
    for symbol in engine.used_symbols():
        view, id_ = engine.status(symbol), engine.security_id(symbol)
        channel = channels[343 if view.kind == "option" else 342]
        used.add(id_)
        scale = 10**16 // channel.definitions[id_]["DisplayFactor"]

        def wire(price, scale=scale):
            return None if price is None else price * scale

        orders = [
            (order.order_id, "01"[order.side == "sell"], wire(order.price), order.shown)
            for order in engine.book_orders(symbol)
            if order.shown and not order.parked
        ]
        count += len(orders)
        assert channel.status(id_) in STATUSES.get(view.state, {21}), symbol
        if id_ not in channel.books:  # an option that is only held
            assert not orders and view.kind == "option", symbol
            continue
        by_price, depth = channel.books[id_].by_price, engine.depth(symbol, channel.depth)
        assert channel.books[id_].by_order.queue() == orders, symbol
        for side, levels in zip("01", (depth.bids, depth.asks), strict=True):
            expected = [(wire(each.price), each.quantity, each.orders) for each in levels]
            assert by_price.levels[side] == expected, symbol
        prices = {name: figure[0] for name, figure in by_price.statistics.items()}
        assert prices["6"] == wire(view.settlement_price), symbol
        assert prices.get("indicative") == wire(view.indicative_price), symbol
        assert by_price.limits[:2] == (wire(view.lower_limit), wire(view.upper_limit)), symbol
        if statistics and view.state not in ("closed", "expired"):
            session = map(wire, (view.open_price, view.high_price, view.low_price))
            assert [*map(prices.get, "478"), by_price.volume] == [*session, view.volume], symbol
    for channel in channels.values():
        assert all(id_ in used or not book.by_price.rpt_seq for id_, book in channel.books.items())
    return count


class Joined:
    """A feed and its reader, with no sockets between them."""

    def __init__(self, engine, options=True, **feed):
        self.engine = engine
        self.feed = Feed(lambda: self.engine.now, **feed)
        self.channels = {342: Channel(10), 343: Channel(3)}
        self.feed.start(engine)
        self.loop("definitions", *([] if options else [342]))

    def take(self, step):
        self.feed.take(step)

    def read(self):
        """Delivers feed A. Returns the incremental packets."""
        self.feed.close_packets()
        waiting = [each for each in self.feed.outbox.waiting if each[0].copy == "A"]
        self.feed.outbox.waiting.clear()
        for route, packet in waiting:
            self.channels[route.channel].receive(LETTERS[route.feed], packet)
        return [packet for route, packet in waiting if route.feed == "incremental"]

    def loop(self, name, *numbers):
        for number in numbers or self.channels:
            for packet in one_pass(self.feed.channels[number], name, self.feed.clock):
                self.feed.outbox.put(number, name, packet)
        self.read()

    def check(self):
        """The reader agrees with the engine, and with both kinds of snapshot."""
        self.loop("snapshot")
        self.loop("order_snapshot")
        return assert_agree(self.channels, self.engine)


class FedMarket(Market):
    """After each call, `packets` and `messages` are what the incremental feeds sent."""

    def __init__(self, *arguments, options=False, feed=(), **terms):
        super().__init__(*arguments, **terms)
        self.joined = Joined(self.engine, options, **dict(feed))
        self.futures, self.options = self.joined.channels.values()

    def _logged(self, events):
        self.joined.take(Step(self.engine.now, None, events))
        self.packets = self.joined.read()
        self.messages = [each for packet in self.packets for each in decode(packet)[2]]
        return super()._logged(events)

    def sent(self, template):
        return [each for each in self.messages if each["template"] == template]

    def entries(self, template, *names, symbol=None):
        id_ = self.engine.security_id(symbol or self.symbol)
        found = [e for m in self.sent(template) for e in m["NoMDEntries"] if e["SecurityID"] == id_]
        return [tuple(each[name] for name in names) for each in found]
