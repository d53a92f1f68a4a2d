"""What the feed says of real engine events. test_service.py takes it through real brokers."""

import json
import random
from decimal import Decimal

import pytest

from exchange.model import commands as cmd
from exchange.model.prices import points, to_price
from exchange.model.times import MILLISECOND, SECOND, format_time
from exchange.simulation.simulation import Simulation
from gateway.mqtt import outbox as outbox_module
from gateway.mqtt.feed import Feed
from gateway.mqtt.iso_time import iso
from gateway.mqtt.outbox import Outbox
from gateway.mqtt.retained_state import RetainedState
from tests.exchange.runtime.markets import at, market, order

RETAINED = {"status", "limits", "indicative", "top", "depth", "statistics", "definition", "book"}


class FeedReader:
    """A simulation with its feed; on() makes a round of messages, as the service would."""

    def __init__(self, scenario):
        self.simulation, self.outbox, self.steps, self.heard = (
            Simulation(scenario),
            Outbox(),
            [],
            [],
        )
        self.engine = self.simulation.engine
        self.simulation.listeners.append(self.steps.append)
        self.memory = RetainedState()
        self.feed = Feed(self.engine, self.outbox, self.memory)
        self.outbox.open()
        self.round()

    def do(self, *commands):
        for command in commands:
            self.simulation.submit(command)

    def to(self, *moment):
        self.simulation.advance_to(at(*moment))

    def round(self):
        self.feed.digest(self.steps)
        self.steps.clear()
        self.feed.conflate()
        new = []
        while self.outbox.waiting:
            new += [(m.topic, m.payload and json.loads(m.payload)) for m in self.outbox.take(99)]
        self.heard += new
        return new

    def on(self, topic):
        self.round()
        return [body for name, body in self.heard if name == f"limitdown/{topic}"]

    def entries(self, symbol, channel):
        return [each for body in self.on(f"{symbol}/{channel}") for each in body[channel]]


@pytest.fixture(autouse=True)
def books_at_once(monkeypatch):
    monkeypatch.setattr("gateway.mqtt.book_snapshots.BOOK_SECONDS", 0)


def test_every_future_spread_and_btic_starts_with_all_its_retained_topics():
    reader = FeedReader(market("08:20"))
    assert {each.kind for each in reader.engine.instruments()} == {"future", "spread", "btic"}
    topics = {name for name, _ in reader.heard}
    for each in reader.engine.instruments():
        assert {f"limitdown/{each.symbol}/{channel}" for channel in RETAINED} <= topics
    assert all((m["seq"], m["time"]) == (1, "2020-03-09T08:20:00-05:00") for _, m in reader.heard)
    assert reader.on("YMH0/limits")[0]["lower_limit"] == 24534
    assert reader.on("YMH0/definition")[0]["multiplier"] == 5
    assert reader.on("MYMH0/definition")[0]["multiplier"] == 0.5
    assert reader.on("RXH0/definition")[0]["tick"] == 0.1
    assert reader.on("DJIA/index")[0]["value"] == 25864.78


def test_no_change_of_state_or_limit_is_conflated_away():
    reader = FeedReader(market("08:20"))
    reader.do(order("sell", 5, 24534))
    reader.to("08:34:13")
    reader.do(cmd.RegulatoryHalt(1))
    reader.to("09:00")
    assert [(m["time"][11:19], m["state"], m["lock"]) for m in reader.on("YMH0/status")] == [
        ("08:20:00", "open", None),
        ("08:20:00", "open", "limit_offered"),
        ("08:25:00", "pre_open", None),
        ("08:30:00", "open", None),
        ("08:34:13", "pre_open", None),
        ("08:49:13", "open", None),
    ]
    limits = reader.on("YMH0/limits")
    assert [m["lower_limit"] for m in limits] == [24534, 24017, 22465]
    assert [m["seq"] for m in limits] == [1, 2, 3]
    assert "regulatory_halt" in [m["code"] for m in reader.on("exchange/timeline")]


def test_an_observation_interval_shows_in_the_status_until_it_ends():
    reader = FeedReader(market())
    reader.do(order("sell", 1, 24017))
    assert reader.on("YMH0/status")[-1]["observation_until"] == "2020-03-09T09:02:00-05:00"
    reader.do(order("buy", 1, 24017, "bob"))
    reader.to("09:02")
    last = reader.on("YMH0/status")[-1]
    assert (last["state"], last["lock"], last["observation_until"]) == ("open", None, None)


