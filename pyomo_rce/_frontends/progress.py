"""Progress of a long solve: time, objective, bound, gap and stage."""

import math
import shutil
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pyomo_rce._algorithms.run import Run, proven_gap
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._text.numbers import number

_QUIET_SECONDS = 0.75
_REMINDER_SECONDS = 10.0


class Progress:
    """With `tee`, it prints a line for each change. Otherwise a terminal has one current line."""

    def __init__(self, clock: Clock, stage: str, tee: bool = False) -> None:
        self.sense = 1.0
        self._clock, self._tee = clock, tee
        self._state = (math.inf, -math.inf, stage)
        self._printed: list[str] = []

    @contextmanager
    def shown(self) -> Iterator["Progress"]:
        if not (self._tee or (sys.stderr and sys.stderr.isatty())):
            yield self
            return
        done = threading.Event()
        # A thread, so that time is also seen to pass during one long call to the solver.
        keep_up = self._remind if self._tee else self._refresh
        thread = threading.Thread(target=keep_up, args=(done,), daemon=True)
        thread.start()
        try:
            yield self
        finally:
            done.set()
            thread.join()

    @contextmanager
    def watching(self, run: Run, bound: float | None = None) -> Iterator[None]:
        """A `bound` in the user's units is shown in place of the run's."""
        unit = run.problem.scaling.columns[-1]

        def hear(run: Run) -> None:
            self._state = unit * run.value, unit * run.bound if bound is None else bound, run.stage
            if self._tee and (words := self._words()) != self._printed:
                self._printed = words
                print(self._line(), flush=True)

        run.listener = hear
        yield

    def _words(self) -> list[str]:
        value, bound, stage = self._state
        return [number(self.sense * value), number(self.sense * bound), stage]

    def _line(self) -> str:
        (value, bound, stage), gap = self._words(), proven_gap(*self._state[:2])
        return (
            f"{self._clock.elapsed:7.2f} s  objective {value:>18}  bound {bound:>18}  "
            f"gap {f'{gap:.3%}' if gap < math.inf else 'none':>8}  {stage}"
        )

    def _remind(self, done: threading.Event) -> None:
        while not done.wait(_REMINDER_SECONDS):
            print(self._line(), flush=True)

    def _refresh(self, done: threading.Event) -> None:
        if done.wait(max(_QUIET_SECONDS - self._clock.elapsed, 0)):
            return
        while not done.wait(0.25):
            print(overwriting(self._line()), end="", file=sys.stderr, flush=True)
        print(overwriting(""), end="", file=sys.stderr, flush=True)


def overwriting(text: str) -> str:
    """In place of the terminal's last line. Not every console knows the code that erases one."""
    width = shutil.get_terminal_size().columns - 1
    return f"\r{text[:width]:<{width}}\r"
