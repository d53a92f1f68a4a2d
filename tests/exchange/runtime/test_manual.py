"""The manual's tables of fields and flags against what the exchange really gives."""

import re
from decimal import Decimal

from exchange.model.commands import SetIndex
from exchange.runtime.tables import COLUMNS
from gateway.settings.server import Settings
from tests.exchange.runtime.markets import market, order
from tests.gateway.mqtt.test_feed import FeedReader
from tests.support.needs import ROOT


def rows(page):
    """Each table row as the quoted words of its cells."""
    lines = (ROOT / "docs" / page).read_text().splitlines()
    cells = [line.strip("|").split("|") for line in lines if line.startswith("| ")]
    return [[re.findall(r"`([^`]+)`", cell) for cell in row] for row in cells]


def test_every_mqtt_message_has_exactly_the_fields_that_the_manual_lists():
    listed = {}
    for first, *_, last in rows("mqtt.md"):
        if first:
            listed.setdefault(first[0].split("/")[-1], []).append(set(last))
    reader = FeedReader(market(start="14:59"))
    reader.do(
        order("sell", 2, 25000), order("buy", 1, 25000, "bob"), SetIndex({"DJIA": Decimal(25000)})
    )
    reader.to("15:16", "2020-03-13")
    reader.round()
    seen = {(name.split("/")[-1], frozenset(body)) for name, body in reader.heard if body}
    assert len({channel for channel, _ in seen}) == 15
    for channel, fields in seen:
        assert fields - {"seq", "epoch", "time", "symbol"} in listed[channel], channel


def test_the_manual_lists_the_columns_and_the_settings():
    table = rows("operations.md")
    assert {row[0][0]: tuple(row[2]) for row in table if row[0] and row[0][0] in COLUMNS} == COLUMNS
    keys = {key for row in table if len(row) == 4 for key in row[1]}
    assert keys == set(Settings.__struct_fields__) - {"fix", "web"}