def test_the_last_indicative_price_outlives_the_opening_and_a_restart_but_not_the_next_halt():
    reader = FeedReader(market())
    reader.do(cmd.Halt(), order("sell", 5, 25000), order("buy", 2, 25000, "bob"))
    reader.do(order("buy", 1, 25000, "bob"), cmd.Resume())
    figures = [(m["price"], m["quantity"], m["live"]) for m in reader.on("YMH0/indicative")]
    assert figures[-2:] == [(25000, 3, True), (25000, 3, False)]

    restored, outbox = RetainedState(), Outbox()
    restored.restore(reader.memory.snapshot())
    Feed(reader.engine, outbox, restored)
    last = outbox.last("YMH0", "indicative")
    assert last == {"price": 25000, "quantity": 3, "surplus": -2, "live": False}

    reader.do(cmd.Halt())
    last = reader.on("YMH0/indicative")[-1]
    assert (last["price"], last["quantity"], last["live"]) == (None, 0, True)


def test_orders_show_no_owner_no_stop_no_hidden_quantity_and_nothing_that_traded_on_arrival():
    reader = FeedReader(market())
    reader.do(
        order("sell", 10, 25000, display_quantity=2),
        order("buy", 1, 25900, order_type="stop_limit", stop_price=to_price(25900)),
        order("buy", 1, 25000, "bob"),
        order("buy", 1, 25000, "bob"),
        cmd.CancelOrder("ann", 2),
    )
    changes = [
        (m["action"], m["order_id"], m["quantity"]) for m in reader.entries("YMH0", "orders")
    ]
    assert changes == [("add", 1, 2), ("change", 1, 1), ("delete", 1, 0), ("add", 1, 2)]
    assert "ann" not in json.dumps(reader.heard[-8:]) and "bob" not in json.dumps(reader.heard[-8:])
    assert reader.on("YMH0/depth")[-1]["asks"] == [{"price": 25000, "quantity": 2, "orders": 1}]


