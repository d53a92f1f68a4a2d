"""The `limitdown` program as it was installed, run from a folder that holds nothing of ours."""

import shutil
import sys
from pathlib import Path

from tests.support import server


def test_it_serves_a_trading_market_from_anywhere(tmp_path, monkeypatch):
    monkeypatch.setattr(
        server, "LIMITDOWN", [shutil.which("limitdown", path=Path(sys.executable).parent)]
    )
    with server.Served("--speed", "0", cwd=tmp_path) as served:
        assert served.http.get("/api/health").status_code == 200
        assert "<title>" in served.http.get("/").text
        (primary,) = [
            each for each in served.get("/api/instruments", product="YM") if each["primary"]
        ]
        assert primary["state"] == "open"
        assert primary["lower_limit"] < primary["bid"] < primary["ask"]
    assert not list(tmp_path.iterdir())
