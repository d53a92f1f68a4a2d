"""Trade review, BTIC, positions and options."""

import pytest

from tests.support.fix_venue import quiet_market


def cross(buyer, seller, symbol, quantity, price, bid=None):
    """Returns the two fills."""
    buyer.order(symbol, "buy", bid or quantity, price)
    assert buyer.expect("8")[39] == "0"
    seller.order(symbol, "sell", quantity, price)
    sold, bought = [next(m for m in each.drain() if 32 in m) for each in (seller, buyer)]
    return bought, sold


def notice(client, name, symbol, quantity, kind=1, action=1):
    client.send(
        "AL", {710: name, 709: kind, 712: action, 55: symbol, 702: 1, 703: "EX", 704: quantity}
    )
    return client.expect("AM", {710: name})


def positions(client):
    client.send("AN", {710: "all", 724: 0})
    count = int(client.expect("AO", {710: "all"})[727])
    reports = [client.expect("AP", {710: "all"}) for _ in range(count)]
    return {each[55]: int(each[704]) - int(each[705]) for each in reports}


@pytest.mark.parametrize(
    ("dialect", "correction", "bust"),
    [
        ("4.2", {20: 2, 150: 1, 39: 1}, {20: 1, 150: 1, 39: 0}),
        ("4.4", {150: "G", 39: 1}, {150: "H", 39: 0}),
        ("ilink2", {20: 2, 150: "G", 39: "G"}, {20: 1, 150: "H", 39: "H"}),
    ],
)
def test_both_sides_hear_of_a_correction_and_a_bust(exchange, dialect, correction, bust):
    buyer, seller = exchange.trader(dialect=dialect), exchange.trader()
    bought, sold = cross(buyer, seller, "YMH0", 2, 25000, bid=5)
    exchange.command("adjust", trade=int(sold[527]), price=25010, force=True)
    assert buyer.expect("8", correction | {19: bought[17], 31: 25010, 32: 2, 14: 2})
    assert seller.expect("8", {150: "G", 19: sold[17], 39: 2, 6: 25010})
    exchange.command("bust", trade=int(sold[527]), force=True)
    assert buyer.expect("8", bust | {19: bought[17], 14: 0, 151: 3, 38: 3})
    assert "Rule 588" in seller.expect("8", {150: "H", 19: sold[17], 39: 4, 14: 0, 151: 0})[58]
    assert positions(seller) == {}


def test_a_spread_is_busted_leg_by_leg(exchange):
    buyer, seller = exchange.trader(), exchange.trader()
    cross(buyer, seller, "YMH0-YMM0", 1, -20)
    fills = [each for each in seller.received if each.get(150) == "F"]
    assert [(each[442], each[55], each[54], each[31]) for each in fills] == [
        ("3", "YMH0-YMM0", "2", "-20"),
        ("2", "YMH0", "1", "25789"),
        ("2", "YMM0", "2", "25769"),
    ]
    assert fills[0][6] == "-20" and positions(seller) == {"YMH0": 1, "YMM0": -1}
    exchange.command("bust", trade=int(fills[0][527]), force=True)
    assert [each[19] for each in seller.drain()] == [each[17] for each in fills]


def test_btic_trades_become_futures_at_the_close(exchange):
    buyer, seller = exchange.trader(), exchange.trader()
    bought, _ = cross(buyer, seller, "YMTH0", 3, -10)
    exchange.command(
        "block_trade", symbol="YMTH0", buyer=buyer.sender, seller="X", quantity=500, price=5
    )
    block = buyer.expect("8", {150: "F", 32: 500, 31: 5})
    exchange.command("index", values={"DJIA": "25000.25"})
    exchange.advance_to("2020-03-09T15:45:00")
    assert buyer.expect("8", {150: "G", 19: bought[17], 55: "YMH0", 32: 3, 31: "24990.25"})
    assert buyer.expect("8", {150: "G", 19: block[17], 55: "YMH0", 32: 500, 31: "25005.25"})
    assert seller.expect("8", {150: "G", 54: 2, 31: "24990.25"})


def test_a_weekly_option_from_its_trade_to_its_futures(exchange):
    exchange.load(quiet_market("2020-03-13T14:50:00"))
    buyer, seller, old = exchange.trader(), exchange.trader(), exchange.trader(dialect="4.2")
    cross(buyer, seller, "YM2H0 C25000", 2, 100)
    cross(buyer, old, "YM2H0 C25100", 1, 10)
    refused = notice(buyer, "early", "YM2H0 C25000", 1)
    assert refused[722] == "2" and "27A02.A.2" in refused[58]
    entries = [(262, "f"), (263, 1), (267, 1), (269, 9), (146, 1), (55, "YM2H0 C25000")]
    seller.send("V", entries)
    seller.expect("W")
    exchange.advance_to("2020-03-13T14:59:45")
    exchange.order("YMH0", "buy", 1, 25100)
    exchange.order("YMH0", "sell", 1, 25100)
    exchange.advance_to("2020-03-13T20:00:00")

    assert seller.expect("X", {269: 9})[270] == "25100"
    assigned = seller.expect("AW", {55: "YM2H0 C25000", 732: 25100, 202: 25000, 747: "A"})
    assert [(each[703], each[705]) for each in assigned.groups(703)] == [("AS", "2"), ("FIN", "0")]
    assert assigned[708] == "-1000"  # two lots, 100 points, $5
    assert "bought 2 YMH0 at 25000" in buyer.expect("AP", {703: "EX", 704: 2, 325: "Y"})[58]
    assert buyer.expect("AP", {55: "YM2H0 C25100", 703: "PA"})  # at the money is not in it
    assert "1 YM2H0 C25100 lapsed" in old.expect("B")[148]
    assert (positions(buyer), positions(seller)) == ({"YMH0": 2}, {"YMH0": -2})


def test_early_exercise_happens_once(exchange):
    buyer, seller = exchange.trader(), exchange.trader()
    cross(buyer, seller, "OYMH0 P26000", 3, 400)
    assert "holds 3" in notice(buyer, "greedy", "OYMH0 P26000", 4)[58]
    assert notice(buyer, "n1", "OYMH0 P26000", 1)[722] == "0"
    assert seller.expect("AW", {747: "M", 746: 2})
    assert notice(buyer, "n1", "OYMH0 P26000", 1)[722] == "2"
    assert notice(buyer, "n2", "OYMH0 P26000", 1, action=3)[722] == "2"
    assert notice(buyer, "n3", "OYMH0 P26000", 1, kind=2)[722] == "0"
    assert positions(buyer) == {"OYMH0 P26000": 2, "YMH0": -1}
