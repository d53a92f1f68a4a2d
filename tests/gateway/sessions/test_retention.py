"""What retention takes from FIX's stores and records, and what it must leave."""

import asyncio
import os
import shutil

import pytest

from exchange.runtime.retention import Retention
from gateway.fix.session.session import numbered_messages
from gateway.sessions import pruning, receipts, scratch
from gateway.sessions.pruning import StorePruner
from gateway.sessions.scratch import Scratch, ScratchStore
from gateway.sessions.store import FORMAT, Heading, Position, Store
from tests.exchange.runtime.fix_trader import FixTrader
from tests.support.fix_venue import RunningVenue
from tests.support.server import Served, wait_for

HEADING = Heading(FORMAT, "S", "4.4")
GTC = {59: 1}


def message(seq, size=200):
    return b"8=FIX\x0134=%d\x01%s\x0110=000\x01" % (seq, b"x" * size)


def add(store, count, size=200):
    """One message a step, so that message n is of step n."""
    for seq in range(store.position.next_out, store.position.next_out + count):
        store.append(Position(seq + 1, 1, seq), message(seq, size))


def held(store):
    return [seq for seq, _ in store.sent(1, 10**9, numbered_messages)]


def reopened(store):
    store.close()
    return Store.open(store.path, False, ["4.4"])


def prune(store, step=None, most_bytes=None):
    return StorePruner(lambda horizon: horizon, lambda: [store], id).prune(step, most_bytes)


def resent(client, begin=1):
    client.send("2", {7: begin, 16: 0})
    return [(each[11], each[150]) for each in client.drain() if each.type == "8"]


def days_later(exchange, day):
    exchange.advance_to(f"2020-03-{day}T09:00:00")
    exchange.call(exchange.sequencer.finish_housekeeping)


def back(exchange, client):
    return exchange.client(client.sender, next_seq=client.next_seq).log_on()


@pytest.mark.parametrize(
    ("received", "step", "first"),
    [(1, 900, 1), (401, 900, 401), (901, 300, 300), (1001, 2000, 1001)],
)
async def test_only_what_is_both_old_and_received_goes(tmp_path, received, step, first):
    store = Store(tmp_path, HEADING, False)
    add(store, 1000)
    store.confirm(received)
    await prune(store, step)
    store = reopened(store)
    assert held(store) == list(range(first, 1001))
    assert (store.position, store.received) == (Position(1001, 1, 1000), received)


async def test_size_takes_the_oldest_of_the_largest(tmp_path):
    large, small = (Store(tmp_path, Heading(FORMAT, name, "4.4"), False) for name in "LS")
    for store, count in ((large, 2000), (small, 100)):
        add(store, count)
        store.confirm(count + 1)
        store.close()
    total = await StorePruner(int, lambda: [large, small], id).prune(None, 200_000)
    assert 100_000 < total == sum(path.stat().st_size for path in tmp_path.iterdir()) < 200_000
    assert held(small)[0] == 1 and held(large)[-500:] == list(range(1501, 2001))


@pytest.mark.parametrize("meanwhile", ["messages", "a request for them", "a reset", "a kill"])
async def test_the_session_goes_on_while_its_file_is_copied(tmp_path, monkeypatch, meanwhile):
    store, to_thread = Store(tmp_path / "fix", HEADING, False), asyncio.to_thread
    add(store, 1000)
    store.confirm(1001)
    reader = store.sent(990, 1001, numbered_messages)
    next(reader)

    async def interrupted(*arguments):
        await to_thread(*arguments)
        monkeypatch.undo()
        if meanwhile == "messages":
            add(store, 1000)
        elif meanwhile == "a request for them":
            receipts.Receipts(store).asked_for(5)
        elif meanwhile == "a reset":
            store.start(HEADING, Position(1, 1, 0))
        else:
            shutil.copytree(tmp_path / "fix", tmp_path / "killed")

    monkeypatch.setattr(pruning.asyncio, "to_thread", interrupted)
    await prune(store, 500)
    add(store, 1)
    assert [seq for seq, _ in reader] == list(range(991, 1001))
    kept = {"messages": (500, 2002), "a request for them": (1, 1002), "a reset": (1, 2)}
    assert held(reopened(store)) == list(range(*kept.get(meanwhile, (500, 1002))))
    if meanwhile == "a kill":
        assert len(held(Store.open(tmp_path / "killed" / store.path.name, False, ["4.4"]))) == 1000


