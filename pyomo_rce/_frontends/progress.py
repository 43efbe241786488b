"""Progress of a long solve: time, objective, bound and gap."""

import math
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pyomo_rce._algorithms.run import Run, proven_gap
from pyomo_rce._text.numbers import number

_QUIET_SECONDS = 2.0
_REMINDER_SECONDS = 10.0


def _line(run: Run, unit: float) -> str:
    gap = proven_gap(run.value, run.bound)
    return (
        f"{run.clock.elapsed:7.2f} s  objective {number(unit * run.value):>18}  "
        f"bound {number(unit * run.bound):>18}  gap {f'{gap:.3%}' if gap < math.inf else 'none':>8}"
        f"  {run.stage}"
    )


@contextmanager
def showing_progress(run: Run, sense: float, tee: bool) -> Iterator[None]:
    """With `tee`, print a line for each change. Otherwise keep one line current on a terminal."""
    unit = sense * run.problem.scaling.columns[-1]
    if tee:
        run.listener = _printer(unit)
    elif not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    done = threading.Event()

    def remind() -> None:
        while not done.wait(_REMINDER_SECONDS):
            print(_line(run, unit), flush=True)

    def refresh() -> None:
        if done.wait(_QUIET_SECONDS):
            return
        while not done.wait(0.25):
            print(f"\r{_line(run, unit)}\x1b[K", end="", file=sys.stderr, flush=True)
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    # A thread, so that time is also seen to pass during one long call to the solver.
    thread = threading.Thread(target=remind if tee else refresh, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _printer(unit: float) -> Callable[[Run], None]:
    last: list[object] = []

    def show(run: Run) -> None:
        state = [number(unit * run.value), number(unit * run.bound), run.stage]
        if state != last:
            last[:] = state
            print(_line(run, unit), flush=True)

    return show
