"""`make rules-soak`: holds the engine to the second model for many random days."""

import argparse
from collections import Counter

from hypothesis import Phase

from tests.exchange.engine.second_model.draws import for_random_runs, play
from tests.exchange.engine.second_model.texts import TEXTS

RUNS_AT_A_TIME = 200


def soak(rulebook, days, shrink):
    phases = [Phase.generate, Phase.shrink] if shrink else [Phase.generate]
    seen = Counter()
    while seen["days"] < days:
        runs = min(RUNS_AT_A_TIME, (days - seen["days"]) // 2 + 1)
        for_random_runs(runs, lambda run: seen.update(play(rulebook, run)), phases=phases)
    print(f"{rulebook}: {seen['days']} days", flush=True)
    return seen


def main():
    parser = argparse.ArgumentParser(description="The engine against the second model")
    parser.add_argument("--days", type=int, default=20_000, help="shared among the rulebooks")
    parser.add_argument("--rulebook", choices=TEXTS, action="append")
    parser.add_argument("--shrink", action="store_true", help="shorten a run that differs")
    options = parser.parse_args()
    rulebooks = options.rulebook or list(TEXTS)
    each = options.days // len(rulebooks)
    seen = sum((soak(name, each, options.shrink) for name in rulebooks), Counter())
    print(f"The two models agree on {seen.pop('days')} days, in {seen.pop('runs')} runs, with")
    for name, count in sorted(seen.items()):
        print(f"{count:8}  {name}")


if __name__ == "__main__":
    main()
