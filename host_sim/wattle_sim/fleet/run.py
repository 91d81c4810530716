"""Cutting files into tasks, and running them in order with only a few in memory."""

import os
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from wattle_sim.fleet.outcomes import Outcome, Unbilled
from wattle_sim.fleet.work import Job, Task, WholeFile
from wattle_sim.intervals.reader import UnreadSite

# A larger file is sorted by site here, so that its sites can be shared out.
_WHOLE_FILE_BYTES = 4 * 2**20
# About a tenth of a second of work: enough to repay sending it, and starting a pool for it.
_BATCH_BYTES = 2**19
_BATCH_TASKS = 64


def bill_files(
    job: Job, files: list[str], *, jobs: int | None = None, scheduler: str | None = None
) -> Iterator[tuple[float, list[Outcome]]]:
    """Each task's outcomes, in the order of the files, after the share of a file that the task was."""
    jobs = jobs or cores()
    batches = _batches(_tasks(job, files, with_content=scheduler is not None))
    first_two = list(islice(batches, 2))
    batches = chain(first_two, batches)
    if scheduler is None and (jobs == 1 or len(first_two) < 2):
        done: Iterable[tuple[Task, list[Outcome]]] = (
            (task, job.run(task)) for task in chain.from_iterable(batches)
        )
    else:
        from wattle_sim.fleet.dispatch import Processes, dispatch

        if scheduler is None:
            done = dispatch(job, batches, Processes(jobs))
        else:
            from wattle_sim.fleet.cluster import Cluster

            done = dispatch(job, batches, Cluster(scheduler))
    for task, outcomes in done:
        yield 1 / task.sites_in_file if isinstance(task, UnreadSite) else 1, outcomes


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _tasks(job: Job, files: list[str], with_content: bool) -> Iterator[Task]:
    for file in files:
        try:
            # A pipe has no size, and only this process can read it.
            if (
                len(files) > 1
                and os.path.isfile(file)
                and (size := os.path.getsize(file)) <= _WHOLE_FILE_BYTES
            ):
                yield WholeFile(file, size, Path(file).read_bytes() if with_content else None)
            else:
                yield from job.sites_of(file)
        except OSError as error:
            yield Unbilled(file, None, f"{file}: {error.strerror}")


def _batches(tasks: Iterable[Task]) -> Iterator[list[Task]]:
    batch: list[Task] = []
    size = 0
    for task in tasks:
        batch.append(task)
        size += 0 if isinstance(task, Unbilled) else task.size
        if size >= _BATCH_BYTES or len(batch) == _BATCH_TASKS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
