"""The speed of `rce.simulate`, and the memory of a long study."""

import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from benchmarks.measuring import timed
from pyomo_rce._studies import optima
from tests.networks import instance


@pytest.mark.parametrize(
    ("name", "separate_solves"), [("norway-main", 2000), ("norway-fixed-charge", 40)]
)
def test_simulation_is_20_times_as_fast_as_separate_solves(benchmark, name, separate_solves):
    """Pyomo finds hindsight alone, on a model built once. The MILP's time is scaled to 2,000."""
    model = instance(name)
    policy = rce.solve(model).policy
    table = benchmark.pedantic(rce.simulate, (policy, 2000), rounds=5)
    rows = table.head(separate_solves)

    started, optima = time.perf_counter(), []
    for _, row in rows.iterrows():
        for demand in model.net.demand.values():
            demand.set_value(row[demand.name])
        pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 1e-7})
        optima.append(pyo.value(model.cost))
    separately = (time.perf_counter() - started) * 2000 / separate_solves

    assert rows.hindsight_cost.tolist() == pytest.approx(optima)
    speedup = separately / benchmark.stats["median"]
    benchmark.extra_info.update(separate_seconds=separately, speedup=speedup)
    assert speedup >= 20


@pytest.mark.parametrize(
    ("name", "samples"),
    [
        ("atlanta-main", 2000),
        ("norway-main", 2000),
        ("gabriel100-tight", 2000),
        ("atlanta-fixed-charge", 200),
        ("norway-modular", 200),
    ],
)
def test_our_simplex_beside_warm_starts_of_highs(benchmark, monkeypatch, name, samples):
    """`_studies/bunching.py` and `dictionary.py` are kept only for as long as they win here."""
    policy = rce.solve(instance(name)).policy
    ours = benchmark.pedantic(rce.simulate, (policy, samples), rounds=3)
    monkeypatch.setattr(optima, "_MOST_ENTRIES", 0)
    seconds, warm = timed(rce.simulate, policy, samples)
    for column in ("reoptimized_cost", "hindsight_cost"):
        assert ours[column].tolist() == pytest.approx(warm[column].tolist())
    benchmark.extra_info.update(times_as_fast=seconds / benchmark.stats["median"])


def peak_megabytes(folder, instances):
    """Of the command and its one worker together, over nine cases for each instance."""
    script = "import sys; from pyomo_rce._cli.main import main; sys.exit(main(sys.argv[1:]))"
    grid = ["--networks", "topohub:sndlib/atlanta", "--models", "main", "--instances", instances]
    command = [sys.executable, "-c", script, "experiment", folder, *grid, "--workers", "1"]
    peaks = {}
    with psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as run:
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for process in (run, *run.children()):
                    peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss)
            time.sleep(0.05)
    assert run.returncode == 0
    # The two largest: a helper of multiprocessing's is also among the children.
    return sum(sorted(peaks.values())[-2:]) / 1e6


def test_memory_does_not_grow_with_the_number_of_cases(benchmark, tmp_path):
    few = peak_megabytes(tmp_path / "few", 3)
    many = benchmark.pedantic(peak_megabytes, (tmp_path / "many", 30), rounds=1)
    benchmark.extra_info.update(megabytes_27_cases=few, megabytes_270_cases=many)
    assert many <= 1.05 * few
