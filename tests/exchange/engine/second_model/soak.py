"""`make rules-soak`: holds the engine to the second model for many random days."""

import argparse
from collections import Counter

from tests.exchange.engine.second_model.draws import for_random_runs, play
from tests.exchange.engine.second_model.texts import TEXTS

RUNS_AT_A_TIME = 200


def soak(rulebook, days):
    seen = Counter()
    while seen["days"] < days:
        runs = min(RUNS_AT_A_TIME, (days - seen["days"]) // 2 + 1)
        for_random_runs(runs, lambda run: seen.update(play(rulebook, run)))
    print(f"{rulebook}: {seen['days']} days", flush=True)
    return seen


def main():
    parser = argparse.ArgumentParser(description="The engine against the second model")
    parser.add_argument("--days", type=int, default=20_000, help="shared among the rulebooks")
    parser.add_argument("--rulebook", choices=TEXTS, action="append")
    options = parser.parse_args()
    rulebooks = options.rulebook or list(TEXTS)
    seen = sum((soak(name, options.days // len(rulebooks)) for name in rulebooks), Counter())
    print(f"The two models agree on {seen.pop('days')} days, in {seen.pop('runs')} runs, with")
    for name, count in sorted(seen.items()):
        print(f"{count:8}  {name}")


if __name__ == "__main__":
    main()
