import pytest

from limitdown.cli import run_options


@pytest.mark.parametrize(
    ("compiled", "seconds", "times"), [(False, -1, 1), (False, 3600, 0), (True, -1, 0)]
)
def test_a_slow_uncompiled_run_says_so_once(monkeypatch, capsys, compiled, seconds, times):
    monkeypatch.setattr(run_options, "COMPILED", compiled)
    monkeypatch.setattr(run_options, "SLOW_SECONDS", seconds)
    hint = run_options.speed_hint()
    hint()
    hint()
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("`make fast`")) == ("", times)
