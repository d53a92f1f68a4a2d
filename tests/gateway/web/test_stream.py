"""The WebSocket, and the bounds on what is kept for it."""

import json

import pytest
from websockets.exceptions import ConnectionClosed

from exchange.model.commands import NewOrder
from exchange.model.events import Step, Trade
from exchange.model.times import MINUTE
from gateway.web import candles, history
from gateway.web.history import History
from tests.support.server import PATIENCE


def test_later_frames_hold_only_the_sections_that_changed(exchange):
    with exchange.stream(symbol="MYMH0") as stream:
        assert stream.until(bool)["book"]["status"]["symbol"] == "MYMH0"
        exchange.order("A", "buy", 3, 24600, "MYMH0")
        stream.until(lambda state: state["book"]["status"]["bid"] == 24600)
        assert set(stream.frames[-1]) == {"board", "book"}


def test_a_burst_is_conflated_into_its_outcome(exchange):
    sequencer = exchange.server.sequencer
    with exchange.stream() as stream:
        stream.until(bool)

        def burst():
            for _ in range(500):
                sequencer.submit(NewOrder("a", "a", "", "YMH0", "buy", 1, 2460000))

        exchange.call(burst)
        state = stream.until(lambda state: state["book"]["depth"]["bids"])
        assert state["book"]["depth"]["bids"] == [{"price": 24600, "quantity": 500, "orders": 500}]


def test_the_banner_follows_the_market_through_a_day(exchange):
    with exchange.stream() as stream:

        def banner(title):
            state = stream.until(lambda state: state["book"]["guidance"]["title"] == title)
            return state["book"]["guidance"]

        assert banner("Open")["next"]["time"] == "2020-03-09T08:23:00-05:00"
        exchange.order("A", "sell", 7, 24534)
        locked = banner("Limit offered")
        assert locked["why"] == "7 offered at the 5% limit 24534 (25827 - 1293), and no bid"
        exchange.advance_to("08:25:00")
        halted = banner("Halted: pre-open")
        assert (halted["rule"], halted["next"]["time"][11:19]) == ("27102.D.2", "08:30:00")
        exchange.advance_to("09:00:00")
        exchange.order("A", "sell", 1, 24017)
        assert banner("Limit offered: observation interval")["next"]["time"][11:19] == "09:02:00"
        exchange.advance_to("16:10:00")
        assert "No order" in banner("Closed")["may"]
        exchange.advance_to("16:59:45")
        assert banner("Pre-open, no cancels")["rule"] == "573"


def test_the_countdown_is_to_the_end_of_this_markets_own_halt(exchange):
    exchange.advance_to("09:00:00")
    exchange.command("halt", product="RX", minutes=1)
    with exchange.stream() as stream:
        assert stream.until(bool)["book"]["guidance"]["next"]["time"][11:19] == "14:25:00"
        exchange.command("halt", product="YM", minutes=3)
        state = stream.until(lambda state: state["book"]["status"]["state"] != "open")
        assert state["book"]["guidance"]["next"]["time"][11:19] == "09:03:00"


def test_an_instrument_that_is_not_listed_gives_way_to_the_primary_month(exchange):
    with exchange.stream(symbol="YMH9", series="YM9H0", minutes=5) as stream:
        state = stream.until(bool)
    assert state["book"]["status"]["symbol"] == state["chart"]["symbol"] == "YMH0"
    assert state["chain"]["series"]["symbol"] == "YM2H0"


def test_an_extension_adds_a_section_for_each_viewer(exchange):
    exchange.server.web.add_state("greeting", lambda viewer: viewer.account)
    with exchange.stream(token=exchange.trainee("ANN")) as stream:
        assert stream.until(bool)["greeting"] == "ANN"


@pytest.mark.parametrize(
    ("message", "cause"),
    [("{", "1008"), (json.dumps({"symbl": "YMH0"}), "unknown field `symbl`"), (" " * 5000, "1009")],
    ids=["not JSON", "an unknown key", "too long"],
)
def test_a_bad_message_closes_the_socket_with_its_cause(running, message, cause):
    with running.socket() as socket, pytest.raises(ConnectionClosed, match=cause):
        socket.send(message)
        socket.recv(PATIENCE)


def test_a_week_of_trading_keeps_no_more_than_the_stated_history(exchange):
    engine = exchange.server.sequencer.engine
    kept = History(lambda: engine)
    for minute in range(7 * 24 * 60):
        time, parties = engine.now + minute * MINUTE, ("BUSY", f"ONCE-{minute}", "", "")
        trade = Trade(time, minute + 1, "YMH0", 2460000, 1, "buy", 1, 2, *parties, 0, ())
        kept.record([Step(time, None, [trade])])
    track = kept.past.instruments["YMH0"]
    assert (len(track.fine), len(track.coarse)) == (candles.FINE_KEPT, candles.COARSE_KEPT)
    assert len(kept.past.statements) == history.ACCOUNTS_KEPT
    assert len(kept.statement("BUSY").trades) == history.ENTRIES_KEPT
