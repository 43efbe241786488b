"""The time limit of a run, and Ctrl-C, which ends it in the same orderly way."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class OutOfTime(Exception):
    """Unwinds an algorithm to the point that returns its best answer so far."""


class Clock:
    def __init__(self, limit: float | None = None, whole: "Clock | None" = None) -> None:
        self._whole = whole
        self._started = time.perf_counter()
        self._limit = math.inf if limit is None else limit

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        own = max(self._limit - self.elapsed, 0.0)
        return min(own, self._whole.remaining) if self._whole else own

    def within(self, seconds: float = math.inf) -> "Clock":
        """For one part of the work. It runs out when this one does, and may do so sooner."""
        return Clock(seconds, self)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    @property
    def is_limited(self) -> bool:
        return self.remaining < math.inf

    def check(self) -> None:
        if self.expired:
            raise OutOfTime

    def run_out(self) -> None:
        self._limit = 0.0

    @contextmanager
    def stopped_by_ctrl_c(self) -> Iterator[None]:
        """Let the first Ctrl-C run the clock out. A second one interrupts as usual."""
        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )

        def on_ctrl_c(*_: object) -> None:
            self.run_out()
            signal.signal(signal.SIGINT, signal.default_int_handler)

        if ours:
            signal.signal(signal.SIGINT, on_ctrl_c)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
