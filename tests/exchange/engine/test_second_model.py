"""The engine against the second model, on a few fixed runs. `make rules-soak` plays many more."""

import shlex
from collections import Counter
from functools import cache

import pytest
from hypothesis.internal.conjecture import providers

from tests.exchange.engine.second_model import soak
from tests.exchange.engine.second_model.draws import for_random_runs, play
from tests.exchange.engine.second_model.model import Model
from tests.exchange.engine.second_model.texts import TEXTS

BATCHES = 12


@cache
def runs():
    drawn = []
    for_random_runs(3 * BATCHES, drawn.append, start=0)
    return drawn


@pytest.mark.parametrize("batch", range(BATCHES))
@pytest.mark.parametrize("rulebook", TEXTS)
def test_the_engine_agrees_with_the_second_model(rulebook, batch):
    seen = sum((play(rulebook, run) for run in runs()[batch::BATCHES]), Counter())
    assert seen["days"] >= 6


def test_the_constants_of_the_source_do_not_change_the_runs(monkeypatch):
    expected = runs()
    constants = providers.Constants(integers={*range(1, 20), 2020, 1_000_000})
    monkeypatch.setattr(providers, "_get_local_constants", lambda: constants)
    monkeypatch.setattr(providers, "CONSTANTS_CACHE", {})
    assert runs.__wrapped__() == expected


def test_the_soak_goes_on_past_a_difference_and_prints_how_to_replay_it(monkeypatch, capsys):
    arguments = ["--days", "6", "--rulebook", "2019", "--seed", "1"]
    with monkeypatch.context() as patch:
        patch.setattr(Model, "stocks", lambda model: "closed")
        assert soak.main(arguments) == 1
        lines = capsys.readouterr().out.splitlines()
        replays = [shlex.split(line)[-2:] for line in lines if line.startswith("Replay:")]
        assert len(replays) > 1
        assert lines[-1] == f"Runs that differ: {len(replays)}"
        with pytest.raises(AssertionError, match="The stock market") as error:
            soak.main(replays[-1])
        assert str(error.value) in "\n".join(lines)
    assert soak.main(replays[-1]) == 0
    assert soak.main(arguments) == 0
