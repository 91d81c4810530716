"""A Dask cluster as workers. Files and tariffs travel with the work, so no disk is shared."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from wattle_sim.errors import WattleError
from wattle_sim.fleet.dispatch import Pending, Results
from wattle_sim.fleet.work import Task

try:
    import dask.config
    import distributed
except ImportError:
    raise WattleError("--scheduler needs Dask: install Wattle with its `cluster` extra") from None

_DISTRIBUTION = "wattle-meter"
_RELEASE = version(_DISTRIBUTION)
_RECOUNT_SECONDS = 5


def _other_release(worker: str, found: object) -> WattleError:
    has = f"Wattle {found}" if isinstance(found, str) else "no Wattle"
    return WattleError(f"the worker at {worker} has {has}: install Wattle {_RELEASE} on every worker")


def _checked_run() -> Callable[[bytes, bytes], Results | tuple[str, str | None]]:
    """A worker with another release could give another bill, so it answers with its address and release.

    A nested function travels by value, and the work as bytes: nothing of the worker's Wattle runs unchecked.
    """
    distribution, release = _DISTRIBUTION, _RELEASE

    def run(packed_job: bytes, packed_batch: bytes) -> Any:
        from importlib import metadata

        found = next((each.version for each in metadata.distributions(name=distribution)), None)
        if found != release:
            return distributed.get_worker().address, found
        from wattle_sim.fleet.dispatch import run_batch

        return run_batch(packed_job, pickle.loads(packed_batch))

    return run


class Cluster:
    def __init__(self, address: str) -> None:
        if not address.strip():
            raise WattleError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
        self._address = address
        self._threads, self._counted_at = 1, float("-inf")
        # Dask logs a traceback for each failure that `_failing_as` reports in a line.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        connect: Any = distributed.Client
        with self._failing_as("no Dask scheduler answers there"):
            self._client = connect(address, set_as_default=False)
        try:
            self._check_workers()
        except WattleError:
            self.close()
            raise

    @contextmanager
    def _failing_as(self, cause: str = "the cluster has failed") -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Dask passes on whatever its transports and workers raise
            raise WattleError(f"--scheduler {self._address}: {cause} ({error})") from None

    def _check_workers(self) -> None:
        """Fails early. A worker that joins later is checked with each batch."""
        with self._failing_as("the cluster has no workers"):
            self._client.wait_for_workers(1, timeout=dask.config.get("distributed.comm.timeouts.connect"))
        with self._failing_as():
            releases = self._client.run(version, _DISTRIBUTION, on_error="return")
        for worker, found in releases.items():
            if found != _RELEASE:
                raise _other_release(worker, found)

    def count(self) -> int:
        """Workers may come and go during a run."""
        if time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            with self._failing_as():
                self._threads = max(1, sum(self._client.nthreads().values()))
            self._counted_at = time.monotonic()
        return self._threads

    def submit(self, packed_job: bytes, batch: list[Task]) -> Pending:
        with self._failing_as():
            future = self._client.submit(_checked_run(), packed_job, pickle.dumps(batch), pure=False)

        def wait() -> Results | None:
            with self._failing_as():
                try:
                    results: Results | tuple[str, str | None] = future.result()
                except distributed.KilledWorker:
                    return None
            if isinstance(results, tuple):
                raise _other_release(*results)
            return results

        return wait

    def close(self) -> None:
        self._client.close()
