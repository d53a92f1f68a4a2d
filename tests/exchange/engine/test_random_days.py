"""Seeded random index paths, orders and operator commands over several days."""

from collections import Counter
from datetime import timedelta
from decimal import Decimal
from random import Random

import pytest
from msgspec import msgpack

from exchange.engine import Engine
from exchange.model import commands as cmd
from exchange.model import events as ev
from exchange.model.prices import points
from exchange.model.times import MINUTE, SECOND
from tests.support.market import Market, level

RULEBOOKS = ["2009", "2015", "2016", "2019", "2021"]
ACCOUNTS = "ABCDE"


def random_order(random, engine):
    series = [each for each in engine.series() if each.expires_at > engine.now][:3]
    options = [f"{each.symbol} {right}20000" for each in series for right in "CP"]
    others = [each.symbol for each in engine.instruments() if each.month <= "202006"]
    symbol = random.choice(random.choice([[engine.primary()]] * 2 + [options, others]))
    account, side = random.choice(ACCOUNTS), random.choice(["buy", "sell"])
    if not engine.is_listed(symbol):
        return cmd.NewOrder(account, account, "", symbol, side, 1, 100)
    market = engine.market(symbol)
    price = market.grid.nearest(
        engine.fair_value(symbol) + random.randint(-3, 3) * market.grid.tick
    )
    if random.random() < 0.8:
        price = min(max(price, market.book.lower), market.book.upper)
    kind = random.choice(["limit"] * 8 + ["market", "stop"])
    return cmd.NewOrder(
        account, account, f"{engine.now}{random.random()}", symbol, side, random.randint(1, 9),
        price if kind == "limit" else None, kind, random.choice(["day"] * 5 + ["gtc", "fak"]),
        price if kind == "stop" else None, display_quantity=random.choice([0, 0, 2]),
        self_match_id=random.choice(["", account]),
    )  # fmt: skip


