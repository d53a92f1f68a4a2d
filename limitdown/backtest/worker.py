"""Runs jobs in a child process, so that one which crashes or hangs takes nothing else with it."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from time import monotonic
from typing import Any

from exchange.model.errors import UserError
from limitdown.backtest.job import Job
from limitdown.backtest.progress import Show

SHARE_SECONDS = 0.5  # between a child's reports of its progress

Figures = dict[str, Any]  # of a run; of a failed one, only "error"

_local = threading.local()
_serving = threading.Event()


class Worker:
    """One child, used for job after job and replaced if it dies."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._late = False
        self.share = 0.0  # how much of its present job is done

    def run(self, job: Job, timeout: float | None) -> Figures:
        if self._child is None or self._child.poll() is not None:
            self.close()
            # The child imports what this process would, wherever it was started from.
            start = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve()"
            self._child = subprocess.Popen(
                [sys.executable, "-c", start], stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
        child, self._late = self._child, False
        assert child.stdin is not None and child.stdout is not None
        alarm = threading.Timer(timeout or 0, self._give_up)
        try:
            pickle.dump(job, child.stdin)
            child.stdin.flush()
            pickle.load(child.stdout)  # it has the job, so the time that it took to start is over
            if timeout:
                alarm.start()
            while isinstance(answer := pickle.load(child.stdout), float):
                self.share = answer
            figures: Figures = answer
            return figures
        except (EOFError, OSError, pickle.UnpicklingError):
            code = child.wait()
            if self._late:
                return {"error": f"the run was stopped after the timeout of {timeout:g} s"}
            how = f"was killed by {_signal_name(-code)}" if code < 0 else f"exited with code {code}"
            return {"error": f"the run's process {how}"}
        finally:
            alarm.cancel()
            self.share = 0.0

    def kill(self) -> None:
        if self._child is not None:
            self._child.kill()

    def close(self) -> None:
        if self._child is not None:
            with suppress(OSError), self._child:
                self._child.kill()
            self._child = None

    def _give_up(self) -> None:
        self._late = True
        self.kill()


def run_on_this_thread(job: Job, timeout: float | None) -> Figures:
    """A task for Dask. Each of its threads keeps a child, which ends when its input does."""
    if not hasattr(_local, "worker"):
        _local.worker = Worker()
    worker: Worker = _local.worker
    return worker.run(job, timeout)


def is_worker() -> bool:
    return _serving.is_set()


def serve() -> None:
    """Runs jobs in the child. What a strategy prints must not mix with the answers."""
    _serving.set()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    parent = os.getppid()
    jobs, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    with open(os.devnull, "r+b") as nowhere:
        os.dup2(nowhere.fileno(), 0)
        os.dup2(nowhere.fileno(), 1)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    due = 0.0

    def show(share: float, _: str) -> None:
        nonlocal due
        if monotonic() >= due:
            due = monotonic() + SHARE_SECONDS
            answers.write(pickle.dumps(share))

    with suppress(EOFError, BrokenPipeError):
        while True:
            job = pickle.load(jobs)
            answers.write(pickle.dumps(None))
            answers.write(pickle.dumps(_figures(job, show)))


def _figures(job: Job, show: Show) -> Figures:
    try:
        result = job.run_showing(show)
    except UserError as error:
        return {"error": str(error)}
    except Exception:
        return {"error": traceback.format_exc().rstrip()}
    market = {"digest": result.digest, "trades": result.trades, "halts": len(result.halts)}
    findings = sorted({each.code for each in result.findings if each.severity == "problem"})
    own = {"findings": findings, "notes": result._blotter.notes}
    return market | (result.figures() | own if result.strategy else {})


def _end_with(parent: int) -> None:
    """Exit when the parent does, even if a strategy is in an endless loop."""
    pause = threading.Event()
    while os.getppid() == parent:
        pause.wait(1)
    os._exit(1)


def _signal_name(number: int) -> str:
    with suppress(ValueError):
        return signal.Signals(number).name
    return f"signal {number}"
