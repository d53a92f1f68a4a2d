"""The examples and tables of docs/http.md are true."""

import json
import os
import re
import subprocess

from msgspec import structs

from gateway.settings.web import WebSettings
from tests.support.needs import ROOT, program
from tests.support.server import PATIENCE

PAGE = (ROOT / "docs" / "http.md").read_text(encoding="utf-8")


def test_the_first_session_prints_what_its_comments_say(exchange):
    exchange.ask("POST", "/api/scenario", {"name": "2020-03-09"})
    script = re.search(r"```sh\n(.*?)```", PAGE, re.DOTALL)[1]
    program("curl")
    settings = {"URL": exchange.url, "TOKEN": exchange.token, "no_proxy": "127.0.0.1"}
    printed = subprocess.check_output(
        [program("bash"), "-ec", script], env=os.environ | settings, text=True, timeout=PATIENCE
    )
    for promised, line in zip(re.findall(r"  # (.*)", script), printed.splitlines(), strict=True):
        assert promised in line


def test_the_block_trade_example_is_taken(exchange):
    block = json.loads(re.search(r'\{"type": "block_trade".*', PAGE)[0])
    assert exchange.ask("POST", "/api/commands", block)["events"][0]["quantity"] == 500


def test_the_page_lists_just_the_routes_that_there_are(running):
    served = {f"{method} {path}" for method, path in running.routes()}
    served.add("POST /api/certification")  # which `limitdown certify` adds
    assert set(re.findall(r"`((?:GET|POST|PUT|PATCH|DELETE) /[^`]+)`", PAGE)) == served


def test_the_page_gives_each_setting_its_default():
    for name, default in structs.asdict(WebSettings()).items():
        stated = re.search(rf"\| `{name}` \| `?(.*?)`? \|", PAGE)[1]
        assert json.loads(stated) == default
