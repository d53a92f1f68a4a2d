"""The operator's routes."""

import pytest

from tests.support.fix import RawClient
from tests.support.server import wait_for
from tests.support.web import EMPTY, Exchange

SCRIPTED = f"""{EMPTY}
[[event]]
at = 08:34:13
type = "regulatory_halt"
level = 1
"""


def clock(exchange, **change):
    return exchange.ask("POST", "/api/clock", change)["time"][11:19]


def test_the_clock_steps_skips_and_runs(exchange):
    exchange.load(SCRIPTED)
    assert clock(exchange, advance_by=90) == "08:21:30"
    assert clock(exchange, advance_to="2020-03-09T13:22:00Z") == "08:22:00"
    assert clock(exchange, skip=True) == "08:23:00"
    assert clock(exchange, advance_to="2020-03-09T08:30:00") == "08:30:00"
    assert clock(exchange, skip=True) == "08:34:13"
    assert exchange.get("/api/market")["stocks"] == "halted"
    assert exchange.ask("POST", "/api/clock", {"speed": 2.5})["speed"] == 2.5
    wait_for(lambda: exchange.get("/api/clock", token=None)["time"] > "2020-03-09T08:34:13.1")


def test_a_skip_stops_at_a_halt_that_no_script_holds_and_keeps_the_speed(exchange):
    points = "[{ at = 08:20:00, percent = 0 }, { at = 09:10:00, percent = -7.5, hold = true }]"
    exchange.load(f'{EMPTY}[[path]]\nindex = "SPX"\npoints = {points}')
    exchange.advance_to("09:00:00")
    exchange.ask("POST", "/api/clock", {"speed": 0.001})
    after = exchange.ask("POST", "/api/clock", {"skip": True})
    assert (after["time"][11:19], after["speed"]) == ("09:10:00", 0.001)
    assert clock(exchange, skip=True, speed=0) == "09:25:00"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({}, "give `speed`"),
        ({"speed": -1}, "speed"),
        ({"speed": "fast"}, "speed"),
        ({"advance_to": "soon"}, "write it like 2020-03-09T08:25:00"),
        ({"advance_to": "2020-03-09T08:00:00"}, "has passed"),
        ({"advance_to": "2090-01-01T00:00:00"}, "at most 400 days"),
        ({"advance_by": 1, "skip": True}, "only one of"),
    ],
)
def test_a_bad_clock_change_names_its_cause(running, change, cause):
    assert cause in running.refused("POST", "/api/clock", change)[2]


def test_a_command_returns_its_events(exchange):
    exchange.advance_to("09:00:00")
    events = exchange.command("regulatory_halt", level=1)["events"]
    halted = next(e for e in events if e["type"] == "trading_halted" and e["family"] == "YM")
    assert halted["until"] == "2020-03-09T09:15:00-05:00"
    assert exchange.get("/api/instruments/YMH0")["lower_limit"] == 22465


def test_a_refused_command_carries_its_code_rule_and_text(exchange):
    trade = exchange.trade("A", "B", 1, 25789)
    response = exchange.send("POST", "/api/commands", {"type": "bust", "trade": trade})
    error = response.json()
    assert (response.status_code, error["code"], error["rule"]) == (409, "non_reviewable", "588.C")
    assert "stands" in error["text"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ({}, "type"),
        ({"type": "hold"}, "allowed: index, regulatory_halt"),
        ({"type": "new_order"}, "allowed: index"),
        ({"type": "regulatory_halt"}, "missing key `level`"),
        ({"type": "index", "values": {"FTSE": 1}}, "unknown index FTSE"),
        ({"type": "index", "values": {"DJIA": "NaN"}}, "NaN"),
        ({"type": "halt", "minutes": "NaN"}, "NaN"),
        ({"type": "halt", "minutes": "1e999999"}, "minutes"),
        ({"type": "volatility", "value": "sNaN"}, "NaN"),
        ({"type": "fault", "action": "drop", "session": "NOBODY"}, "NOBODY"),
    ],
)
def test_a_bad_command_is_a_400_that_names_its_cause(running, command, cause):
    status, _, text = running.refused("POST", "/api/commands", command)
    assert status == 400
    assert cause in text


