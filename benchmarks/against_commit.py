"""Time the cases of docs/performance.md with this checkout and with an earlier commit, in turns.

python -m benchmarks.against_commit 1322fea
"""

import argparse
import multiprocessing
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

ROOT = Path(__file__).parents[1]


@cache
def cases():
    """Each returns a value that both commits must agree on. The package is imported only now."""
    import pyomo_rce as rce
    from benchmarks.test_side_by_side import RECOMMENDED, by_solve, by_transformation
    from benchmarks.test_traffic_matrices import planned
    from benchmarks.test_transformation_growth import transformed
    from tests.networks import instance, load_graph

    def simulated(policy):
        return rce.simulate(policy, 2000).hindsight_cost.mean()

    def matrix(name, routing):
        return planned(rce.read_network(f"topohub:sndlib/{name}"), routing)[1]

    found = {}
    for name in ("atlanta", "norway", "germany50", "gabriel100", "gabriel200", "gabriel500"):
        found[f"solve {name}"] = partial(by_solve, load_graph(f"{name}-main"))
    found["solve gabriel200-tight"] = partial(by_solve, load_graph("gabriel200-tight"))
    for name in ("norway", "germany50"):
        found[f"route {name}"] = partial(by_transformation, load_graph(f"{name}-main"), RECOMMENDED)
    found["transform germany50"] = lambda: transformed("germany50-main")[1]
    found["simulate norway"] = partial(simulated, rce.solve(instance("norway-main")).policy)
    found["static germany50"] = partial(matrix, "germany50", "static")
    found["affine abilene"] = partial(matrix, "abilene", "affine")
    return found


def names():
    return list(cases())


def measured(name):
    case, started = cases()[name], time.perf_counter()
    value = case()
    return time.perf_counter() - started, value


def prefer(folder):
    sys.path.insert(0, str(folder))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--only", default="", help="the cases whose names hold this")
    parser.add_argument("--seconds", type=float, default=4, help="repeat each case for so long")
    given = parser.parse_args()
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder:
        packed = subprocess.check_output(["git", "archive", given.commit, "pyomo_rce"], cwd=ROOT)
        subprocess.run(["tar", "-xC", folder], input=packed, check=True)
        with (
            ProcessPoolExecutor(1, spawn, prefer, (folder,)) as old,
            ProcessPoolExecutor(1, spawn, prefer, (ROOT,)) as new,
        ):
            print(f"{'Least seconds':<24}{given.commit[:9]:>9}{'now':>9}{'ratio':>7}")
            for name in (name for name in new.submit(names).result() if given.only in name):
                rounds, end = [], time.monotonic() + given.seconds
                while not rounds or time.monotonic() < end:
                    rounds.append([side.submit(measured, name).result() for side in (old, new)])
                (before, right), (now, value) = map(min, zip(*rounds, strict=True))
                assert abs(value - right) <= 1e-5 * abs(right), f"{name}: {value}, not {right}"
                print(f"{name:<24}{before:9.3f}{now:9.3f}{now / before:7.2f}", flush=True)


if __name__ == "__main__":
    main()
