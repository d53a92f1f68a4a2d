"""Real FIX engines as clients."""

import asyncio
from contextlib import ExitStack

import pytest

from exchange.model.events import Trade
from gateway.fix.client_config import write_client_config
from gateway.fix.protocol.table import DIALECTS
from gateway.settings.fix import SessionSettings
from tests.support.fix import QuickFixClient, new_id
from tests.support.fix_venue import RunningVenue, quiet_market
from tests.support.market import only
from tests.support.server import wait_for


def ask(client, kind, fields):
    client.send(kind, fields)
    client.drain()


def tour(exchange, client):
    """Draws out every message that the venue sends, in each of its shapes."""
    symbol = client.instrument("YMH0")
    for name in ("YMH0", "OL", "NOPE"):
        ask(client, "e", {324: name, 55: name, 263: 1})
    ask(client, "g", {335: "g", 263: 1})
    for name in ("YMH0", "YMH0-YMM0", "YM2H0 C25000", "NOPE"):
        ask(client, "c", {320: "c", 321: 0, 55: name})
        ask(client, "x", {320: "x", 559: 0, 55: name})
    for kind, fields in [
        ("c", {321: 3, 55: "RX"}),
        ("c", {321: 2}),
        ("x", {559: 0, 55: "YM"}),
        ("x", {559: 3}),
    ]:
        ask(client, kind, {320: "more"} | fields)
    types = [(269, each) for each in client.dialect.codes[269]]
    for name in ("YMH0", "YM2H0 C25000", "NOPE"):
        ask(
            client,
            "V",
            [(262, name), (263, 1), (264, 0), (267, len(types)), *types, (146, 1), (55, name)],
        )

    resting = client.order("YMH0", "buy", 9, 25000, {111: 3, 59: 6, 432: "20200320"})
    client.order("YMH0", "sell", 1, None, {40: 3, 99: 25000})
    client.order("YMH0", "sell", 2, None, {40: "K"})
    client.order("YMH0", "sell", 5, 25500, {59: 3, 110: 5})
    for bad in (
        {44: 1},
        {55: "?", 107: "?"},
        {38: "1.5"},
        {54: 5},
        {40: "P"},
        {44: "x"},
        {11: resting},
    ):
        client.order("YMH0", "buy", 1, 25000, bad)
    for name, side, price in [
        ("YMH0-YMM0", "buy", -5),
        ("YMTH0", "buy", 2),
        ("YM2H0 C25000", "buy", 50),
        ("YM2H0 C24900", "sell", 150),
        ("OYMH0 C25000", "buy", 99),
        ("YM2H0 P24000", "buy", "0.2"),
    ]:
        client.order(name, side, 2, price)
        client.drain()
        exchange.order(name, "sell" if side == "buy" else "buy", 2, price)
    for fields in ({569: 0, 263: 1}, {569: 3}):
        ask(client, "AD", {568: new_id()} | fields)
    exchange.command("adjust", trade=1, price=25001, force=True)
    exchange.command("bust", trade=1, force=True)
    exchange.command("bust", trade=3, force=True)
    exchange.command(
        "block_trade", symbol="YMTH0", buyer=client.sender, seller="X", quantity=500, price=1
    )
    for before, price in ((resting, 24900), ("at 24900", 1)):
        ask(client, "G", {11: f"at {price}", 41: before, **symbol, 54: 1, 38: 8, 40: 2, 44: price})
    for name in ("at 24900", "unknown"):
        ask(client, "H", {11: name, 790: "s"})
        ask(client, "AF", {584: "m", 585: 7})
        ask(client, "F", {11: new_id(), 41: name})
    for name in ("YMH0", "NOPE"):
        ask(client, "q", {11: new_id(), 530: 1, 55: name})
        ask(client, "CA", {11: new_id(), 1373: 3, 1374: 1, **client.instrument(name)})
    for name in ("OYMH0 C25000", "NOPE"):
        ask(client, "AL", {710: name, 709: 1, 712: 1, 55: name, 702: 1, 703: "EX", 704: 1})
    for kind in (0, 1):
        ask(client, "AN", {710: "p", 724: kind})
    ask(client, "R", {131: "quote"})

    ask(client, "F", {11: new_id(), 41: client.order("YMH0", "buy", 1, 24100)})
    client.order("YMH0", "buy", 1, 24100)
    client.drain()
    exchange.command("halt", minutes=1)
    exchange.order("YMH0", "buy", 1, 25100)
    exchange.order("YMH0", "sell", 1, 25100)
    exchange.advance_to("2020-03-13T14:59:45")
    exchange.order("YMM0", "buy", 1, 25050)
    events = exchange.order("YMM0", "sell", 1, 25050)
    exchange.advance_to("2020-03-13T15:01:00")
    exchange.command("bust", trade=only(events, Trade)[0].id, force=True)
    exchange.advance_to("2020-03-13T20:00:00")
    exchange.call(exchange.venue.send, client.sender, "1", [(112, "t")])
    client.drain()

    # Lose some each way, groups included, so that both engines resend.
    exchange.fault(client, "skip")
    exchange.fault(client, "drop", message_type="d")
    exchange.fault(client, "drop", direction="in")
    client.send("c", {320: "lost", 321: 0, 55: "YMH0-YMM0"})
    client.send("c", {320: "next", 321: 0, 55: "YMM0"})
    exchange.call(exchange.venue.send, client.sender, "1", [(112, "u")])
    client.send("0")
    client.expect("d", {320: "lost"}), client.expect("d", {320: "next"})