def test_sessions_long_gone_go_unless_something_still_needs_them(tmp_path):
    options = {"settings": {"session": [{"comp_id": "SET"}]}, "data_dir": tmp_path}
    with RunningVenue(**options, retention=Retention(days=2)) as exchange:
        names = "DONE", "SET", "RESTING", "FILLED", "CUT"
        clients, ids = {name: exchange.trader(name) for name in names}, {}
        for name, client in clients.items():
            terms = {"RESTING": (25000, GTC), "FILLED": (25500, GTC)}.get(name, (25000, {59: 3}))
            ids[name] = client.order("YMH0", "buy", 1, *terms)
            client.drain()
            client.close() if name == "CUT" else client.log_out()
            exchange.wait_gone(client)
        exchange.order("YMH0", "sell", 1, 25500)
        days_later(exchange, 11)
        assert len(list(tmp_path.glob("fix/*"))) == 5
    with RunningVenue(**options, retention=Retention(days=2)) as exchange:
        days_later(exchange, 12)
        assert {each.name for each in exchange.call(exchange.venue.sessions)} == {*names[1:]}
        assert len(list(tmp_path.glob("fix/*"))) == 4
        assert {name: resent(back(exchange, clients[name])) for name in names[1:]} == {
            "SET": [],
            "RESTING": [],
            "FILLED": [(ids["FILLED"], "F")],
            "CUT": [(ids["CUT"], "0"), (ids["CUT"], "4")],
        }
        assert exchange.sequencer.engine.position("FILLED", "YMH0") == 1


def test_a_session_that_never_leaves_or_resets_is_trimmed(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(receipts, "_GRACE", 0)
    with RunningVenue(data_dir=tmp_path, retention=Retention(days=1)) as exchange:
        client = exchange.trader("A")
        old = [client.order("YMH0", "buy", 1, 25000, {59: 3}) for _ in range(50)]
        working = client.order("YMH0", "buy", 1, 25000, GTC)
        client.drain()
        days_later(exchange, 11)
        new = client.order("YMH0", "buy", 1, 25000)
        (path,) = tmp_path.glob("fix/*.log")

        def is_trimmed():
            client.send("0")
            return path.stat().st_size < 10_000

        wait_for(is_trimmed, "the trim")
        client.drain()
        assert resent(client) == [(new, "0")]
        assert "retention has deleted them" in caplog.text
        for client_id, status in ((old[0], "8"), (working, "0")):  # the first is forgotten
            client.send("H", {11: client_id, 55: "YMH0", 54: 1})
            client.expect("8", {150: "I", 39: status})


def test_a_logout_that_does_not_wait_for_the_logon_shows_nothing_received(tmp_path):
    with RunningVenue(data_dir=tmp_path, retention=Retention(days=1)) as exchange:
        client = exchange.trader("A")
        bid = client.order("YMH0", "buy", 1, 25500, GTC)
        client.drain()
        client.log_out()
        exchange.wait_gone(client)
        exchange.order("YMH0", "sell", 1, 25500)
        client = back(exchange, client)
        client.log_out()
        exchange.wait_gone(client)
        days_later(exchange, 12)
        assert resent(back(exchange, client)) == [(bid, "F")]


def test_with_no_data_directory_old_messages_give_way_and_blocks_are_used_again(monkeypatch):
    monkeypatch.setattr(scratch, "SCRATCH_BYTES", 200_000)
    shared = Scratch()
    stores = [ScratchStore(shared, HEADING) for _ in range(2)]
    for _ in range(100):
        for store, size in zip(stores, (50, 3000), strict=True):
            add(store, 10, size)
            store.close()
    assert list(stores[0].sent(1, 1001, numbered_messages)) == [
        (seq, message(seq, 50)) for seq in range(1, 1001)
    ]
    assert held(stores[1]) == list(range(941, 1001)) and shared.size < 450_000
    shared.close()


def test_a_kill_with_no_data_directory_leaves_nothing_behind(tmp_path):
    with Served(
        "--scenario=2020-03-09", "--speed=0", fresh=True, env=os.environ | {"TMPDIR": str(tmp_path)}
    ) as served:
        client = FixTrader("A").connect(served.fix_port)
        for number in range(300):
            client.order(str(number), 1, 1, 24600)
        client.settle()
        served.kill()
        client.close()
    assert list(tmp_path.iterdir()) == []


def test_an_account_that_is_gone_leaves_only_its_cash(tmp_path):
    with RunningVenue(data_dir=tmp_path, retention=Retention(days=1)) as exchange:
        client = exchange.trader("A")
        for account, prices in {
            "WON": (25000, 25010),
            "EVEN": (25000, 25000),
            "LONG": (25000,),
        }.items():
            for price, sides in zip(prices, (("sell", "buy"), ("buy", "sell")), strict=False):
                exchange.order("YMH0", sides[0], 1, price)
                client.order("YMH0", sides[1], 1, price, {1: account})
                client.drain()
        days_later(exchange, 11)
        records = exchange.venue.orders.records
        assert (list(records.traders), records.by_number, records.captures) == (["LONG"], {}, {})
        exchange.call(exchange.sequencer._doubt_journal)  # for a snapshot
    with RunningVenue(data_dir=tmp_path) as exchange:
        engine = exchange.sequencer.engine
        assert engine.accounts() == ["LONG", "OTHER", "WON"]
        exchange.command("position", account="WON", symbol="YMH0", quantity=1)
        assert engine.account("WON").cash == 10 * 5 * 10_000  # ten points at $5
        assert list(exchange.venue.orders.records.traders) == ["LONG"]
        days_later(exchange, 23)  # its future has expired
        assert not exchange.venue.orders.records.traders