def random_command(random, engine, last_trade):
    roll = random.random()
    if roll < 0.1:
        factor = Decimal(random.choice([1000] * 8 + [995, 1005, 1010, 1030, 975, 930])) / 1000
        return cmd.SetIndex({name: value * factor / 100 for name, value in engine.index.items()})
    if roll < 0.25 and (working := engine.orders(random.choice(ACCOUNTS))):
        order = random.choice(working)
        if roll < 0.18:
            return cmd.CancelOrder(order.owner, order.order_id)
        price = order.price + random.choice([0, 100, -100])
        return cmd.ReplaceOrder(
            order.owner, order.order_id, quantity=random.randint(1, 9), price=price
        )
    if 0.25 < roll < 0.29:
        account = random.choice(ACCOUNTS)
        held = [symbol for symbol in engine.account(account).positions if " " in symbol] or ["none"]
        rare = [
            cmd.EarlyClose(),
            cmd.Holiday(engine.trade_date + timedelta(days=random.randint(0, 1))),
        ]
        return random.choice(
            [
                cmd.Exercise(
                    account, random.choice(held), 1, random.choice(["exercise", "abandon"])
                ),
                cmd.Bust(last_trade, force=True),
                cmd.Adjust(last_trade, force=True, fair_value=Decimal(engine.index["DJIA"] // 100)),
                cmd.Halt(minutes=Decimal(3), cancel_only=random.random() < 0.3),
                cmd.MassCancel(account, disconnect=True),
                cmd.OpeningQuotation("DJIA", Decimal(engine.index["DJIA"]) / 100),
                cmd.BlockTrade("YMTM0", "A", "B", 500, Decimal(1)),
                random.choice(rare)
                if random.random() < 0.15
                else cmd.SetVolatility(Decimal("0.4")),
            ]
        )
    return random_order(random, engine)


def random_steps(engine, seed, count):
    """From the Wednesday before a quarterly expiry, with time bunched around each timer."""
    random, last_trade = Random(seed), 0
    for _ in range(count):
        gap = random.choice([0, 0, 0, SECOND, 5 * SECOND, MINUTE, 15 * MINUTE])
        time = engine.now + gap
        if engine.market(engine.primary()).state == "closed" or random.random() < 0.02:
            time = max(time, engine.next_timer - random.choice([0, 10 * SECOND]))
        command = random_command(random, engine, last_trade)
        events = engine.process(time, command)
        last_trade = max([last_trade] + [e.id for e in events if isinstance(e, ev.Trade)])
        yield ev.Step(time, command, events, b"", engine.checkpoint())


class Watcher:
    """Knows only what was announced, and holds every trade to it."""

    def __init__(self, engine):
        self.engine, self.states, self.limits, self.seen = engine, {}, {}, Counter()
        self.settled = Counter()
        self.watch(engine.current_events())

    def watch(self, events):
        for event in events:
            self.seen[type(event)] += 1
            if isinstance(event, ev.StateChanged):
                self.states[event.symbol] = event.state
            elif isinstance(event, ev.LimitsChanged):
                self.limits[event.symbol] = event.lower, event.upper
            elif isinstance(event, ev.OptionsSettled):
                self.settled[event.symbol, event.outcome] += event.quantity
            elif isinstance(event, ev.Trade) and event.buy_order:
                self.check(event.symbol, event.price)
                for leg in event.legs:
                    self.check(leg.symbol, leg.price)

    def check(self, symbol, price):
        instrument = self.engine.instrument(symbol)
        assert self.states[instrument.group if instrument.series else symbol] == "open"
        assert self.states.get(instrument.series) != "expired"
        lower, upper = self.limits.get(symbol, (None, None))
        assert (lower is None or lower <= price) and (upper is None or price <= upper)


def check_sums(engine):
    accounts = [engine.account(name) for name in engine.accounts()]
    positions = Counter()
    for account in accounts:
        positions.update(account.positions)
    assert not any(positions.values())
    assert sum(account.cash for account in accounts) == 0
    assert sum(account.profit for account in accounts) == 0


def new_engine(rulebook, seed):
    return Market(
        "2020-03-18T07:00", level(20000), bands=seed % 2 == 0, rulebook=rulebook, seed=seed
    ).engine


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_no_trade_is_outside_a_limit_or_in_a_halt_and_everything_sums_to_zero(rulebook, seed):
    engine = new_engine(rulebook, seed)
    watcher = Watcher(engine)
    for step in random_steps(engine, seed, 1500):
        watcher.watch(step.events)
        if step.checkpoint:
            check_sums(engine)
            markets = map(engine.market, engine.used_symbols())
            assert all(market.bid < market.ask for market in markets if market.is_open)
    for (symbol, outcome), quantity in watcher.settled.items():
        expected = {"lapsed": 0, "exercised": watcher.settled[symbol, "assigned"]}
        assert quantity == expected.get(outcome, watcher.settled[symbol, "exercised"])
    assert watcher.seen[ev.TradeDateChanged] >= 3
    assert all(watcher.seen[kind] for kind in (ev.Trade, ev.TradingHalted, ev.OptionsSettled))


@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_an_engine_recovered_from_events_is_the_engine_that_made_them(rulebook, seed=3):
    engine = new_engine(rulebook, seed)
    follower = Engine(engine.setup, engine.snapshot())
    resumed = None
    for number, step in enumerate(random_steps(engine, seed, 1200)):
        follower.recover(msgpack.decode(msgpack.encode(step), type=ev.Step))
        if resumed:
            assert resumed.process(step.time, step.command) == step.events
        if number % 40 == 0:
            assert essence(follower) == essence(engine)
            resumed = Engine(engine.setup, follower.snapshot())


def essence(engine):
    """A snapshot, less the times at which an option's limits were first worked out."""
    saved = msgpack.decode(engine.snapshot())
    for symbol, market in saved["markets"].items():
        if " " in symbol:
            del market["limits"][1]
    return saved


@pytest.mark.parametrize(
    "command",
    [
        cmd.CancelOrders(owner="BUYER"),
        cmd.MassCancel("BUYER"),
        cmd.MassCancel("BUYER", disconnect=True),
        cmd.ReplaceOrder("BUYER", 2, quantity=1),
        cmd.SetLimits("YMZ1", upper=Decimal(20050)),
    ],
)
def test_recovery_starts_dynamic_limits_at_a_reopening_before_that_instants_command(command):
    """589.D: 3.5% of 20000 on each side of the best bid, which has passed the last trade."""
    m = Market("2021-10-11T20:00", level(20000))
    m.sell(1, 20000), m.buy(2, 20000), m.do("halt", minutes=1)
    m.replace(2, price=20100), m.buy(1, 20040)
    engine, time = m.engine, m.time("20:01")
    follower = Engine(engine.setup, engine.snapshot())
    events = engine.process(time, command)
    follower.recover(ev.Step(time, command, events, b"", engine.checkpoint()))
    limits = follower.market("YMZ1").dynamic
    assert (points(limits.lower(time)), points(limits.upper(time))) == (19400, 20800)
    assert essence(follower) == essence(engine)


def test_the_quote_that_stood_until_a_dynamic_limit_halt_is_kept_with_or_without_recovery():
    m = Market("2021-10-11T20:00", level(20000))
    m.buy(1, 19999), m.sell(1, 20001)
    follower = Engine(m.engine.setup, m.engine.snapshot())
    events = m.sell(2, 19200)
    follower.recover(ev.Step(m.engine.now, None, events, b"", m.engine.checkpoint()))
    assert m.state() == "pre_open"
    for engine in (m.engine, follower):
        assert [tuple(map(points, pair)) for pair in engine.market("YMZ1").tape.quotes] == [
            (19999, 20001)
        ]