@pytest.mark.parametrize(
    ("name", "own"),
    [*[(name, False) for name in ("4.2", "4.4", "5.0")], *[(name, True) for name in DIALECTS]],
)
def test_quickfix_rejects_nothing_that_we_send(exchange, tmp_path, name, own):
    """With the stock dictionaries, and with the settings and dictionaries that we hand out."""
    exchange.load(quiet_market("2020-03-13T14:00:00"))
    sender = new_id("QF")
    exchange.call(exchange.venue._registry.configure, SessionSettings(sender, pending_reports=True))
    config = (
        write_client_config(tmp_path, sender, port=exchange.port, dialect=name) if own else None
    )
    with QuickFixClient(exchange.port, sender, name, config=config) as client:
        tour(exchange, client)
    sent = [each.message for each in exchange.transcript(client) if each.kind == "out"]
    ours = {code for code, each in DIALECTS[name].messages.items() if each.direction != "in"}
    assert {each.type for each in sent} == ours
    assert client.rejects_sent == []
    kinds = {each[150] for each in client.received if each.type == "8"}
    assert kinds == set(DIALECTS[name].codes[150])


def test_a_client_with_numbers_from_an_earlier_run_gets_in_and_replays_nothing(tmp_path):
    with RunningVenue() as old, QuickFixClient(old.port, reset=False, folder=tmp_path) as client:
        for _ in range(9):
            client.expect("8", {11: client.order("YMH0", "buy", 1, 25000)})
    with RunningVenue() as new, QuickFixClient(new.port, reset=False, folder=tmp_path) as client:
        order = client.order("YMH0", "buy", 1, 25000)
        client.expect("8", {11: order, 150: "0"})
        assert [each.client_id for each in new.working(client)] == [order]


def test_a_quickfix_client_with_789_trades_at_once_after_each_restart(tmp_path):
    port = 0
    for _ in range(2):
        with RunningVenue(port=port) as exchange:
            port = exchange.port
            config = write_client_config(tmp_path, port=port)
            config.write_text(config.read_text() + "SendNextExpectedMsgSeqNum=Y\n")
            with QuickFixClient(port, config=config) as client:
                order = client.order("YMH0", "buy", 1, 25000)
                client.expect("8", {11: order, 150: "0"})
            assert [each.client_id for each in exchange.working(client)] == [order]
            assert "".join(each.type for each in client.received) == "A85"
            assert exchange.call(exchange.venue.counters)["connections_total"] == 1


def test_a_client_rides_through_a_restart(tmp_path):
    with ExitStack() as stack:
        with RunningVenue(data_dir=tmp_path) as first:
            client = stack.enter_context(QuickFixClient(first.port, reset=False))
            order = client.order("YMH0", "buy", 1, 25000)
            client.expect("8")
        wait_for(lambda: not client.logged_on.is_set())
        with RunningVenue(data_dir=tmp_path, port=first.port) as second:
            second.order("YMH0", "sell", 1, 25000)
            assert client.expect("8", {11: order, 39: "2"})


async def test_asyncfix_logs_on_and_trades(exchange):
    from asyncfix import AsyncFIXClient, FIXMessage, Journaler
    from asyncfix.protocol import FIXProtocol44

    inbox = asyncio.Queue()

    class Client(AsyncFIXClient):
        async def on_connect(self):
            await self.send_msg(FIXMessage("A", {98: 0, 108: 30}))

        async def on_logon(self, is_healthy):
            await self.send_msg(
                FIXMessage("D", {11: "a", 55: "YMH0", 54: 1, 38: 2, 40: 2, 44: 25000})
            )

        async def on_message(self, message):
            inbox.put_nowait(message)

    exchange.order("YMH0", "sell", 2, 24999)
    client = Client(FIXProtocol44(), "ASYNC", "EXCHANGE", Journaler(), "127.0.0.1", exchange.port)
    await client.connect()
    ack, fill = [await asyncio.wait_for(inbox.get(), 30) for _ in range(2)]
    client._socket_writer.close()
    assert (ack[150], fill[150], fill[31], fill[39]) == ("0", "F", "24999", "2")
