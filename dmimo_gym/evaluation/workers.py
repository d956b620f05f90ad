"""Run work in this process, in local processes, or on a Dask cluster, with the same results."""

import logging
import multiprocessing
import os
import pickle
import signal
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing import resource_tracker
from queue import SimpleQueue
from typing import Any, TypeVar

import cloudpickle

from dmimo_gym.errors import InputError, WorkerError, check_integer, require_extra
from dmimo_gym.terminal import note

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_TIMEOUT_S = 4
_AHEAD_PER_WORKER = 8
_DASK_LOGGERS = ("distributed", "distributed.client", "tornado.application")


@dataclass(frozen=True)
class Workers:
    """Maps a function over items in order, with a bounded number of them under way."""

    submit: Callable[..., Any] | None = None
    count: Callable[[], int] = lambda: 1
    guard: Callable[[], AbstractContextManager[Any]] = nullcontext  # words a loss of workers

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield `function(item)` for each item."""
        if self.submit is None:
            yield from map(function, items)
            return
        pending: deque[Any] = deque()
        for item in items:
            pickled = _pickled(function, item)
            with self.guard():
                pending.append(self.submit(_call, pickled))
                most = _AHEAD_PER_WORKER * self.count()
            while pending and (pending[0].done() or len(pending) > most):
                yield self._result(pending.popleft())
        while pending:
            yield self._result(pending.popleft())

    def _result(self, future: Any) -> Any:
        with self.guard():
            return future.result()


def open_workers(jobs: int = 1, scheduler: str | None = None) -> AbstractContextManager[Workers]:
    """Start `jobs` local processes, or connect to a Dask scheduler."""
    check_integer("jobs", jobs, 1, 1024)
    if scheduler is not None:
        return _dask_workers(scheduler)
    return _local_workers(jobs) if jobs > 1 else nullcontext(Workers())


@contextmanager
def _local_workers(jobs: int) -> Iterator[Workers]:
    """Give each process a pipe, and a thread here that waits on it.

    `ProcessPoolExecutor` has no public way to stop its work, and takes at most 61 jobs on Windows.
    """
    context = multiprocessing.get_context("spawn")
    processes: dict[Any, Any] = {}  # by our end of the pipe
    idle: SimpleQueue[Any] = SimpleQueue()

    def submit(*call: Any) -> Any:
        if len(processes) < jobs:
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,))
            with theirs, _interrupts_held():  # a process that starts here inherits that
                process.start()
                processes[ours] = process
            idle.put(ours)
        return threads.submit(_ask, idle, call)

    threads = ThreadPoolExecutor(jobs)
    try:
        yield Workers(submit, lambda: jobs)
    except BaseException:
        for process in processes.values():
            process.kill()
        raise
    finally:
        threads.shutdown(cancel_futures=True)
        for pipe in processes:
            pipe.close()
        for process in processes.values():
            process.join()


def _ask(idle: SimpleQueue[Any], call: tuple[Any, ...]) -> Any:
    """Have an idle process make a call, and return or raise what it did."""
    pipe = idle.get()
    try:
        pipe.send(call)
        answer = pipe.recv_bytes()
    except (EOFError, OSError):
        raise WorkerError(
            "a worker process died: a policy crashed it, memory ran out, or a script that "
            "uses jobs lacks `if __name__ == '__main__':`"
        ) from None
    finally:
        idle.put(pipe)
    result, error = pickle.loads(answer)
    if error is not None:
        raise error
    return result


def _serve(pipe: Any) -> None:
    """Answer calls until the pipe closes. Ctrl-C is left to the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            function, *arguments = pipe.recv()
            try:
                answer = cloudpickle.dumps((function(*arguments), None))
            except Exception as error:
                error.add_note(f"In a worker process:\n{traceback.format_exc()}")
                answer = cloudpickle.dumps((None, error))
            pipe.send_bytes(answer)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    resource_tracker.ensure_running()  # now, since starting it lets interrupts through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _dask_workers(address: str) -> Iterator[Workers]:
    require_extra("cluster", "distributed")
    from distributed import Client

    with _silenced(_DASK_LOGGERS):  # their failures are reported here, in one line
        try:
            client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            with _cluster_losses():
                if not client.nthreads():
                    note(f"waiting for workers to join the scheduler at {address}")
            submit = partial(client.submit, pure=False)
            yield Workers(submit, lambda: len(client.nthreads()) + 1, _cluster_losses)
        finally:
            with suppress(OSError, CancelledError):  # a lost scheduler cannot be told
                client.close()


@contextmanager
def _cluster_losses() -> Iterator[None]:
    """Dask has many errors for a lost scheduler or worker, and they share no base class."""
    try:
        yield
    except Exception as error:
        reason = str(error).partition("\n")[0] or type(error).__name__
        raise WorkerError(f"the Dask cluster lost the work: {reason}") from None


@contextmanager
def _silenced(names: Iterable[str]) -> Iterator[None]:
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _pickled(function: Callable[..., Any], item: Any) -> bytes:
    try:  # cloudpickle carries a user's lambdas and notebook functions too
        return cloudpickle.dumps((function, item))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"a function of the scenario cannot be sent to workers ({error}): "
            "name it as module:function, or use one job"
        ) from None


def _call(pickled: bytes) -> Any:
    function, item = cloudpickle.loads(pickled)
    return function(item)
