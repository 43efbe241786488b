"""The transformation's time and memory at 1 and 10 times the size, and a refusal for size."""

import time

import pyomo.environ as pyo
import pytest
from pyomo.core.expr import identify_variables

import pyomo_rce as rce
from benchmarks.measuring import in_fresh_process
from tests.networks import instance


def transformed(name):
    """The seconds of the transformation alone, and the non-zeros that it wrote."""
    model = instance(name)
    started = time.perf_counter()
    pyo.TransformationFactory("rce.aarc").apply_to(model)
    seconds = time.perf_counter() - started
    rows = model.rce.component_data_objects(pyo.Constraint)
    return seconds, sum(sum(1 for _ in identify_variables(row.expr)) for row in rows)


def refused(name):
    with pytest.raises(rce.SizeError, match="non-zeros"):
        pyo.TransformationFactory("rce.aarc").apply_to(instance(name))


def test_growth_is_in_step_with_size(benchmark):
    _, (seconds, size), before, after = in_fresh_process(transformed, "germany50-main")
    large = benchmark.pedantic(in_fresh_process, (transformed, "gabriel200-main"))
    _, (more_seconds, more_size), start, end = large
    assert more_size >= 10 * size
    benchmark.extra_info.update(
        non_zeros=size,
        seconds=seconds,
        size_ratio=more_size / size,
        time_ratio=more_seconds / seconds,
        memory_ratio=(end - start) / (after - before),
    )


def test_too_large_a_counterpart_is_refused_before_it_is_built(benchmark):
    seconds, _, before, after = benchmark.pedantic(in_fresh_process, (refused, "gabriel500-main"))
    benchmark.extra_info.update(seconds=seconds, added_megabytes=after - before)
