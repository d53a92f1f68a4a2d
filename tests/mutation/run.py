"""Mutation testing of the rules: `make mutation`. docs/rule-checks.md has the method.

`mutmut run` starts pytest for each mutant and picks tests by function, which takes hours here.
This collects the tests once, notes the lines that each runs, and forks for each mutant.
"""

import argparse
import gc
import json
import os
import signal
import sys
import time
from collections import Counter, defaultdict

import pytest

from tests.mutation import code_mutants, rulebook_mutants
from tests.support.needs import ROOT

TESTS = ROOT / "tests" / "exchange" / "engine"
RESULTS = ROOT / "build" / "mutation.json"
SCOPE = {str(path) for path in code_mutants.files()}
KINDS = {"code": (code_mutants, 90), "rulebooks": (rulebook_mutants, 100)}  # percent to be killed


class Runner:
    """A pytest plugin that takes over the running of the tests."""

    def __init__(self, options):
        self.options = options
        self.tests_by_line = defaultdict(set)
        self.seconds = {}
        self.results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
        self.kills = defaultdict(Counter)  # by group of mutants
        self.parent = os.getpid()
        self.items = {}
        self.failed = False
        self.enough = False

    def pytest_runtest_makereport(self, call):
        if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            self.failed = True
            if self.parent != os.getpid():
                os._exit(1)

    def pytest_runtestloop(self, session):
        self.items = {item.nodeid: item for item in session.items}
        for test in self.items:
            self.trace(test)
        if not self.failed:
            shares = [self.run_kind(kind) for kind in self.options.only or KINDS]
            self.enough = all(shares)
        return True

    def run_test(self, test):
        item = self.items[test]
        item.ihook.pytest_runtest_protocol(item=item, nextitem=None)

    def trace(self, test):
        def on_line(frame, event, argument):
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return on_line

        lines, started = set(), time.process_time()
        sys.settrace(lambda frame, *_: on_line if frame.f_code.co_filename in SCOPE else None)
        self.run_test(test)
        sys.settrace(None)
        self.seconds[test] = time.process_time() - started
        for line in lines:
            self.tests_by_line[line].add(test)

    def ordered(self, mutant):
        """The likeliest killers first: its own last time, its neighbours', then the quickest."""
        last, kills = self.results.get(mutant.name), self.kills[mutant.group]
        return sorted(
            mutant.tests(self.tests_by_line),
            key=lambda test: (test != last, self.seconds[test] / (1 + 10 * kills[test]), test),
        )

    def killer(self, mutant):
        """The test that fails, or that never ends, with the mutant in place."""
        tests = self.ordered(mutant)
        reader, writer = os.pipe()
        if not (child := os.fork()):
            os._exit(self.try_tests(mutant, tests, writer))
        os.close(writer)
        with open(reader) as pipe:
            started = pipe.read().splitlines()
        if os.waitpid(child, 0)[1] == 0:
            return None
        if not started:
            raise RuntimeError(f"{mutant.name} could not be put in place")
        return started[-1]

    def try_tests(self, mutant, tests, writer):
        try:
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            mutant.apply()
        except Exception:
            return 1
        for test in tests:
            if time.process_time() > self.options.seconds:
                break
            os.write(writer, f"{test}\n".encode())
            signal.setitimer(signal.ITIMER_PROF, 1 + 3 * self.seconds[test])
            self.run_test(test)
        return 0

    def run_kind(self, kind):
        source, wanted = KINDS[kind]
        mutants = [each for each in source.mutants() if self.options.match in each.name]
        for mutant in mutants:
            self.kills[mutant.group][self.results.get(mutant.name)] += 1
        gc.freeze()
        for mutant in mutants:
            if not (self.options.survivors and self.results.get(mutant.name)):
                self.results[mutant.name] = self.killer(mutant)
                self.kills[mutant.group][self.results[mutant.name]] += 1
        RESULTS.parent.mkdir(exist_ok=True)
        RESULTS.write_text(json.dumps(self.results, indent=0))
        survivors = [mutant for mutant in mutants if not self.results[mutant.name]]
        print()
        for mutant in survivors:
            print(f"survived: {mutant.place} {mutant.name}")
        killed = len(mutants) - len(survivors)
        print(f"{kind}: {killed} of {len(mutants)} killed, {killed / max(len(mutants), 1):.1%}")
        return 100 * killed >= wanted * len(mutants)


def main():
    parser = argparse.ArgumentParser(description="Mutation testing of the rules")
    parser.add_argument("--only", choices=KINDS, action="append")
    parser.add_argument("--match", default="", help="only mutants whose name holds this text")
    parser.add_argument("--survivors", action="store_true", help="skip those killed last time")
    parser.add_argument("--seconds", type=float, default=2, help="CPU time for each mutant")
    runner = Runner(parser.parse_args())
    plugins = [
        f"-pno:{name}" for name in ("cacheprovider", "timeout", "xdist", "unraisableexception")
    ]
    pytest.main([str(TESTS), "-qq", "--capture=no", *plugins], plugins=[runner])
    return 0 if runner.enough else 1


if __name__ == "__main__":
    sys.exit(main())
