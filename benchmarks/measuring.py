"""Time and memory of one call."""

import multiprocessing
import re
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pyomo_rce as rce
from tests.networks import worked_example


def timed(function, *arguments, rounds=1):
    """The median time, and the last value."""
    seconds = []
    for _ in range(rounds):
        started = time.perf_counter()
        value = function(*arguments)
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds), value


def in_fresh_process(function, *arguments):
    """Seconds, value, and the process's peak megabytes before and after the call."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, function, arguments).result()


def _measured(function, arguments):
    rce.solve(worked_example())  # Imports are not part of any figure.
    before = _peak_megabytes()
    return *timed(function, *arguments), before, _peak_megabytes()


def _peak_megabytes():
    # getrusage would count the parent's memory too.
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3