def test_a_reader_who_joins_at_any_snapshot_ends_with_the_engines_own_queues():
    reader, chance = FeedReader(market("14:58")), random.Random(7)
    for number in range(3000):
        side, price = chance.choice(["buy", "sell"]), chance.randint(24990, 25010)
        recent = max(1, number // 2 - chance.randrange(40))
        stop = {"order_type": "stop_limit", "stop_price": to_price(price)}
        reader.do(
            chance.choice(
                [
                    order(side, chance.randint(1, 9), price),
                    order(side, 9, price, display_quantity=2),
                    order(side, 3, price, **stop),
                    order(side, 5, price, time_in_force="fak"),
                    cmd.CancelOrder("ann", recent),
                    cmd.ReplaceOrder("ann", recent, quantity=chance.randint(1, 12)),
                    cmd.ReplaceOrder("ann", recent, price=to_price(price)),
                ]
            )
        )
        if number % 400 == 100:  # limits that park orders, and then free them
            reader.do(cmd.SetLimits("YMH0", Decimal(price - 3), Decimal(price + 3)))
        if number % 400 in (200, 300, 350):
            reader.do(
                {200: cmd.SetLimits("YMH0"), 300: cmd.Halt(), 350: cmd.Resume()}[number % 400]
            )
        reader.simulation.advance_to(reader.simulation.now + 10 * MILLISECOND)
        if number % 97 == 0:
            reader.round()

    real = [each for each in reader.engine.book_orders("YMH0") if each.shown and not each.parked]
    wanted = [(each.side, points(each.price), each.order_id, each.shown) for each in real]
    stream, snapshots = reader.on("YMH0/orders"), reader.on("YMH0/book")
    assert len(wanted) > 5 and len(snapshots) > 25
    assert [m["seq"] for m in stream] == list(range(1, len(stream) + 1))
    for snapshot in snapshots:
        book = {each["order_id"]: each for each in snapshot["orders"]}
        for change in [c for m in stream if m["seq"] > snapshot["orders_seq"] for c in m["orders"]]:
            assert (change["order_id"] in book) == (change["action"] != "add")
            book[change["order_id"]] = change
            if change["action"] == "delete":
                del book[change["order_id"]]
        rows = [(c["side"], c["price"], c["order_id"], c["quantity"]) for c in book.values()]
        assert sorted(rows, key=lambda r: (r[0], -r[1] if r[0] == "buy" else r[1])) == wanted


def test_a_bust_and_an_adjustment_go_out_and_put_the_statistics_right():
    reader = FeedReader(market())
    for price in (25000, 24100, 25500):
        reader.do(order("sell", 2, price), order("buy", 2, price, "bob"))
    reader.do(cmd.Bust(2, force=True), cmd.Adjust(3, Decimal(25100), force=True))
    assert [(m["action"], m["id"], m["price"]) for m in reader.entries("YMH0", "trades")] == [
        ("trade", 1, 25000),
        ("trade", 2, 24100),
        ("trade", 3, 25500),
        ("bust", 2, 24100),
        ("adjust", 3, 25100),
    ]
    last = reader.on("YMH0/statistics")[-1]
    names = ("low_price", "high_price", "last_price", "volume", "open_interest", "trades_seq")
    assert [last[name] for name in names] == [25000, 25100, 25100, 4, 4, 1]


def test_a_bust_sends_again_the_figures_that_it_restates():
    reader = FeedReader(market())
    reader.to("15:14:40")
    for price in (25000, 25100):
        reader.do(order("sell", 1, price), order("buy", 1, price, "bob"))
    reader.to("15:16")
    reader.do(cmd.Bust(2, force=True))
    assert [each["price"] for each in reader.on("YMH0/settlement")] == [25050, 25000]
    assert reader.on("YMH0/statistics")[-1]["settlement_price"] == 25000
    assert "restated" in [body.get("code") for _, body in reader.heard if body]


def test_a_spread_trade_gives_its_legs():
    reader = FeedReader(market())
    spread = next(each for each in reader.engine.instruments() if each.legs == ("YMH0", "YMM0"))
    reader.do(*(order(s, 1, -20, s, spread.symbol) for s in ("buy", "sell")))
    ((near, far),) = [each["legs"] for each in reader.entries(spread.symbol, "trades")]
    assert (near["symbol"], far["price"] - near["price"]) == ("YMH0", -20)
    assert reader.on("YMM0/statistics")[-1]["open_interest"] == 1


def test_options_are_announced_by_group_and_series_until_they_are_used():
    reader = FeedReader(market())
    series = reader.engine.series()
    assert sum(len(reader.engine.option_symbols(each.symbol)) for each in series) > 2000
    assert not [name for name, _ in reader.heard if " " in name]
    assert 24000 in reader.on("YM2H0/definition")[0]["strikes"]

    reader.do(order("buy", 1, 300, symbol="YM2H0 C24000"))
    assert reader.on("YM2H0 C24000/top")[-1]["bid"] == 300
    assert reader.on("YM2H0 C24000/definition")[0]["strike"] == 24000
    used = {name.split("/")[2] for name, _ in reader.heard if "YM2H0 C24000" in name}
    assert used == RETAINED | {"orders"}

    reader.do(cmd.RegulatoryHalt(1))
    assert len(reader.round()) < 200
    for name in (*{each.group for each in series}, "YM2H0", "YM2H0 C24000"):
        assert [m["state"] for m in reader.on(f"{name}/status")] == ["open", "pre_open"]


def test_a_fixing_and_a_settlement_go_out_with_their_grounds():
    reader = FeedReader(market())
    reader.to("14:59:40", "2020-03-13")
    reader.do(order("sell", 3, 25000), order("buy", 3, 25000, "bob"))
    reader.do(order("buy", 1, 300, symbol="YM2H0 C24000"))
    reader.to("15:16", "2020-03-13")
    (fixing,) = reader.on("YM2H0/fixing")
    assert (fixing["price"], fixing["tier"], fixing["volume"]) == (25000, 1, 3)
    assert (fixing["start"][11:19], fixing["end"][11:19]) == ("14:59:30", "15:00:00")
    assert reader.on("YM2H0/status")[-1]["state"] == "expired"
    assert reader.on("YM2H0 C24000/status")[-1]["state"] == "expired"
    settlements = reader.on("YMH0/settlement")
    assert [m["time"][8:10] for m in settlements] == ["09", "10", "11", "12", "13"]
    assert reader.on("YMH0/statistics")[-1]["settlement_price"] == settlements[-1]["price"]


def test_three_weeks_in_one_step_lists_new_contracts_and_clears_old_topics():
    reader = FeedReader(market())
    reader.do(order("buy", 1, 300, symbol="YM2H0 C24000"))
    reader.to("09:00", "2020-04-01")
    assert reader.on("YMH1/definition")[-1]["month"] == "202103"
    assert reader.on("YMH1/status")[-1]["state"] == "open"
    assert reader.on("YMH0/status")[-1] == reader.on("YM2H0/definition")[-1] == b""
    fresh = Outbox()
    Feed(reader.engine, fresh, reader.memory)
    assert fresh.topics() == reader.outbox.topics()


def test_a_slow_broker_costs_old_messages_but_leaves_retained_topics_whole(monkeypatch):
    monkeypatch.setattr(outbox_module, "MAX_MESSAGES", 3)
    outbox = Outbox()
    outbox.open()
    outbox.retain("YMH0", "status", 0, {"state": "halted"})
    for _ in range(5):
        outbox.stream("YMH0", "trades", 0, {})
    sent = [*outbox.take(99), *outbox.take(99)]
    assert [(m.topic[15:], json.loads(m.payload)["seq"]) for m in sent] == [
        *(("trades", seq) for seq in (3, 4, 5)),
        ("status", 1),
    ]
    assert outbox.dropped == 3 and not outbox.waiting


@pytest.mark.parametrize("extra", [0, 999, 1000, 250 * MILLISECOND, SECOND - 1])
def test_the_quick_time_format_is_the_usual_one(extra):
    for moment in (at("08:30"), at("08:30", "2020-01-06")):
        assert iso(moment + extra) == format_time(moment + extra)
