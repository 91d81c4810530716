"""Sending batches to other processes, and carrying on when one of them dies."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import closing
from functools import lru_cache
from typing import Protocol

from wattle_sim.errors import WattleError
from wattle_sim.fleet.outcomes import Outcome, Unbilled
from wattle_sim.fleet.work import Job, Task, WholeFile, unbilled

Results = list[list[Outcome]]
# Waits for a batch, and gives None if its worker died.
Pending = Callable[[], Results | None]
_BATCHES_PER_WORKER = 3


class Workers(Protocol):
    def count(self) -> int: ...

    def submit(self, packed_job: bytes, batch: list[Task]) -> Pending: ...

    def close(self) -> None: ...


@lru_cache(maxsize=1)
def _unpacked(packed_job: bytes) -> Job:
    job: Job = pickle.loads(packed_job)
    return job


def run_batch(packed_job: bytes, batch: list[Task]) -> Results:
    """Runs in a worker, which keeps the job, and so the tariff's image, from one batch to the next."""
    return list(map(_unpacked(packed_job).run, batch))


def dispatch(
    job: Job, batches: Iterable[list[Task]], workers: Workers
) -> Iterator[tuple[Task, list[Outcome]]]:
    """Results come in the order of the tasks, and only a few batches are ever under way."""
    packed_job = pickle.dumps(job)
    under_way: deque[tuple[list[Task], Pending]] = deque()

    def alone(task: Task) -> list[Outcome]:
        return (workers.submit(packed_job, [task])() or [[_fatal(task)]])[0]

    def oldest() -> Iterator[tuple[Task, list[Outcome]]]:
        batch, pending = under_way.popleft()
        if (results := pending()) is None:
            # A death takes other work with it. Once all is quiet, each task alone shows which was the cause.
            for _, other in under_way:
                other()
            results = list(map(alone, batch))
        return zip(batch, results, strict=True)

    with closing(workers):
        for batch in batches:
            under_way.append((batch, workers.submit(packed_job, batch)))
            while len(under_way) > _BATCHES_PER_WORKER * workers.count():
                yield from oldest()
        while under_way:
            yield from oldest()


def _fatal(task: Task) -> Unbilled:
    if isinstance(task, Unbilled):
        return task
    error = WattleError("the worker billing it died twice; it may have run out of memory")
    return unbilled(task.source, None if isinstance(task, WholeFile) else task.nmi, error)


class Processes:
    """This machine's cores."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool = self._new_pool()

    def _new_pool(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(self._count, initializer=follow_parent)

    def count(self) -> int:
        return self._count

    def submit(self, packed_job: bytes, batch: list[Task]) -> Pending:
        try:
            future = self._pool.submit(run_batch, packed_job, batch)
        except BrokenExecutor:
            self.close()
            self._pool = self._new_pool()
            future = self._pool.submit(run_batch, packed_job, batch)
        return lambda: None if isinstance(future.exception(), BrokenExecutor) else future.result()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
