"""limitdown as it was installed, used from folders that hold nothing of ours."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import server
from tests.support.needs import ROOT

PROGRAM = shutil.which("limitdown", path=Path(sys.executable).parent)
STRATEGY = """
from limitdown import Strategy

import exchange
from gateway import orders


class Mine(Strategy):
    def on_start(self):
        self.log(f"{exchange.NAME} and {orders.NAME}")
"""


@pytest.fixture(autouse=True)
def only_the_install(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setattr(server, "LIMITDOWN", [PROGRAM])


@pytest.fixture
def project(tmp_path):
    """A user's folder, with an `exchange` and a `gateway` of their own."""
    (tmp_path / "exchange.py").write_text("NAME = 'my exchange'")
    (tmp_path / "gateway").mkdir()
    (tmp_path / "gateway/orders.py").write_text("NAME = 'my gateway'")
    return tmp_path


def python(folder, *arguments):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_it_serves_a_trading_market_from_anywhere(tmp_path):
    with server.Served("--speed", "0", fresh=True, cwd=tmp_path) as served:
        assert served.http.get("/api/health").status_code == 200
        assert "<title>" in served.http.get("/").text
        (primary,) = [
            each for each in served.get("/api/instruments", product="YM") if each["primary"]
        ]
        assert primary["state"] == "open"
        assert primary["lower_limit"] < primary["bid"] < primary["ask"]
    assert not list(tmp_path.iterdir())


def test_the_earlier_import_names_give_the_same_objects(tmp_path):
    code = """
import importlib.util, pickle, sys
assert not [name for name in sys.modules if "limitdown" in name]
assert importlib.util.find_spec("gateway") is None

import exchange.model.commands, exchange.engine.saved
from exchange.engine import Engine
from exchange.model.errors import UserError
from exchange.rules import files
from exchange.simulation.scenario import load_scenario
import limitdown, limitdown.aliases, limitdown.exchange.engine.storage.saved as saved

assert UserError is limitdown.UserError and Engine is limitdown.exchange.engine.Engine
assert exchange.model.commands is limitdown.exchange.model.commands
assert exchange.engine.saved is saved and saved.__spec__.name == saved.__name__
assert pickle.loads(b"cexchange.engine.engine\\nEngine\\n.") is Engine
for name in limitdown.aliases._MOVED:
    importlib.import_module(f"exchange.engine.{name}")
print(Engine(load_scenario("2020-03-09").setup).status("YMH0").lower_limit)
"""
    assert python(tmp_path, "-c", code) == "2453400\n"


def test_the_engines_moved_modules_and_renamed_classes_keep_their_earlier_names(tmp_path):
    code = """
from exchange.engine import Engine, floor, saved
from exchange.engine.desk import Desk
from exchange.engine.start import first_floor
from exchange.simulation.scenario import load_scenario
from limitdown.exchange.engine import core, orders, storage

assert floor.Floor is core.EngineCore and Desk is orders.entry.OrderEntry and saved is storage.saved
print(type(first_floor(load_scenario("2020-03-09").setup)) is floor.Floor)
"""
    assert python(tmp_path, "-c", code) == "True\n"


def test_a_finder_that_was_added_later_keeps_its_own_exchange(tmp_path):
    (tmp_path / "mine.py").write_text("NAME = 'mine'")
    code = """
import importlib.util, sys
class Finder:
    def find_spec(name, *_):
        if name == "exchange":
            return importlib.util.spec_from_file_location(name, "mine.py")
sys.meta_path.append(Finder)
import exchange
print(exchange.NAME)
"""
    assert python(tmp_path, "-c", code) == "mine\n"


def test_a_backtest_uses_the_projects_own_modules(project):
    (project / "mine.py").write_text(STRATEGY)
    flags = ["--strategy", "mine.py", "--crowd", "none", "--end", "08:21", "--json"]
    assert "my exchange and my gateway" in python(
        project, "-m", "limitdown", "run", "2020-03-09", *flags
    )


def test_the_fixture_serves_and_the_example_client_trades_beside_them(project):
    (project / "test_mine.py").write_text(f"""
import subprocess, sys
import exchange, pytest

@pytest.mark.limitdown("2020-03-09", mqtt=False)
def test_it(limitdown):
    assert exchange.NAME == "my exchange"
    client = [sys.executable, {str(ROOT / "examples/fix_client.py")!r}]
    subprocess.run([*client, "--port", str(limitdown.fix_port)], check=True, timeout=100)
""")
    assert "bought 2 YMH0 at 24534" in python(project, "-m", "pytest", "-s")
