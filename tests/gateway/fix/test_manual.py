"""The examples and the defaults in docs/fix.md."""

import json
import re
import tomllib

from msgspec import structs

from exchange.rules import files
from gateway.fix.faults import Fault
from gateway.settings.fix import FixSettings
from tests.support.fix_venue import RunningVenue
from tests.support.needs import ROOT

PAGE = (ROOT / "docs/fix.md").read_text("utf-8")


def examples(language):
    return "".join(re.findall(f"```{language}\n(.*?)```", PAGE, re.DOTALL))


def test_the_examples_work_together(monkeypatch):
    monkeypatch.setenv("DESK1_PASSWORD", "sesame")
    with RunningVenue(settings=tomllib.loads(examples("toml"))["fix"]) as exchange:
        exchange.command("position", account="FUND-A", symbol="OYMH0 C24000", quantity=1)
        client = exchange.trader("DESK1", logon={554: "sesame"})
        for line in examples("fix").splitlines():
            fields = [(int(tag), value) for tag, value in re.findall(r"(\d+)=([^|]*)", line)]
            client.send(fields[0][1], fields[1:])
        assert client.expect("8", {150: 0, 1: "FUND-A"}) and client.expect("W", {270: 25000})
        assert client.expect("AP", {710: "mine"}) and client.expect("AM", {722: 0})
        exchange.call(exchange.venue.inject, files.convert(json.loads(examples("json")), Fault, ""))
        assert exchange.session(client).faults == ["drop 2 out 8"]


def test_every_setting_is_listed_with_its_default():
    for name, value in structs.asdict(FixSettings()).items():
        if name != "sessions":
            assert re.search(rf"`{name}`[^|\n]* \| {str(value).lower()} \|", PAGE), name
