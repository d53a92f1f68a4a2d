"""Where a sweep's jobs run: child processes here, or a Dask cluster."""

import os
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from functools import partial
from itertools import islice
from queue import SimpleQueue
from typing import Any

from exchange.model.errors import UserError
from limitdown.backtest.job import Job
from limitdown.backtest.worker import Figures, Worker, run_on_this_thread

CONNECT_SECONDS = 10
WORKER_SECONDS = 60

Jobs = Iterable[tuple[int, Job]]
Answers = Generator[tuple[int, Figures], None, None]


def processors() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_processes(jobs: Jobs, count: int, timeout: float | None) -> Answers:
    workers = [Worker() for _ in range(count)]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for each in workers:
        idle.put(each)

    def run(job: Job) -> Figures:
        worker = idle.get()
        try:
            return worker.run(job, timeout)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(count)
    try:
        yield from _answers(threads, run, jobs, count)
    finally:
        for each in workers:
            each.kill()
        threads.shutdown(cancel_futures=True)
        for each in workers:
            each.close()


def on_cluster(jobs: Jobs, scheduler: str, timeout: float | None) -> Answers:
    """The workers need limitdown installed, and none of the user's files."""
    try:
        import distributed
    except ImportError:
        raise UserError("a scheduler needs Dask: pip install 'limitdown[dask]'") from None
    connect: Any = distributed.Client
    try:
        client = connect(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UserError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise UserError(f"the Dask scheduler at {scheduler} has no workers") from None
        window = max(64, 4 * sum(client.nthreads().values()))
        task = partial(run_on_this_thread, timeout=timeout)
        yield from _answers(client.get_executor(pure=False), task, jobs, window)


def _answers(executor: Executor, task: Any, jobs: Jobs, window: int) -> Answers:
    """Only a window of jobs is out at once, since each may carry a month of bars."""
    waiting = iter(jobs)
    running: dict[Future[Figures], int] = {}
    while True:
        for number, job in islice(waiting, window - len(running)):
            running[executor.submit(task, job)] = number
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            try:
                figures = future.result()
            except Exception as error:  # the cluster lost the job, or could not load it
                figures = {"error": f"{type(error).__name__}: {error}"}
            yield running.pop(future), figures
