"""limitdown fix-config and limitdown transcript."""

import json

import pytest
from typer.testing import CliRunner

from exchange.model.errors import UserError
from limitdown.cli.main import build
from tests.support.fix import QuickFixClient, RawClient
from tests.support.server import Served, free_port


def run(*arguments):
    words = [str(each) for each in arguments]
    return CliRunner().invoke(build(words), words, catch_exceptions=False).output


@pytest.fixture(scope="module")
def served():
    with Served("--scenario", "2020-03-09", "--speed", "0", "--no-mqtt") as running:
        yield running


def test_from_fix_config_to_a_transcript(served, tmp_path):
    options = "--out", tmp_path / "my client", "--sender", "MINE", "--fix-port", served.fix_port
    config = json.loads(run("fix-config", *options, "--json"))["settings"]
    with QuickFixClient(None, "MINE", config=config, logon_fields={554: "sesame"}) as client:
        served.command("fault", action="duplicate", session="MINE", poss_dup=True)
        client.order("YMH0", "sell", 1, 24533, {58: "[bold]\x1b[2J"})
        client.expect("8", {150: "8"})
    where = "--url", f"{served.url}/#token={served.token}"
    text = run("transcript", "MINE", *where)
    assert "-> NewOrderSingle #2" in text and "2 (Sell)" in text and "(duplicated)" in text
    assert "[bold]\\x1b[2J" in text and "sesame" not in text
    entries = json.loads(run("transcript", "MINE", *where, "--json"))
    assert [each["type"] for each in entries if each["kind"] == "in"] == ["A", "D", "5"]
    assert "MINE" in run("transcript", *where)


def test_a_refused_logon_has_a_transcript(served):
    client = RawClient(served.fix_port, "LOST")
    client.send_logon({56: "CBOT"})
    client.wait_closed()
    text = run("transcript", "LOST", "--url", served.url, "--token", served.token, "--raw")
    assert "refused: TargetCompID (56) must be EXCHANGE" in text


def test_mistakes_are_explained(served, tmp_path):
    (tmp_path / "client.cfg").write_text("my own")
    for arguments, text in [
        (["transcript", "X", "--url", served.url], "--token"),
        (["transcript", "X", "--url", served.url, "--token", served.token], "no FIX session"),
        (["transcript", "--url", f"127.0.0.1:{free_port()}"], "--url"),
        (["fix-config", "--out", tmp_path], "--force"),
        (["fix-config", "--out", tmp_path, "--dialect", "4.3"], "4.2, 4.4, 5.0, ilink2"),
        (["fix-config", "--out", tmp_path, "--sender", "A\nB=C"], "printable"),
    ]:
        with pytest.raises(UserError, match=text):
            run(*arguments)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my own"]


def test_the_settings_suit_quickfix_1_15_and_keep_the_numbers(tmp_path):
    def settings(*options):
        run("fix-config", "--out", tmp_path, "--force", *options)
        return set((tmp_path / "client.cfg").read_text().splitlines())

    assert {"StartTime=00:00:00", "EndTime=00:00:00", "ResetOnLogon=N"} <= settings()
    assert {"ResetOnLogon=Y", "TargetCompID=CBOT"} <= settings("--reset", "--target", "CBOT")


def test_serve_takes_strict_as_a_flag(served):
    order = {11: "a", 55: "YMH0", 54: 1, 38: 1, 40: 2, 44: 25000, 60: "yesterday"}
    with Served("--scenario", "2020-03-09", "--speed", "0", "--no-mqtt", "--strict") as strict:
        for exchange, answer in [(served, "8"), (strict, "3")]:
            with RawClient(exchange.fix_port, "SLOPPY") as client:
                client.send("D", order)
                assert client.next().type == answer
