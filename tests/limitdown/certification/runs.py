"""The real `limitdown certify`, in a subprocess, on free ports."""

import json
import shlex
import subprocess
import sys

from tests.limitdown.certification.example import FOLDER
from tests.support.forks import Forked
from tests.support.needs import ROOT

EXAMPLE = shlex.join([sys.executable, str(FOLDER)])
PATIENCE = 220


class Certification:
    """It starts at once, so that several, which mostly wait, can run side by side."""

    def __init__(self, folder, *arguments, client=None, stdin=subprocess.DEVNULL):
        self.folder = folder
        command = ["certify", "--out", folder, "--fix-port", 0, "--http-port", 0]
        command += ["--quiet-period", 0.1, "--date", "2026-03-01", *arguments]
        command += [] if client is None else ["--client-cmd", client]
        self.process = Forked(
            command,
            cwd=ROOT,
            stdin=stdin,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.output = ""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait(PATIENCE)
        self.process.stdout.close()

    def read_until(self, start):
        """The rest of the next line that starts so."""
        for line in self.process.stdout:
            self.output += line
            if line.strip().startswith(start):
                return line.strip().removeprefix(start).strip()
        raise AssertionError(f"no line starts with {start!r}:\n{self.output}")

    def finish(self):
        if not self.process.stdout.closed:
            with self.process.stdout:
                self.output += self.process.stdout.read()
            self.code = self.process.wait(PATIENCE)
            assert "Traceback" not in self.output and self.code in (0, 1), self.output
            self.results = json.loads((self.folder / "results.json").read_text(encoding="utf-8"))
            self.cases = {case["id"]: case for case in self.results["cases"]}
        return self

    def having(self, verdict):
        """The detail of each case with this verdict."""
        return {id: case["detail"] for id, case in self.cases.items() if case["verdict"] == verdict}
