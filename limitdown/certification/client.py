"""The client's process, where the run starts it."""

import asyncio
import contextlib
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path

from limitdown.certification.prompts import Prompt, encode

GRACE = 3.0  # seconds in which it may end by itself
OUTPUT_KEPT = 4000  # bytes of its output, for a case that it did not pass
SHELL_FAILURES = {126: "could not be executed", 127: "was not found"}


class ClientProcess:
    """A shell command. Prompts go to its standard input, and its output to a log."""

    def __init__(
        self, command: str, environment: dict[str, str], log: Path, on_exit: Callable[[], None]
    ) -> None:
        self._command = command
        self._environment = os.environ | environment
        self._log = log
        self._on_exit = on_exit
        self._process: asyncio.subprocess.Process | None = None
        self._watcher: asyncio.Task[int] | None = None
        log.write_bytes(b"")

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.returncode is None

    @property
    def exit(self) -> str | None:
        """How it ended, if it has done so by itself."""
        code = None if self._process is None else self._process.returncode
        if code is None:
            return None
        if code in SHELL_FAILURES:
            return f"the client's command {SHELL_FAILURES[code]} (exit code {code})"
        return f"the client {f'died of signal {-code}' if code < 0 else f'exited with code {code}'}"

    @property
    def failed(self) -> bool:
        return self._process is not None and bool(self._process.returncode)

    async def start(self) -> None:
        await self.stop()
        with self._log.open("ab") as log:
            # A group of its own, so that whatever the shell starts can be ended with it.
            self._process = await asyncio.create_subprocess_shell(
                self._command,
                stdin=asyncio.subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=self._environment,
                start_new_session=True,
            )
        self._watcher = asyncio.create_task(self._process.wait())
        self._watcher.add_done_callback(lambda _: self._on_exit())

    async def ended(self) -> str | None:
        """A dying process closes its sockets a moment before it is known to have gone."""
        if self._watcher is not None:
            await asyncio.wait([self._watcher], timeout=GRACE)
        return self.exit

    def tell(self, prompt: Prompt) -> None:
        """Never waits: a client may leave its input unread, or close it."""
        pipe = self._process.stdin if self._process else None
        if pipe is not None and not pipe.is_closing():
            pipe.write(encode(prompt))

    async def stop(self, politely: bool = False) -> None:
        process, watcher, self._process = self._process, self._watcher, None
        if process is None or watcher is None or process.stdin is None:
            return
        process.stdin.close()
        try:
            if politely:
                await asyncio.wait([watcher], timeout=GRACE)
                _end(process, kill=False)
                await asyncio.wait([watcher], timeout=GRACE)
        finally:
            _end(process, kill=True)
        await asyncio.wait([watcher], timeout=GRACE)

    def written(self) -> int:
        return self._log.stat().st_size

    def output_since(self, start: int) -> str:
        with self._log.open("rb") as log:
            log.seek(max(start, self.written() - OUTPUT_KEPT))
            return log.read(OUTPUT_KEPT).decode(errors="replace").strip()


def _end(process: asyncio.subprocess.Process, kill: bool) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL if kill else signal.SIGTERM)
