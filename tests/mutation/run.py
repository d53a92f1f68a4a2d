"""Mutation testing of the rules: `make mutation`. docs/rule-checks.md has the method.

`mutmut run` starts pytest for each mutant and picks tests by function, which takes hours here.
This collects the tests once, notes the lines that each runs, and tries each mutant in turn in
the one process.
"""

import argparse
import gc
import json
import signal
import sys
import time
from collections import Counter, defaultdict
from random import Random

import pytest
from _pytest.runner import runtestprotocol

from tests.mutation import code_mutants, rulebook_mutants
from tests.support.needs import ROOT

TESTS = ROOT / "tests" / "exchange" / "engine"
# Slow, and about the book, recovery and the command line.
LEFT_OUT = ("test_against_oracle.py", "test_random_days.py", "test_rulebook_files.py")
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
        self.items = {}
        self.failed = False
        self.enough = False

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call):
        if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            self.failed = True
        call.excinfo = None  # describing a failure takes longer than the test

    def pytest_runtestloop(self, session):
        self.items = {item.nodeid: item for item in session.items}
        for test in self.items:
            self.trace(test)
        signal.signal(signal.SIGPROF, lambda *_: pytest.fail("it does not end"))
        shares = [self.run_kind(kind) for kind in self.options.only or KINDS]
        # Had a mutant left anything behind, later ones would have been killed for nothing.
        for test in set(self.results.values()) & set(self.items):
            self.require_pass(test)
        self.enough = all(shares)
        return True

    def fails(self, test):
        item, self.failed = self.items[test], False
        runtestprotocol(item, log=False)
        return self.failed

    def require_pass(self, test):
        if self.fails(test):
            pytest.exit(f"{test} fails with no mutant in place")

    def trace(self, test):
        def on_line(frame, event, argument):
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return on_line

        lines, started = {None}, time.process_time()  # None stands for any line
        sys.settrace(lambda frame, *_: on_line if frame.f_code.co_filename in SCOPE else None)
        self.require_pass(test)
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
        tests = self.ordered(mutant)  # first, as a mutant's line numbers are not the file's
        with mutant.in_place():
            deadline = time.process_time() + self.options.seconds
            for test in tests:
                signal.setitimer(signal.ITIMER_PROF, 2 + 5 * self.seconds[test])
                failed = self.fails(test)
                signal.setitimer(signal.ITIMER_PROF, 0)
                if failed:
                    return test
                if time.process_time() > deadline:
                    break
        return None

    def save(self):
        RESULTS.parent.mkdir(exist_ok=True)
        RESULTS.write_text(json.dumps(self.results, indent=0))

    def run_kind(self, kind):
        source, wanted = KINDS[kind]
        mutants = [each for each in source.mutants() if self.options.match in each.name]
        mutants = Random(1).sample(mutants, len(mutants))[: self.options.sample]
        for mutant in mutants:
            self.kills[mutant.group][self.results.get(mutant.name)] += 1
        gc.freeze()
        for number, mutant in enumerate(mutants):
            if number % 50 == 0:
                self.save()
            if not (self.options.survivors and self.results.get(mutant.name)):
                self.results[mutant.name] = self.killer(mutant)
                self.kills[mutant.group][self.results[mutant.name]] += 1
        self.save()
        survivors = [mutant for mutant in mutants if not self.results[mutant.name]]
        print()
        for line in sorted(f"survived: {each.place} {each.name}" for each in survivors):
            print(line)
        killed = len(mutants) - len(survivors)
        print(f"{kind}: {killed} of {len(mutants)} killed, {killed / max(len(mutants), 1):.1%}")
        return 100 * killed >= wanted * len(mutants)


def main():
    parser = argparse.ArgumentParser(description="Mutation testing of the rules")
    parser.add_argument("--only", choices=KINDS, action="append")
    parser.add_argument("--match", default="", help="only mutants whose name holds this text")
    parser.add_argument("--sample", type=int, help="only a seeded sample of this size")
    parser.add_argument("--survivors", action="store_true", help="skip those killed last time")
    parser.add_argument("--seconds", type=float, default=2, help="CPU time for each mutant")
    runner = Runner(parser.parse_args())
    flags = ["-qq", "--capture=no", "--assert=plain", "--timeout=0", "--disable-warnings"]
    flags += [f"-pno:{name}" for name in ("cacheprovider", "logging", "unraisableexception")]
    flags += [f"--ignore={TESTS / name}" for name in LEFT_OUT]
    pytest.main([str(TESTS), *flags], plugins=[runner])
    return 0 if runner.enough else 1


if __name__ == "__main__":
    sys.exit(main())
