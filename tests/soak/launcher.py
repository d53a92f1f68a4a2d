"""Starts `limitdown serve` many times without paying for its imports each time.

Run as a program, it imports the server once, and forks one for each line of arguments on its input.
"""

import gc
import importlib
import json
import os
import signal
import subprocess
import sys

import httpx
import psutil

from tests.support.server import PATIENCE

IMPORTED = ("limitdown.cli.serve", "gateway.server", "limitdown.training.part", "uvloop")


class Launcher:
    """One server at a time. Its log is appended to a file."""

    def __init__(self, arguments, environment, log):
        self._line = json.dumps([str(each) for each in arguments]) + "\n"
        with log.open("ab") as errors:
            self._parent = subprocess.Popen(
                [sys.executable, "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=os.environ | environment,
                text=True,
            )
        self._pid = self.facts = None
        self.http = httpx.Client(timeout=PATIENCE, trust_env=False, verify=False)

    def launch(self):
        self._parent.stdin.write(self._line)
        self._parent.stdin.flush()
        self._pid = self._read()["pid"]

    def start(self):
        self.launch()
        self.facts = self._read()
        assert "url" in self.facts, f"serve ended with {self.facts}"

    def end(self, number=signal.SIGKILL):
        """Returns the exit code."""
        os.kill(self._pid, number)
        self._pid = None
        while "exit" not in (said := self._read()):
            pass
        return said["exit"]

    def get(self, path, **parameters):
        headers = {"Authorization": f"Bearer {self.facts['token']}", "Connection": "close"}
        answer = self.http.get(self.facts["url"] + path, params=parameters, headers=headers)
        assert answer.is_success or path == "/api/health", answer.text
        return answer.json()

    def memory(self):
        return psutil.Process(self._pid).memory_info().rss

    def close(self):
        if self._pid is not None and self.facts and "exit" not in self.facts:
            os.kill(self._pid, signal.SIGKILL)
        self.http.close()
        self._parent.communicate(timeout=PATIENCE)

    def _read(self):
        return json.loads(self._parent.stdout.readline())


def serve_each_line():
    from limitdown.cli.main import main

    for name in IMPORTED:
        importlib.import_module(name)
    gc.freeze()
    while line := sys.stdin.readline():
        if (child := os.fork()) == 0:
            print(json.dumps({"pid": os.getpid()}), flush=True)
            sys.argv = ["limitdown", *json.loads(line)]
            return main()
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        print(json.dumps({"exit": status}), flush=True)


if __name__ == "__main__":
    serve_each_line()
