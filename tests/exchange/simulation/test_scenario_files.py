import pickle
import re
import shutil
from datetime import date

import pytest
from msgspec import msgpack

from exchange.model.commands import RegulatoryHalt
from exchange.model.errors import UserError
from exchange.model.times import format_time, parse_time
from exchange.rules import files
from exchange.simulation.scenario import Scenario, default_scenario, last_moment, load_scenario
from tests.exchange.simulation.playing import Play, day, written
from tests.support.needs import ROOT

START = "start = 2020-03-03T09:00:00\n"
PATH = START + "[[path]]\n"
EVENT = START + "[[event]]\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("seed = 1", ["missing key `start`"]),
        ("start = 09:00:00", ["start", "2020-03-09T08:20:00"]),
        ('start = "tomorrow"', ["start", "tomorrow"]),
        ("start = 2020-03-07T09:00:00", ["start", "Saturday", "2020-03-09"]),
        ("start = 1920-03-03T09:00:00", ["start", "1990"]),
        (START + "end = 2020-03-03T08:00:00", ["end", "not after the start"]),
        (START + "sead = 2", ["sead", "did you mean `seed`", "crowd"]),
        (START + "seed = 99999999999999999999", ["seed", "64 bits"]),
        (START + 'crowd = "huge"', ["crowd", "none, normal, stressed, thin"]),
        (START + 'rulebook = "2012"', ["rulebook", "2012", "2009, 2015"]),
        (START + 'catalog = "absent.toml"', ["catalog", "absent.toml"]),
        (START + 'products = ["NQ"]', ["products", "NQ", "YM"]),
        (START + "products = []", ["products", "YM"]),
        ('start = 2015-03-03T09:00:00\nproducts = ["MYM"]', ["products", "2019-05-06"]),
        (START + 'primary = { YM = "YMH9" }', ["primary.YM", "YMH9", "YMH0"]),
        (START + "[prior]\nindex = { DOW = 1 }", ["prior.index", "DOW", "DJIA"]),
        (START + "[prior]\nreference = { YMH0 = -5 }", ["prior.reference.YMH0", "above zero"]),
        (START + "[controls]\nbands = false", ["controls", "price_bands"]),
        (EVENT + 'type = "halt"', ["event[0]", "`at`"]),
        (EVENT + 'at = 2020-03-02T09:00:00\ntype = "halt"', ["event[0].at", "before the start"]),
        (EVENT + 'at = 09:30:00\ntype = "hlat"', ["event[0]", "regulatory_halt", "fault"]),
        (EVENT + 'at = 09:30:00\ntype = "regulatory_halt"', ["event[0]", "level"]),
        (EVENT + 'at = 09:30:00\ntype = "halt"\nmins = 2', ["event[0]", "minutes"]),
        (EVENT + 'at = 09:30:00\ntype = "index"\nvalues = { X = 1 }', ["event[0].values", "DJIA"]),
        (EVENT + 'at = 09:30:00\ntype = "index"\nvalues = { SPX = nan }', ["values.SPX"]),
        (PATH + "points = []", ["path[0].points", "at least one"]),
        (PATH + 'index = "X"\npoints = []', ["path[0].index", "DJIA, SPX"]),
        (PATH + "noise = 20\npoints = []", ["path[0].noise", "0 to 5"]),
        (PATH + "points = [{ at = 09:00:00 }]", ["points[0]", "`value` or `percent`"]),
        (PATH + "points = [{ at = 09:00:00, percent = -100 }]", ["points[0]", "above -100"]),
        (PATH + "points = [{ at = 09:00:00, value = 0 }]", ["points[0]", "above zero"]),
        (
            PATH + "points = [{ at = 09:10:00, value = 1 }, { at = 09:10:00, value = 2 }]",
            ["points[1].at", "not after"],
        ),
        (START + "[[path]]\npoints = [{ at = 09:10:00, value = 1 }]\n" * 2, ["path[1]", "already"]),
    ],
)
def test_a_bad_scenario_names_the_file_the_key_and_what_is_allowed(text, words):
    with pytest.raises(UserError) as caught:
        written(text)
    message = str(caught.value)
    assert message.startswith("mine.toml: ")
    assert [word for word in words if word not in message] == [], message


def test_times_may_be_text_zoned_or_a_time_of_day():
    scenario = written("""
        start = "2020-03-02 23:00:00Z"
        end = 09:00:00
        rulebook = 2016
        event = [
            { at = "08:45", type = "regulatory_halt", level = 1 },
            { at = 18:00:00, type = "resume" },
        ]
    """)
    assert format_time(scenario.setup.start) == "2020-03-02T17:00:00-06:00"
    assert scenario.end == parse_time("2020-03-03T09:00")
    assert [rulebook.name for rulebook in scenario.setup.rulebooks] == ["2016"]
    times = [parse_time("2020-03-02T18:00"), parse_time("2020-03-03T08:45")]
    assert [event.time for event in scenario.events] == times
    assert scenario.events[1].command == RegulatoryHalt(1)


def test_a_rulebook_and_a_catalog_are_found_beside_the_scenario(tmp_path):
    rules = (files.CONFIG / "rulebooks/2019.toml").read_text()
    (tmp_path / "rules.toml").write_text(rules.replace("lower = [5]", "lower = [4]"))
    shutil.copy(files.CONFIG / "products.toml", tmp_path / "own.toml")
    (tmp_path / "day.toml").write_text(
        'start = 2020-03-03T07:00:00\nrulebook = "rules.toml"\ncatalog = "own.toml"\n'
        'products = ["YM"]\nholidays = [2020-03-04]\ncrowd = "none"\nprior.index.DJIA = 25000'
    )
    play = Play(load_scenario(tmp_path / "day.toml"))
    assert play.state_lock_limit("YMH0") == ("open", None, 24000)
    assert not play.engine.is_listed("RXH0")
    assert play.to("16:30").engine.trade_date == date(2020, 3, 5)
    overruled = load_scenario(tmp_path / "day.toml", rulebook="2021", seed=7)
    assert (overruled.setup.rulebooks[0].name, overruled.setup.seed) == ("2021", 7)


def test_a_scenario_is_self_contained():
    fault = '[[event]]\nat = 09:30:00\ntype = "fault"\naction = "delay"\nseconds = 1.5'
    for scenario in (load_scenario("expiry-friday"), day(rest=fault)):
        assert pickle.loads(pickle.dumps(scenario)) == scenario
        assert msgpack.decode(msgpack.encode(scenario), type=Scenario) == scenario


@pytest.mark.parametrize(
    ("today", "start"),
    [
        (date(2024, 7, 9), "2024-07-09"),
        (date(2024, 7, 7), "2024-07-05"),
        (date(2024, 7, 4), "2024-07-03"),
    ],
)
def test_with_no_scenario_it_is_8_30_on_the_latest_business_day(today, start):
    assert default_scenario(today).setup.start == parse_time(f"{start}T08:30")


def test_without_an_end_the_last_moment_is_the_close_after_the_last_plan():
    assert last_moment(day()) == parse_time("2020-03-03T16:00")
    later = day(rest='[[event]]\nat = 2020-03-06T18:00:00\ntype = "resume"')
    assert last_moment(later) == parse_time("2020-03-09T16:00")


def test_the_manuals_example_does_what_it_says():
    page = (ROOT / "docs/scenarios.md").read_text()
    play = Play(written(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[0])).to("08:50")
    assert play.halts() == [("08:40:00", "regulatory_halt")]
    assert play.engine.position("ME", "YMH0") == 5
