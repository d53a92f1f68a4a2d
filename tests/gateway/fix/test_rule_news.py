"""What FIX says of the order checks that Globex makes, and of restated prices."""

import pytest

from tests.support.fix import QuickFixClient


@pytest.mark.parametrize(
    ("side", "price", "terms", "code"),
    [
        ("buy", 25800, {40: 4, 99: 25850}, "2058"),
        ("sell", 25750, {40: 4, 99: 25700}, "2059"),
        ("buy", 25000, {210: 6}, "2046"),
    ],
)
def test_the_ilink_codes_for_a_stops_limit_and_a_display_size(exchange, side, price, terms, code):
    client = exchange.trader(dialect="ilink2")
    client.order("YMH0", side, 5, price, terms)
    assert client.expect("8", {39: "8"})[103] == code


@pytest.mark.parametrize("dialect", ["4.2", "4.4", "5.0"])
def test_a_bust_sends_the_new_limits_and_names_what_it_restated(exchange, dialect):
    exchange.advance_to("2020-03-09T14:59:40")
    exchange.order("YMH0", "sell", 1, 25750)
    events = exchange.order("YMH0", "buy", 1, 25750)
    trade = next(each.id for each in events if type(each).__name__ == "Trade")
    exchange.advance_to("2020-03-09T15:02:00")
    with QuickFixClient(exchange.port, dialect=dialect) as client:
        exchange.command("bust", trade=trade, force=True)
        told = client.expect("B") if dialect == "4.2" else None
        status = client.expect("f")
        assert "YMH0 Reference Price 25827" in (told or status)[58]
        assert status[333] == "24534"
        # Dictionaries that were handed out for the later versions have no News.
        assert any(each.type == "B" for each in client.received) == (dialect == "4.2")
