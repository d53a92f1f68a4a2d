"""Shows how far a run or a sweep has come: in a terminal, a notebook or a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

QUIET_SECONDS = 2.0  # from Python, work that is over sooner shows nothing
NOTEBOOK_SECONDS = 0.5
LOG_SECONDS = 15.0

Show = Callable[[float, str], None]  # given the share that is done, and words for it


@contextmanager
def showing_progress(wanted: bool | None = None) -> Iterator[Show]:
    """True shows it from the start, False never, and None once the work has taken a while."""
    if wanted is not None and not wanted:
        yield lambda share, words: None
        return
    console = Console(stderr=True)
    quiet = 0 if wanted else QUIET_SECONDS
    if console.is_jupyter:
        shown = _lines(quiet, NOTEBOOK_SECONDS, rewrite=True)
    elif console.is_terminal:
        shown = _bar(console, quiet)
    else:
        shown = _lines(0 if wanted else LOG_SECONDS, LOG_SECONDS, rewrite=False)
    with shown as show:
        yield show


@contextmanager
def _bar(console: Console, quiet: float) -> Iterator[Show]:
    """It is gone once the work is done."""
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=sys.stdout.isatty(),
    )
    task, due = bar.add_task("", total=1), monotonic() + quiet

    def show(share: float, words: str) -> None:
        bar.update(task, completed=share, description=words)
        if not bar.live.is_started and monotonic() >= due:
            bar.start()

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def _lines(quiet: float, interval: float, rewrite: bool) -> Iterator[Show]:
    """A line now and then. A notebook writes each over the last, and needs no widgets for it."""
    began = monotonic()
    due, width = began + quiet, 0

    def show(share: float, words: str) -> None:
        nonlocal due, width
        now = monotonic()
        if now >= due and share > 0:
            left = timedelta(seconds=round((now - began) * (1 - share) / share))
            line = f"{share:.0%} done: {words}, about {left} to go"
            due, width = now + interval, max(width, len(line))
            if rewrite:
                print(f"\r{line:{width}}", end="", flush=True)
            else:
                print(line, file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if rewrite and width:
            print(f"\r{'':{width}}\r", end="", flush=True)
