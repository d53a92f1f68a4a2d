"""`make rules-soak`: holds the engine to the second model for many random days."""

import argparse
import json
import random
import shlex
import sys
import traceback
from collections import Counter
from datetime import date

import pytest
from hypothesis import Phase

from tests.exchange.engine.second_model.draws import for_random_runs, play
from tests.exchange.engine.second_model.texts import TEXTS

RUNS_AT_A_TIME = 200


def report(rulebook, run):
    """Prints the error being handled, and the command that plays its run again."""
    traceback.print_exc(file=sys.stdout)
    text = json.dumps([rulebook, run], default=str, separators=(",", ":"))
    print(f"Replay: python -m {__spec__.name} --replay {shlex.quote(text)}\n", flush=True)


def replay(text):
    rulebook, (product, first_day, dow, plans) = json.loads(text)
    play(rulebook, (product, date.fromisoformat(first_day), dow, plans))
    print("The two models agree on this run")


def soak(rulebook, days, seed, shrink):
    """Plays distinct runs for so many days. Only `shrink` makes it stop at a difference."""
    phases = [Phase.generate, Phase.shrink] if shrink else [Phase.generate]
    seeds = random.Random(f"{seed} {rulebook}")
    seen, agreed = Counter(), set()

    def check(run):
        if repr(run) in agreed:
            return
        try:
            seen.update(play(rulebook, run))
            agreed.add(repr(run))
        except (Exception, pytest.fail.Exception):
            if shrink:
                raise
            report(rulebook, run)
            seen.update({"differences": 1, "days that differ": len(run[-1])})

    while (left := days - seen["days"] - seen["days that differ"]) > 0:
        runs = min(RUNS_AT_A_TIME, left // 2 + 2)
        for_random_runs(runs, check, seeds.getrandbits(64), phases=phases)
        print(f"{rulebook}: {seen['days']} days, {seen['differences']} differences", flush=True)
    return seen


def main(arguments=None):
    parser = argparse.ArgumentParser(description="The engine against the second model")
    parser.add_argument("--days", type=int, default=20_000, help="shared among the rulebooks")
    parser.add_argument("--rulebook", choices=TEXTS, action="append")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    parser.add_argument("--shrink", action="store_true", help="stop at a difference and shorten it")
    parser.add_argument("--replay", metavar="RUN", help="play one run, as a difference printed it")
    options = parser.parse_args(arguments)
    if options.replay:
        replay(options.replay)
        return 0
    print(f"Seed {options.seed}", flush=True)
    rulebooks = options.rulebook or list(TEXTS)
    each = -(-options.days // len(rulebooks))
    seen = sum((soak(name, each, options.seed, options.shrink) for name in rulebooks), Counter())
    differences = seen.pop("differences", 0)
    seen.pop("days that differ", 0)
    print(
        f"The two models agree on {seen.pop('days', 0)} days, in {seen.pop('runs', 0)} runs, with"
    )
    for name, count in sorted(seen.items()):
        print(f"{count:8}  {name}")
    print(f"Runs that differ: {differences}")
    return 1 if differences else 0


if __name__ == "__main__":
    sys.exit(main())
