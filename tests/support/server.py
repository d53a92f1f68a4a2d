"""The real `limitdown serve`, in a subprocess, on free ports.

with Served("--scenario", "2020-03-09", "--speed", "0") as served:
    served.advance_to("2020-03-09T08:25:00")
    assert served.get("/api/instruments/YMH0")["state"] == "pre_open"
"""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import httpx

from tests.support.forks import Forked

PATIENCE = 60  # seconds; generous, for a loaded machine
LIMITDOWN = [sys.executable, "-m", "limitdown"]


def wait_for(condition, what="the condition", seconds=PATIENCE):
    """Returns the first true value of condition()."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def launch(words, fresh=False, **options):
    """As a fork of a process that has done the imports or, if `fresh`, in a new interpreter."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.Popen([*LIMITDOWN, *words], **options) if fresh else Forked(words, **options)


def limitdown(*arguments, fresh=False, **options):
    """Run a command to its end."""
    words = [*map(str, arguments)]
    with launch(words, fresh, **options) as process:
        try:
            output = process.communicate(timeout=3 * PATIENCE)
        finally:
            process.kill()
    return subprocess.CompletedProcess(words, process.returncode, *output)


class Served:
    """Has `fix_port`, `http_port`, `mqtt_port`, `url`, `token`, `http` (with the token) and `log`.

    Pass "--no-mqtt" where no broker is needed: it starts faster. Its process is `pid`.
    """

    subcommand = ("serve",)
    has_mqtt = True

    def __init__(self, *arguments, fresh=False, **popen_options):
        self.arguments = [str(each) for each in arguments]
        self._popen_options = popen_options
        # Many servers start in one run; without bytecode each would compile the source again.
        popen_options["env"] = popen_options.get("env", os.environ) | {
            "PYTHONDONTWRITEBYTECODE": ""
        }
        self._fresh = fresh
        self._lines = []
        self.process = None

    def start(self):
        """After kill() or stop() it starts again with the same arguments, on new ports."""
        ports = ["--fix-port", "--http-port"]
        if self.has_mqtt and "--mqtt-url" not in self.arguments:
            ports.append("--mqtt-port")
        free = [word for flag in ports if flag not in self.arguments for word in (flag, "0")]
        words = [*self.subcommand, "--json", *free, *self.arguments]
        self.process = launch(words, self._fresh, **self._popen_options)
        self.pid = self.process.pid if self._fresh else self.process.program_pid
        self._reader = threading.Thread(target=self._keep_log, args=[self.process], daemon=True)
        self._reader.start()
        with self.process.stdout:
            line = self.process.stdout.readline()
        if not line:
            self._ended()
            raise RuntimeError(f"serve ended with {self.process.returncode}:\n{self.log}")
        self.facts = json.loads(line)
        for name in ("host", "fix_port", "http_port", "mqtt_port", "url", "token"):
            setattr(self, name, self.facts[name])
        self.http = httpx.Client(
            base_url=self.url,
            headers={"Authorization": f"Bearer {self.token}"},
            timeout=PATIENCE,
            trust_env=False,
            verify=False,  # plain HTTP; this only saves loading the certificates
        )
        return self

    def stop(self):
        """As Ctrl-C does. Returns the exit code."""
        return self._end(signal.SIGINT)

    def kill(self):
        return self._end(signal.SIGKILL)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    @property
    def log(self):
        return "".join(self._lines)

    def get(self, path, **parameters):
        return self._json(self.http.get(path, params=parameters or None))

    def post(self, path, body):
        return self._json(self.http.post(path, json=body))

    def advance_to(self, moment):
        return self.post("/api/clock", {"advance_to": moment})

    def command(self, type, **fields):
        return self.post("/api/commands", {"type": type, **fields})

    def _json(self, response):
        assert response.is_success, f"{response.status_code} {response.text}"
        return response.json()

    def _keep_log(self, process):
        with process.stderr:
            for line in process.stderr:
                self._lines.append(line)

    def _end(self, number):
        self.process.send_signal(number)
        self.http.close()
        return self._ended()

    def _ended(self):
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.process.kill()
            self._reader.join(PATIENCE)
