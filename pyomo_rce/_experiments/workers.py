"""Run tasks on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from pyomo_rce._errors import ModelError, SolverError
from pyomo_rce._threads import core_count

# Tasks that wait on a cluster's scheduler: enough for any workers that join, yet a fixed number.
_CLUSTER_QUEUE = 1000
# Windows cannot wait on more processes than this at once.
_MOST_ON_WINDOWS = 61
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def results(
    function: Callable[..., Any],
    tasks: Iterable[tuple[Any, ...]],
    workers: int | None,
    scheduler: str | None,
) -> Generator[tuple[tuple[Any, ...], Any], None, None]:
    """Each task with `function(*task)`, as soon as it is finished. Few are held at a time."""
    count = workers or core_count()
    count = min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count
    queue = _CLUSTER_QUEUE if scheduler else 2 * count
    remaining = iter(tasks)
    with _cluster(scheduler) if scheduler else _processes(count) as executor:
        running: dict[Future[Any], tuple[Any, ...]] = {}
        try:
            while True:
                for task in islice(remaining, queue - len(running)):
                    running[executor.submit(function, *task)] = task
                if not running:
                    return
                # On Windows, Ctrl-C cannot end a wait that has no time limit.
                done = wait(running, 1.0, FIRST_COMPLETED).done
                for future in sorted(done, key=lambda f: f.cancelled() or bool(f.exception())):
                    yield running.pop(future), future.result()
        except Exception as error:
            raise SolverError(
                f"The workers failed ({type(error).__name__}: {error}). The finished cases are "
                "kept: run the same command again to go on."
            ) from error


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    # A forked child would inherit the locks of HiGHS's threads, but not the threads.
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    unset = [name for name in _THREAD_LIMITS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    pool = ProcessPoolExecutor(count, context, initializer=_start_worker, initargs=(lifeline,))
    try:
        yield pool
        pool.shutdown()
    finally:
        held.close()
        pool.shutdown(cancel_futures=True)
        lifeline.close()
        for name in unset:
            del os.environ[name]


def _start_worker(lifeline: Any) -> None:
    """A worker ends when the run does, even if that is killed, and not by Ctrl-C of its own."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError(
            "A scheduler needs Dask. Install it: pip install 'pyomo-rce[dask]'"
        ) from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with 'dask scheduler', "
            "and give the address that it prints."
        ) from None
    with client:
        executor = client.get_executor(pure=False)
        try:
            yield executor
        finally:
            executor.shutdown(wait=False)
