"""Where a sweep's jobs run: child processes here, or a Dask cluster."""

import os
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from functools import partial
from itertools import islice
from queue import SimpleQueue
from typing import Any

from exchange.model.errors import UserError
from limitdown.backtest.job import Job
from limitdown.backtest.worker import SHARE_SECONDS, Figures, Worker, run_on_this_thread

CONNECT_SECONDS = 10
WORKER_SECONDS = 60

Jobs = Iterable[tuple[int, Job]]
OnWait = Callable[[float], None]
Answers = Generator[tuple[int, Figures], None, None]


def processors() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_processes(
    jobs: Jobs, count: int, timeout: float | None, on_wait: OnWait | None = None
) -> Answers:
    """Run jobs in child processes. `on_wait` is told the sum of the running jobs' shares."""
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

    def report() -> None:
        if on_wait is not None:
            on_wait(sum(each.share for each in workers))

    threads = ThreadPoolExecutor(count)
    try:
        yield from _answers(threads, run, jobs, count, report)
    finally:
        for each in workers:
            each.kill()
        threads.shutdown(cancel_futures=True)
        for each in workers:
            each.close()


def on_cluster(jobs: Jobs, scheduler: str, timeout: float | None) -> Answers:
    """Run jobs on Dask workers, which need limitdown installed and none of the user's files."""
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


def _answers(
    executor: Executor,
    task: Any,
    jobs: Jobs,
    window: int,
    report: Callable[[], None] = lambda: None,
) -> Answers:
    """Each job's figures as it ends. Few are out at once, since each may carry many bars."""
    waiting = iter(jobs)
    running: dict[Future[Figures], int] = {}
    while True:
        for number, job in islice(waiting, window - len(running)):
            running[executor.submit(task, job)] = number
        if not running:
            return
        while not (done := wait(running, SHARE_SECONDS, FIRST_COMPLETED).done):
            report()
        for future in done:
            try:
                figures = future.result()
            except Exception as error:  # the cluster lost the job, or could not load it
                figures = {"error": f"{type(error).__name__}: {error}"}
            yield running.pop(future), figures
