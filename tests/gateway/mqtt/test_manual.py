"""The tables and the figures of docs/mqtt.md, held to what the feed says."""

import json
import re
from decimal import Decimal

import pytest

from exchange.model import commands as cmd
from gateway.mqtt import book_snapshots, broker, outbox
from tests.exchange.runtime.markets import market, order
from tests.gateway.mqtt.test_feed import FeedReader
from tests.support.needs import ROOT

PAGE = (ROOT / "docs/mqtt.md").read_text("utf-8")
OPTION = "YM2H0 C24000"
HEAD = {"seq", "epoch", "time", "symbol"}


def rows(heading):
    """The first table under it: the names in each row's first cell, and its other cells."""
    table = re.search(rf"{heading}\n.*?\|---\|\n(.*?)\n\n", PAGE, re.DOTALL)[1]
    cells = [line.strip("| ").split(" | ") for line in table.splitlines()]
    return [(names(first), rest) for first, *rest in cells]


def names(text):
    return re.findall(r"`([^`]+)`", text)


@pytest.fixture(scope="module")
def week():
    """Every kind of message. `flags` has whether each topic is retained."""
    reader = FeedReader(market())
    reader.flags, take = {}, reader.outbox.take

    def noting(most):
        taken = take(most)
        reader.flags |= {each.topic: each.retain for each in taken}
        return taken

    reader.outbox.take = noting
    reader.outbox.open()
    for symbol, price in [("YMH0", 25000), ("YMH0", 25001), ("YMH0-YMM0", -20), (OPTION, 300)]:
        reader.do(
            order("sell", 3, price, "SECRET", symbol), order("buy", 3, price, "HIDDEN", symbol)
        )
    reader.do(cmd.Bust(1, force=True), cmd.Adjust(2, Decimal(25002), force=True))
    reader.do(*[order("buy", 1, 24900 - step, "SECRET") for step in range(12)])
    reader.round()
    reader.do(cmd.Halt(), order("sell", 2, 24900, "HIDDEN"), cmd.Resume())
    reader.to("14:59:40", "2020-03-13")
    reader.do(order("sell", 3, 25000, "SECRET"), order("buy", 3, 25000, "HIDDEN"))
    reader.to("15:16", "2020-03-13")
    reader.round()
    return reader


def test_each_channel_of_an_instrument_has_the_listed_fields(week):
    listed = rows("## Channels of an instrument")
    sent = {name.split("/")[2] for name in week.flags if name.startswith("limitdown/YMH0/")}
    assert sent == {channel for (channel,), _ in listed}
    for (channel,), (how, fields) in listed:
        assert week.flags[f"limitdown/YMH0/{channel}"] == ("stream" not in how)
        for symbol in ("YMH0", "YMH0-YMM0", "YMTH0", OPTION):
            for body in week.on(f"{symbol}/{channel}"):
                assert set(body) == HEAD | set(names(fields)), (symbol, channel)


def test_the_topics_of_options_and_of_the_exchange_have_the_listed_fields(week):
    status = set(week.on("YMH0/status")[0]) - HEAD
    for (topic,), (retained, fields) in rows("## Options") + rows("## The exchange"):
        name = topic.format(group="C9", series="YM2H0", index="DJIA")
        assert week.flags[name] == (retained == "yes")
        wanted = status if name.endswith("status") else set(names(fields))
        for body in week.on(name.removeprefix("limitdown/")):
            assert set(body) == HEAD | wanted, name


def test_the_entries_of_the_streams_have_the_listed_fields(week):
    always = {"action", "id", "time", "price", "quantity", "aggressor"}
    listed = {name for first, _ in rows("### Entries of `trades`") for name in first}
    trades = week.entries("YMH0", "trades")
    assert {each["action"]: set(each) - always for each in trades} == {
        "trade": set(),
        "bust": {"original_price", "reason"},
        "adjust": {"original_price", "reason"},
    }
    [spread] = week.entries("YMH0-YMM0", "trades")
    assert set(spread) | set(trades[2]) == listed
    assert [set(leg) for leg in spread["legs"]] == [{"symbol", "side", "price"}] * 2
    assert [each["aggressor"] for each in trades if each["action"] == "trade"][1:3] == ["buy", None]
    fields = {"action", "time", "order_id", "side", "price", "quantity"}
    assert all(set(each) == fields for each in week.entries("YMH0", "orders"))


def test_every_message_counts_on_and_names_no_account(week):
    last = {}
    for topic, body in week.heard:
        assert body["seq"] in (last.get(topic, 0), last.get(topic, 0) + 1), topic
        last[topic] = body["seq"]
        assert body["symbol"] == topic.split("/")[1] and body["time"].endswith("-05:00")
        assert body.get("reason") is None or set(body["reason"]) == {"code", "rule", "text"}
    assert len({body["epoch"] for _, body in week.heard}) == 1
    assert not re.search("SECRET|HIDDEN", json.dumps(week.heard))


def test_the_example_has_the_fields_of_its_channel_and_depth_has_ten_levels(week):
    example = json.loads(re.search(r"```json\n(.*?)```", PAGE, re.DOTALL)[1])
    assert set(example) == set(week.on("YMH0/top")[0])
    bids = max((each["bids"] for each in week.on("YMH0/depth")), key=len)
    assert bids == [{"price": 24900 - step, "quantity": 1, "orders": 1} for step in range(10)]


def test_a_batch_has_at_most_a_thousand_entries_and_a_book_waits_its_second(monkeypatch):
    monkeypatch.setattr(book_snapshots, "monotonic", lambda: 0.0)
    reader = FeedReader(market())
    reader.do(*[order("buy", 1, 25000) for _ in range(1001)])
    assert [len(each["orders"]) for each in reader.on("YMH0/orders")] == [1000, 1]
    for seconds, count in [(0.99, 0), (1.0, 1001)]:
        monkeypatch.setattr(book_snapshots, "monotonic", lambda seconds=seconds: seconds)
        assert len(reader.on("YMH0/book")[-1]["orders"]) == count


def test_a_book_over_the_bound_has_no_orders(monkeypatch):
    monkeypatch.setattr(book_snapshots, "BOOK_ORDERS", 1)
    monkeypatch.setattr(book_snapshots, "BOOK_SECONDS", 0)
    reader = FeedReader(market())
    reader.do(order("buy", 1, 25000), order("buy", 1, 25000))
    assert reader.on("YMH0/book")[-1]["orders"] is None


def test_a_contract_is_cleared_no_sooner_than_ten_days_after_it_expires():
    reader = FeedReader(market())
    reader.to("09:00", "2020-03-30")
    assert reader.on("YMH0/status")[-1]["state"] == "expired"  # on the 20th
    reader.to("09:00", "2020-04-01")
    assert reader.on("YMH0/status")[-1] == b""


def test_the_bounds_are_those_of_the_code():
    text = " ".join(PAGE.split())
    for figure in [
        f"{broker.MAX_CONNECTIONS} connections; packets of {broker.MAX_PACKET_BYTES >> 20} MiB",
        f"a subscriber {broker.MAX_UNREAD_BYTES >> 20} MiB behind",
        f"Up to {outbox.MAX_MESSAGES:,} messages or {outbox.MAX_BYTES >> 20} MiB",
        f"above {book_snapshots.BOOK_ORDERS:,} its",
    ]:
        assert figure in text
