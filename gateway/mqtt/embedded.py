"""Starts, restarts and stops the embedded broker's process."""

import asyncio
import json
import logging
import secrets
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO

from exchange.model.errors import UserError

log = logging.getLogger("limitdown.mqtt")


class EmbeddedBroker:
    def __init__(self, host: str, port: int) -> None:
        self.port = port  # the real one, once it is ready
        self.password = secrets.token_hex(16)
        self._host = host
        self._process: subprocess.Popen[bytes] | None = None
        self._ready = False

    def launch(self) -> None:
        """Starts the process unless it runs, in a session of its own that Ctrl-C does not reach."""
        if self._process is None or self._process.poll() is not None:
            self.close()
            self._process = subprocess.Popen(
                [sys.executable, "-P", Path(__file__).with_name("broker.py")],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
            assert self._process.stdin is not None
            orders = {"host": self._host, "port": self.port, "password": self.password}
            self._process.stdin.write(json.dumps(orders).encode() + b"\n")
            self._process.stdin.flush()

    async def ready(self) -> None:
        self.launch()
        assert self._process is not None and self._process.stdout is not None
        if not self._ready:
            line = await asyncio.to_thread(self._process.stdout.readline)
            answer = json.loads(line) if line else {"error": "its process ended"}
            if "error" in answer:
                self.close()
                raise UserError(
                    f"the MQTT broker could not start on port {self.port}: {answer['error']}; "
                    "choose another with --mqtt-port, or use a broker of your own with --mqtt-url"
                )
            self.port, self._ready = int(answer["port"]), True
            threading.Thread(target=_log_lines, args=[self._process.stdout], daemon=True).start()

    def close(self) -> None:
        process, self._process, self._ready = self._process, None, False
        if process is not None:
            with suppress(BrokenPipeError), process:  # leaving it closes the pipes, and waits
                process.kill()


def _log_lines(output: IO[bytes]) -> None:
    with suppress(ValueError):  # the pipe was closed
        for line in output:
            log.warning("%s", line.decode().strip())
