"""A run in the terminal: its prompts and verdicts, and the commands that a person types."""

import asyncio
import os
import signal
import sys
import threading
from contextlib import suppress

from rich.console import Console
from rich.text import Text

from exchange.model.errors import UserError
from limitdown.certification.cases import CASES
from limitdown.certification.prompts import Prompt
from limitdown.certification.report import printable, save_results
from limitdown.certification.results import LABELS, CaseResult
from limitdown.certification.run import Run
from limitdown.certification.steering import HELP, steer, typed

_STYLES = {"passed": "green", "failed": "bold red", "inconclusive": "yellow"}
_INDENT = " " * 15


class Terminal:
    def __init__(self, console: Console, run: Run) -> None:
        self._console = console
        self._run = run
        self._listening = False
        run.listeners.append(self._show_result)
        run.on_pause = self._show_pause
        if run.plan.client_command is None:
            run.prompter.listeners.append(self._show_prompt)
            run.listeners.append(self._save)

    def start(self) -> None:
        """Commands are read only from a terminal, as a pipe may be meant for another program."""
        if self._run.plan.client_command is None:
            self._console.print("Each case has a fresh market. Keep your positions as you always")
            self._console.print("do: you are asked to close them where that matters.")
            self._listening = self._run.attended = _in_foreground()
        if self._listening:
            self._console.print(HELP)
            loop = asyncio.get_running_loop()
            threading.Thread(target=self._read, args=(loop,), daemon=True).start()
        self._console.print()

    def _read(self, loop: asyncio.AbstractEventLoop) -> None:
        # Not through sys.stdin, whose lock a waiting thread would hold when Python exits.
        with suppress(OSError, RuntimeError):
            while data := os.read(0, 1024):
                for line in data.decode(errors="replace").splitlines():
                    loop.call_soon_threadsafe(self._obey, line)

    def _obey(self, line: str) -> None:
        try:
            if line.strip():
                steer(self._run, typed(line))
        except UserError as error:
            self._console.print(printable(str(error)), style="yellow")

    def _save(self, _: CaseResult) -> None:
        with suppress(OSError):  # the reports at the end say what is wrong with the folder
            save_results(self._run.results(), self._run.plan.folder)

    def _show_prompt(self, prompt: Prompt) -> None:
        if prompt.action == "begin":
            case = next(each for each in CASES if each.id == prompt.case)
            self._console.print(f"{case.id} {case.title}", style="bold")
        elif prompt.action != "end":
            self._console.print(f"  > {prompt.text}", style="cyan")

    def _show_result(self, result: CaseResult) -> None:
        verdict = Text(f"{LABELS[result.verdict]:15}", style=_STYLES.get(result.verdict, "dim"))
        self._console.print(verdict + f"{result.id} {result.title}")
        if not (result.detail and result.checks):
            return
        last = result.checks[-1]
        lines = [f"expected: {last.expected}", f"seen:     {last.seen}"]
        if last.rule and last.rule.lower() not in last.expected.lower():
            lines.append(f"rule:     {last.rule}")
        if result.client_output:
            lines.append(f"its output ends: {result.client_output.splitlines()[-1]}")
        if self._listening:
            lines.append(f"To try it again, type retry {result.id}")
        for line in lines:
            self._console.print(printable(_INDENT + line))

    def _show_pause(self) -> None:
        seconds = self._run.plan.wait
        self._console.print(f"\nNot all have passed. Retry a case within {seconds:g} s, or finish.")


def _in_foreground() -> bool:
    """Whether standard input is a terminal that this process may read."""
    if not os.isatty(0):
        return False
    if sys.platform != "win32":
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # or a read in the background would stop it
        with suppress(OSError):
            return os.tcgetpgrp(0) == os.getpgrp()
    return True
