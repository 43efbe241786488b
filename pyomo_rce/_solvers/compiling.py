"""Loops that Numba compiles on first use, and keeps on disk.

They take plain arrays and call little of NumPy, as each such call adds to the time to compile.
Those that call each other share a file, because Numba's cache misses a change in another file.
"""

import threading
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from pyomo_rce._solvers.clock import Clock, OutOfTime

# No loop allocates, so counting references (`_nrt`) would only cost time.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_REST_SECONDS = 10.0


def inner(**options: Any) -> Any:
    """For a function that only other compiled ones call."""
    return numba.njit(**_OPTIONS, **_INNER, **options)


def compiled(function: Any, **options: Any) -> Any:
    try:
        return numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # No folder can be written to.
        return numba.njit(**_OPTIONS, **options)(function)


class Compiler(event.Listener):
    """Compiling cannot be stopped, so it has a thread of its own.

    That would starve a run that has stopped and is checking its plan, so it then rests a while.
    """

    def __init__(self, compile_all: Callable[[], None]) -> None:
        self._compile_all = compile_all
        self._is_wanted = threading.Event()
        self._is_wanted.set()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def _work(self) -> None:
        with event.install_listener("numba:run_pass", self):
            self._compile_all()

    def on_start(self, _: Any) -> None:
        if threading.current_thread() is self._thread:
            self._is_wanted.wait(_REST_SECONDS)
            self._is_wanted.set()

    def on_end(self, _: Any) -> None:
        return None

    def wait(self, clock: Clock) -> None:
        """Raises `OutOfTime`."""
        self._is_wanted.set()
        while self._thread.is_alive():
            if clock.expired:
                self._is_wanted.clear()
                raise OutOfTime
            self._thread.join(0.05)
