"""Restarts from a copy of the data directory, cut where a kill could cut it."""

import shutil

import pytest

from exchange.model.errors import UserError
from tests.support.fix_venue import RunningVenue


@pytest.fixture
def live(tmp_path):
    with RunningVenue(data_dir=tmp_path / "live") as exchange:
        exchange.log = lambda: next((tmp_path / "live/fix").glob("*.log"))
        yield exchange


def crash(live, log_size=None):
    """A copy of the directory, with the session's file as it was at an earlier size."""
    folder = live.log().parents[1]
    copy = live.call(shutil.copytree, folder, folder.with_name("copy"))
    if log_size is not None:
        with (copy / "fix" / live.log().name).open("r+b") as file:
            file.truncate(log_size)
    return copy


def come_back(exchange, client, missed_from):
    again = exchange.client(client.sender, client.dialect.name, next_seq=client.next_seq).log_on()
    again.send("2", {7: missed_from, 16: 0})
    return again, [each for each in again.drain() if each.type != "4"]


def test_numbers_orders_and_reports_come_back(live):
    client = live.trader()
    order = client.order("YMH0", "buy", 3, 25000)
    ack = client.expect("8")
    live.order("YMH0", "sell", 1, 25000)
    fill = client.expect("8")
    with RunningVenue(data_dir=crash(live)) as exchange:
        again, resent = come_back(exchange, client, 1)
        assert again.logon.seq == 4
        assert [(each[17], each[43]) for each in resent] == [(ack[17], "Y"), (fill[17], "Y")]
        exchange.order("YMH0", "sell", 2, 25000)
        assert again.expect("8", {11: order, 37: ack[37], 14: 3, 6: 25000})[17] != fill[17]


@pytest.mark.parametrize("torn", [0, 30])
def test_reports_journalled_but_not_stored_are_made_again(live, torn):
    client = live.trader(dialect="ilink2")
    size = live.log().stat().st_size
    live.order("YMH0", "sell", 1, 25000)
    client.order("YMH0", "buy", 1, 25000, {1028: "Y"})
    client.order("YMH0", "buy", 1, 1)
    reports = [client.expect("8") for _ in range(3)]
    with RunningVenue(data_dir=crash(live, size + torn)) as exchange:
        _, resent = come_back(exchange, client, 2)  # and with no ResendRequest for the orders
        bodies = [
            [each.fields[each.fields.index((37, each[37])) : -1] for each in some]
            for some in (resent, reports)
        ]
        assert bodies[0] == bodies[1] and {each[97] for each in resent} == {"Y"}


def test_an_order_that_the_journal_missed_is_asked_for_again(live):
    client = live.trader()
    folder = crash(live)
    client.order("YMH0", "buy", 1, 25000)
    with RunningVenue(data_dir=folder) as exchange:
        again = exchange.client(client.sender, next_seq=client.next_seq).log_on()
        assert again.expect("2")[7] == "2"


def test_a_load_that_was_stored_is_always_reported(live):
    client = live.trader()
    order = client.order("YMH0", "buy", 1, 25000)
    ack = client.expect("8")
    size = live.log().stat().st_size
    live.load(saved=live.call(lambda: live.sequencer.simulation.snapshot()))
    with RunningVenue(data_dir=crash(live, size)) as exchange:
        again, (cancelled,) = come_back(exchange, client, 3)
        assert (cancelled[11], cancelled[150], exchange.working(client)) == (order, "4", [])
        again.order("YMH0", "buy", 1, 25000, {11: order, 97: "Y"})
        assert again.expect("8", {150: "I", 39: "4"})
        again.order("YMH0", "buy", 1, 25000)
        assert again.expect("8", {150: "0"})[37] != ack[37]


def test_old_numbers_do_not_come_back_after_a_reset(live):
    client = live.trader()
    for _ in range(5):
        client.order("YMH0", "buy", 1, 25000)
    client.log_out()
    client.next_seq = 1
    client.log_on({141: "Y"})
    with RunningVenue(data_dir=crash(live)) as exchange:
        again, resent = come_back(exchange, client, 1)
        assert (again.logon.seq, resent, len(exchange.working(client))) == (2, [], 5)


def test_a_damaged_session_file_is_refused_and_left_alone(live):
    live.trader()
    folder = crash(live)
    path = folder / "fix" / live.log().name
    damaged = path.read_bytes()[:-3] + b"9 \n"
    path.write_bytes(damaged)
    with pytest.raises(UserError, match="is damaged"):
        RunningVenue(data_dir=folder).__enter__()
    assert path.read_bytes() == damaged


def test_orders_stop_while_the_session_cannot_be_stored(live):
    client = live.trader()
    client.log_out()
    path = live.log()
    aside = path.rename(path.with_suffix(".aside"))
    client.log_on().order("YMH0", "buy", 1, 25000)
    assert "cannot be stored" in client.expect("8", {150: "8"})[58]
    aside.rename(path)
    client.drain()
    client.order("YMH0", "buy", 1, 25000)
    assert client.expect("8")[150] == "0"
    client.send("2", {7: 1, 16: 0})
    assert [each[150] for each in client.drain() if each.type == "8"] == ["8", "0"]
