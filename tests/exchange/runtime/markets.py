"""Small markets and orders for the tests of the runtime and of MQTT."""

from datetime import datetime

from exchange.model.commands import NewOrder
from exchange.model.prices import to_price
from exchange.model.times import parse_time
from exchange.simulation.scenario import scenario_from

# Published: YM's limits on 9 March 2020 were 24534 overnight, then 24017, 22465 and 20655.
MARCH_9 = {
    "primary": {"YM": "YMH0"},
    "prior": {
        "index": {"DJIA": "25864.78", "SPX": "2972.37"},
        "reference": {"YMH0": 25827},
        "settlement": {"YMH0": 25789},
    },
    "controls": {"price_bands": False},
    "crowd": "none",
}


def at(clock, day="2020-03-09"):
    return parse_time(f"{day}T{clock}")


def market(start="09:00", **more):
    """9 March 2020 with empty books and an index that stands still."""
    start = datetime.fromisoformat(f"2020-03-09T{start}")
    return scenario_from(MARCH_9 | {"start": start} | more, "test")


def market_file(folder, start="09:00:00", crowd="none"):
    """The same, for `serve --scenario`."""
    path = folder / "market.toml"
    path.write_text(f"""
        start = 2020-03-09T{start}
        crowd = "{crowd}"
        primary = {{ YM = "YMH0" }}
        controls = {{ price_bands = false }}
        [prior]
        index = {{ DJIA = 25864.78, SPX = 2972.37 }}
        reference = {{ YMH0 = 25827 }}
        settlement = {{ YMH0 = 25789 }}
    """)
    return path


def order(side, quantity, price, owner="ann", symbol="YMH0", client_id="", **terms):
    return NewOrder(owner, owner, client_id, symbol, side, quantity, to_price(price), **terms)
