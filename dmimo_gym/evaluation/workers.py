"""Run work in this process, in local processes, or on a Dask cluster, with the same results."""

import logging
import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import cloudpickle

from dmimo_gym.errors import InputError, WorkerError, check_integer, require_extra
from dmimo_gym.terminal import note

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_TIMEOUT_S = 4
_AHEAD_PER_WORKER = 8


@dataclass(frozen=True)
class Workers:
    """Maps a function over items in order, with a bounded number of them under way."""

    submit: Callable[..., Any] | None = None
    count: Callable[[], int] = lambda: 1

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield `function(item)` for each item."""
        if self.submit is None:
            yield from map(function, items)
            return
        pending: deque[Any] = deque()
        for item in items:
            # cloudpickle carries a user's lambdas and notebook functions too.
            pending.append(self.submit(_call, cloudpickle.dumps((function, item))))
            while pending and (
                pending[0].done() or len(pending) > _AHEAD_PER_WORKER * self.count()
            ):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@contextmanager
def open_workers(jobs: int = 1, scheduler: str | None = None) -> Iterator[Workers]:
    """Start `jobs` local processes, or connect to a Dask scheduler."""
    check_integer("jobs", jobs, 1, 1024)
    if scheduler is not None:
        with _dask_workers(scheduler) as workers:
            yield workers
    elif jobs == 1:
        yield Workers()
    else:
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent)
        try:
            yield Workers(pool.submit, lambda: jobs)
        except BrokenProcessPool:
            raise WorkerError(
                "a worker process died: a policy crashed it, memory ran out, or a script that "
                "uses jobs lacks `if __name__ == '__main__':`"
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _dask_workers(address: str) -> Iterator[Workers]:
    require_extra("cluster", "distributed")
    from distributed import Client, KilledWorker

    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)  # its failures are reported here, in one line
    try:
        try:
            client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        with client:
            if not client.nthreads():
                note(f"waiting for workers to join the scheduler at {address}")
            try:
                yield Workers(
                    partial(client.submit, pure=False), lambda: len(client.nthreads()) + 1
                )
            except (CancelledError, KilledWorker, ConnectionError) as error:
                raise WorkerError(f"the Dask cluster lost the work: {error}") from None
    finally:
        logger.setLevel(level)


def _call(pickled: bytes) -> Any:
    function, item = cloudpickle.loads(pickled)
    return function(item)


def _follow_parent() -> None:
    """End this worker when its parent is killed, which a pool does not do."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
