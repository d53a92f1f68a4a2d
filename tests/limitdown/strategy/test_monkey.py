"""Whatever a strategy does, its picture ends as the engine has it."""

import pytest

from exchange.model.prices import points
from limitdown import Strategy
from limitdown.backtest.job import client_settings
from limitdown.backtest.runner import backtest
from tests.support.strategies import empty_market


class Monkey(Strategy):
    def on_start(self):
        put = self.series()[0].option("put", self.market().mark)
        self.symbols = [self.symbol] * 4 + ["MYMH0", "YMH0-YMM0", "YMTH0", put]
        for symbol in self.symbols:
            self.subscribe(symbol, depth=3)
        self.after(0.5, "begin")
        self.at("09:00:28", "rest")

    def on_timer(self, name):
        if name == "begin":
            self.every(0.1)
        elif name == "rest":
            self.cancel_timer()
        else:
            self.act(self.random)

    def act(self, chance):
        orders, quantity = self.orders(), chance.randint(1, 9)
        order = chance.choice(orders) if orders else None
        market = self.market(order.symbol if order else self.symbol)
        deed = chance.choice(["new", "new", "cancel", "replace"]) if order else "new"
        if deed == "new":
            market = self.market(chance.choice(self.symbols))
        price = market.round(market.mark + chance.randint(-12, 12) * market.tick)
        if deed == "cancel":
            self.cancel(order)
        elif deed == "replace":
            self.replace(order, **chance.choice([{"price": price}, {"quantity": quantity}]))
        else:
            terms = chance.choice(
                [
                    {},
                    {"price": price},
                    {"price": price, "display_quantity": 2},
                    {"price": price, "time_in_force": "fak"},
                    {"price": price, "time_in_force": "gtc", "self_match": "cancel_resting"},
                    {"stop_price": price},
                ]
            )
            self.send(chance.choice(["buy", "sell"]), quantity, symbol=market.symbol, **terms)


@pytest.mark.parametrize(("seed", "latency"), [(1, "0"), (2, "1-300ms"), (3, "50ms")])
def test_the_picture_matches_the_engine(seed, latency):
    events = [
        ("09:00:08", "halt", {"minutes": "0.05"}),
        ("09:00:15", "limits", {"symbol": "YMH0", "lower": 24960}),
        *(("09:00:20", "bust", {"trade": trade, "force": True}) for trade in range(1, 6)),
    ]
    path = {"points": [{"at": "09:00:00", "value": 25020}, {"at": "09:00:25", "value": 24990}]}
    scenario = empty_market(end="09:00:30", events=events, crowd="thin", path=[path], seed=seed)
    monkey, simulations = Monkey(), []
    client = client_settings("STRATEGY", latency, None)
    result = backtest(scenario, monkey, client=client, prepare=simulations.append)
    engine = simulations[0].engine

    assert len(result.fills) > 30
    assert any(fill.review for fill in result.fills)
    account = result.accounts["STRATEGY"]
    assert (result.positions, result.profit) == (account.positions, account.profit)
    assert sum(row.cash for row in result.ledger) == account.profit
    assert sum(trip.profit for trip in result.round_trips) == account.profit
    assert {row.cause for row in result.ledger} <= {"fill", "bust", "mark"}
    assert [
        (o.symbol, float(o.price), o.quantity, o.filled, o.remaining, o.ahead, o.in_flight)
        for o in monkey.orders()
    ] == [
        (
            *(o.symbol, points(o.price), o.quantity, o.filled, o.remaining),
            None if o.stop_price or o.parked else engine.quantity_ahead(o.order_id),
            False,
        )
        for o in engine.orders("strategy")
    ]
    for symbol in monkey.symbols:
        depth = engine.depth(symbol, 3)
        seen = monkey.market(symbol).bids[:3] + monkey.market(symbol).asks[:3]
        assert [(level.price * 100, *level[1:]) for level in seen] == [
            (level.price, level.quantity, level.orders) for level in depth.bids + depth.asks
        ]
