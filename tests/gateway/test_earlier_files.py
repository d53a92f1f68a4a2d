"""Unusual files that an earlier release ran still load, and a stored run always starts."""

import re
from datetime import datetime, time

import pytest
from msgspec.structs import replace

from exchange.engine import Engine
from exchange.model.commands import Aggregate, GivePosition, NewOrder
from exchange.model.events import OrderAccepted
from exchange.model.prices import MAX_PRICE
from exchange.rules.files import CONFIG
from exchange.rules.options import option_symbol, parse_option, reference_strikes
from exchange.rules.rulebook import load_rulebook
from exchange.runtime.sequencer import Sequencer
from exchange.simulation.scenario import load_scenario
from exchange.simulation.simulation import Simulation
from tests.exchange.runtime.fix_trader import FixTrader
from tests.exchange.runtime.markets import at, market, market_file, order
from tests.support.server import Served

CATALOG = (CONFIG / "products.toml").read_text()


def scripted(**event):
    return market(event=[{"at": time(9, 1), **event}])


@pytest.mark.parametrize("account", ["L" * 200, "Fonds\xa0A", "a\tb"])
def test_a_scenario_may_name_an_unusual_account(account):
    simulation = Simulation(scripted(type="position", account=account, symbol="YMH0", quantity=3))
    simulation.advance_to(at("09:02"))
    assert simulation.engine.position(account, "YMH0") == 3


@pytest.mark.parametrize("note", ["A long story. " * 500, "\U0001f469\u200d\U0001f4bb co\xadop"])
def test_a_note_may_be_long_or_pasted(note):
    simulation = Simulation(scripted(type="halt", product="YM", note=note))
    simulation.advance_to(at("09:02"))
    assert note.strip() in simulation.engine.status("YMH0").reason.text


def test_control_characters_in_a_script_are_replaced():
    simulation = Simulation(scripted(type="halt", product="YM", note="it\x92s \x01\x1b[1m"))
    simulation.advance_to(at("09:02"))
    assert "it\ufffds \ufffd\ufffd[1m" in simulation.engine.status("YMH0").reason.text


def test_thousands_of_accounts_may_be_aggregated_and_are_stored_once():
    names = [f"CUSTOMER-{number}" for number in range(5000)]
    simulation = Simulation(scripted(type="aggregate", accounts=names))
    simulation.advance_to(at("09:02"))
    simulation.submit(Aggregate((names[0], "OTHER")))
    saved = simulation.snapshot()
    assert saved.count(b"CUSTOMER-4999") == 1
    restored = Simulation(simulation.scenario, saved)
    for name in ("OTHER", names[-1]):
        restored.submit(GivePosition(name, "YMH0", 100))
    assert restored.engine.account(names[7]).reportable == ["YM"]  # from 200


def test_accounts_that_format_1_stored_as_aggregated_stay_so():
    engine = Simulation(market()).engine
    engine.state.persons = {"A": ("A", "B"), "B": ("A", "B")}
    engine = Engine(engine.setup, engine.snapshot())
    engine.process(engine.now, GivePosition("A", "YMH0", 200))
    assert engine.account("B").reportable == ["YM"]


def test_no_strike_is_listed_that_a_symbol_cannot_name():
    ranges = load_rulebook("2019").options.strikes
    highest = max(high for _, _, high in reference_strikes(ranges, MAX_PRICE, MAX_PRICE, 0))
    assert parse_option(option_symbol("OYMH0", "call", highest))[2] == 9_999_950 * 100


@pytest.mark.parametrize("first", [[], [{"at": time(9), "percent": 0}]])
def test_a_path_may_lead_to_the_last_day_of_the_calendar(first):
    last = {"at": datetime(2095, 12, 31, 23), "percent": 50, "hold": True}
    simulation = Simulation(market(path=[{"points": [*first, last]}]))
    simulation.advance_to(at("09:02"))
    assert simulation.engine.index["DJIA"] == 2586478


def test_a_root_may_be_empty_or_hold_a_space_which_an_options_loses(tmp_path):
    path = tmp_path / "catalog.toml"
    changed = CATALOG.replace('"REX"', '"RX BTIC"').replace('weekly = "YM"', 'weekly = ""')
    path.write_text(changed.replace('"OYM"', '"O YM"'))
    engine = Simulation(market(catalog=str(path))).engine
    symbols = "RX BTICH0", "2H0 C25000", "OYMH0 C25000"
    assert {engine.status(each).state for each in symbols} == {"open"}


def test_the_crowd_takes_no_btic_with_a_space_for_an_option(tmp_path):
    path = tmp_path / "catalog.toml"
    path.write_text(CATALOG.replace('"YMT"', '"YM BTIC"'))
    simulation = Simulation(market(catalog=str(path), crowd="normal"))
    simulation.submit(NewOrder("ann", "ann", "", "YM BTICH0", "buy", 1, -5000))
    simulation.advance_to(simulation.now + 30 * 10**9)
    owners = {each.owner for each in simulation.engine.orders() if each.symbol == "YM BTICH0"}
    assert "ann" in owners and not any("OPTIONS" in each for each in owners)


async def test_a_vast_limit_is_as_good_as_none(tmp_path):
    catalog = re.sub(r"(position_limit|largest_order) = \d+", rf"\1 = {10**20}", CATALOG)
    (tmp_path / "catalog.toml").write_text(catalog)
    path = tmp_path / "scenario.toml"
    path.write_text(
        'start = 2020-03-09T09:00:00\ncrowd = "none"\ncatalog = "catalog.toml"\n'
        f"controls = {{ max_open_orders = {10**20}, price_bands = false }}"
    )
    async with Sequencer(load_scenario(path), tmp_path / "run", 0) as sequencer:
        price = sequencer.engine.mark("YMH0") // 100
        assert isinstance(sequencer.submit(order("buy", 10**6, price)).events[0], OrderAccepted)


async def test_a_stored_run_starts_with_a_catalog_that_a_file_may_not_hold(tmp_path):
    scenario = market()
    catalog = scenario.setup.catalog
    product = catalog.product["RX"]
    product = replace(product, btic=replace(product.btic, root="R" * 99))
    catalog = replace(catalog, product=catalog.product | {"RX": product})
    scenario = replace(scenario, setup=replace(scenario.setup, catalog=catalog))
    async with Sequencer(scenario, tmp_path, 0) as sequencer:
        sequencer.submit(order("buy", 1, 25000))
    async with Sequencer(market(), tmp_path, 0) as sequencer:
        assert sequencer.scenario == scenario and len(list(sequencer.engine.orders())) == 1


def test_settings_may_be_as_good_as_unlimited(tmp_path):
    def vast(keys):
        return "".join(f"{key} = {10**20}\n" for key in keys.split())

    settings = tmp_path / "settings.toml"
    settings.write_text(
        "[fix]\nlogon_timeout = inf\n"
        + vast("max_connections max_sessions max_backlog transcript_length max_latency")
        + f'[[fix.session]]\ncomp_id = "ANN"\n{vast("throttle")}'
        + "[web]\nstalled_seconds = inf\n"
        + vast("max_body_bytes max_connections max_streams requests_per_second")
    )
    flags = "--no-mqtt", "--speed=0", "--config", settings, "--scenario", market_file(tmp_path)
    with Served(*flags) as served:
        ann = FixTrader("ANN").connect(served.fix_port)
        ann.order("a", 1, 1, 25000)
        ann.settle()
        assert [each["client_id"] for each in served.get("/api/orders")] == ["a"]
        ann.close()
    assert "Traceback" not in served.log
