"""Reports that a client's engine would pass over or reject still reach it, once."""

from xml.etree import ElementTree

import pytest

from gateway.fix.client_config import write_client_config
from tests.support.fix import QuickFixClient, new_id

PARTIES = [(453, 2), (448, "ANN"), (447, "D"), (452, 11), (448, "FIRM"), (447, "D"), (452, 1)]


def fills(client):
    return [each[32] for each in client.received if each.get(150) == "F"]


def test_quickfix_with_a_number_too_low_gets_the_fills_that_waited(exchange, tmp_path):
    """It counts each refusal as a message, and its own number rises with each try."""
    sender = new_id("LOW")
    with QuickFixClient(exchange.port, sender, reset=False, folder=tmp_path) as client:
        client.expect("8", {11: client.order("YMH0", "buy", 6, 25000)})
    exchange.wait_gone(client)
    for lots in (1, 2, 3):
        exchange.order("YMH0", "sell", lots, 25000)
    (numbers,) = tmp_path.glob("*.seqnums")
    ours, theirs = numbers.read_text().split(" : ")
    numbers.write_text(f"{int(ours) - 1:0{len(ours)}d} : {theirs}")
    with QuickFixClient(exchange.port, sender, reset=False, folder=tmp_path) as client:
        client.expect("8", {39: 2})
    assert "too low" in client.received[0][58] and fills(client) == ["1", "2", "3"]


@pytest.mark.parametrize("counted", [0, 3])
@pytest.mark.parametrize("by_logon", [False, True])
def test_they_come_once_and_in_order_whether_or_not_it_counts_refusals(exchange, counted, by_logon):
    client = exchange.trader()
    client.order("YMH0", "buy", 3, 25000)
    client.log_out()
    exchange.wait_gone(client)
    before = exchange.session(client)
    for lots in (1, 2):
        exchange.order("YMH0", "sell", lots, 25000)
    for _ in range(3):
        client.next_seq = 2
        client.send_logon()
        client.wait_closed()
    client.next_seq, wanted = before.next_in, before.next_out + counted
    client.log_on({789: wanted} if by_logon else None)
    if not by_logon:
        client.send("2", {7: wanted, 16: 0})
    client.drain()
    assert fills(client) == ["1", "2"]


def test_a_dictionary_that_lacks_what_reports_carry_back_costs_no_fill(exchange, tmp_path):
    sender = new_id("OLD")
    config = write_client_config(tmp_path, sender, port=exchange.port)
    tree = ElementTree.parse(tmp_path / "FIX44.xml")
    report = tree.find("messages/message[@msgtype='8']")
    for name in ("NoPartyIDs", "SecondaryClOrdID"):
        report.remove(report.find(f"*[@name='{name}']"))
    tree.write(tmp_path / "FIX44.xml")
    exchange.order("YMH0", "sell", 1, 25000)
    with QuickFixClient(exchange.port, sender, config=config) as client:
        client.rejects_sent = rejects = _Tolerated()
        terms = [(11, "a"), (526, "b"), *PARTIES, (55, "YMH0"), (54, 1), (38, 3), (40, 2)]
        client.send("D", [*terms, (44, 25000)])
        client.expect("8", {39: 1})
        exchange.order("YMH0", "sell", 2, 25000)
        client.expect("8", {39: 2})
    reports = [(each[39], each.get(97)) for each in client.received if each.type == "8"]
    assert reports == [("0", "Y"), ("1", "Y"), ("2", None)] and len(rejects) == 2


class _Tolerated(list):
    def __bool__(self):
        return False


def test_a_report_is_sent_again_once_and_only_over_a_tag_that_it_can_do_without(exchange):
    client = exchange.trader(dialect="ilink2")
    client.order("YMH0", "buy", 1, 25000.5)
    refusal = client.expect("8", {150: 8})
    for tag in (55, 453, 103, 103):
        client.send("3", {45: refusal.seq, 371: tag, 373: 5})
    [again] = client.drain()
    assert (again[97], again[17], again[58]) == ("Y", refusal[17], refusal[58])
    assert 103 in refusal and 103 not in again