def test_a_shipped_scenario_replaces_the_market_and_its_history(exchange):
    exchange.trade("A", "B", 1, 24600)
    assert "2020-03-12" in [each["name"] for each in exchange.get("/api/scenarios")]
    loaded = exchange.ask("POST", "/api/scenario", {"name": "2020-03-12", "rulebook": 2021})
    assert loaded == exchange.get("/api/scenario")
    assert exchange.get("/api/market")["rulebook"] == "2021"
    assert exchange.get("/api/accounts/A")["positions"] == {}
    assert exchange.get("/api/fills?account=A") == []
    assert all(each["time"] >= loaded["start"] for each in exchange.get("/api/timeline"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_scenario_file_is_read_however_it_was_saved(running, encoding):
    data = SCRIPTED.replace("secret", "café").replace("\n", "\r\n").encode(encoding)
    loaded = running.ask("PUT", "/api/scenario", content=data)
    assert loaded["title"] == "A café title"
    assert [each["command"] for each in loaded["events"]] == [
        {"type": "regulatory_halt", "level": 1}
    ]


def test_no_request_can_name_a_file_on_the_server(exchange, tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text(EMPTY)
    run = exchange.get("/api/clock")["run"]
    for choice, cause in [
        ({"name": str(file)}, "none of the shipped scenarios"),
        ({"name": "2020-03-09", "rulebook": str(file)}, "none of the shipped rulebooks"),
        ({"text": f"rulebook = '{file}'\n{EMPTY}"}, "none of the shipped rulebooks"),
        ({"text": f"catalog = '{file}'\n{EMPTY}"}, "may name no file"),
        ({"text": "start = "}, "not valid TOML"),
        ({"text": f"sede = 1\n{EMPTY}"}, "did you mean `seed`"),
    ]:
        assert cause in exchange.refused("POST", "/api/scenario", choice)[2]
    assert exchange.get("/api/clock")["run"] == run


def test_a_rewind_forgets_only_what_came_after(exchange):
    sequencer = exchange.server.sequencer
    exchange.trade("A", "B", 1, 24600)
    exchange.advance_to("08:21:00")
    saved, timeline = exchange.call(sequencer.simulation.snapshot), exchange.get("/api/timeline")
    exchange.trade("A", "B", 1, 24700)
    exchange.advance_to("08:40:00")
    exchange.call(sequencer.load, sequencer.scenario, saved)
    assert [each["price"] for each in exchange.get("/api/fills?account=A")] == [24600]
    assert exchange.get("/api/timeline") == timeline
    assert [c["close"] for c in exchange.get("/api/instruments/YMH0/chart")["candles"]] == [24600]


@pytest.mark.parametrize("snapshot_megabytes", [8, 0.01], ids=["journal", "snapshot"])
def test_history_survives_a_restart(tmp_path, snapshot_megabytes):
    paths = ["/api/timeline", "/api/fills?account=A", "/api/instruments/YMH0/chart"]
    with Exchange(data_dir=tmp_path, snapshot_megabytes=snapshot_megabytes) as first:
        first.command("bust", trade=first.trade("A", "B", 1, 24600), force=True)
        first.trade("A", "B", 2, 24540)
        first.order("B", "sell", 5, 24534)
        first.advance_to("08:31:00")
        before = [first.get(path) for path in paths]
    with Exchange(data_dir=tmp_path) as second:
        assert [second.get(path) for path in paths] == before
    assert len(before[1]) == 2


def test_fix_sessions_transcripts_and_faults(exchange):
    with RawClient(exchange.server.fix.port, "WEB-TEST") as client:
        client.order("YMH0", "buy", 1, 24600)
        client.expect("8", {150: "0"})
        (session,) = exchange.get("/api/fix/sessions")
        assert (session["name"], session["connected"]) == ("WEB-TEST", True)
        path = "/api/fix/sessions/WEB-TEST/transcript"
        entries = exchange.get(path)
        order = next(each for each in entries if each["name"] == "NewOrderSingle")
        assert {field["name"]: field["value"] for field in order["fields"]}["Price"] == "24600"
        assert exchange.get(f"{path}?after={order['id']}")[0]["name"] == "ExecutionReport"
        assert exchange.get(f"{path}?latest=1") == entries[-1:]

        token = exchange.trainee("WEB-TEST")
        (working,) = exchange.get("/api/orders", token=token)
        own = f"/api/orders/{working['order_id']}"
        assert exchange.refused("PATCH", own, {"price": 24601}, token=token)[1] == "not_owner"
        exchange.ask("DELETE", own, token=token)
        client.expect("8", {150: "4"})

        exchange.command("fault", action="disconnect", session="WEB-TEST")
        wait_for(lambda: not exchange.get("/api/fix/sessions")[0]["connected"])
    assert exchange.refused("GET", "/api/fix/sessions/X/transcript")[:2] == (404, "unknown_session")


def test_dictionaries_are_public(running):
    assert "FIX44.xml" in running.get("/api/fix/dictionaries", token=None)
    assert (
        "NewOrderSingle" in running.send("GET", "/api/fix/dictionaries/FIX44.xml", token=None).text
    )
    assert "FIX44.xml" in running.refused("GET", "/api/fix/dictionaries/FIX40.xml")[2]


def test_certification_progress_is_there_only_while_one_runs(running):
    assert running.refused("GET", "/api/certification")[:2] == (404, "not_certifying")
    running.server.web.certification = lambda: {"cases": [{"id": "ORD-01", "verdict": "passed"}]}
    assert running.get("/api/certification")["cases"][0]["verdict"] == "passed"
    running.server.web.certification = None
