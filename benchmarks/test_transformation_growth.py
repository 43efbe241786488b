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


def dispatched(hours):
    """A peaker follows its own hour's demand, and four hours may be 10% off."""
    m = pyo.ConcreteModel()
    m.hours = pyo.RangeSet(hours)
    m.demand = pyo.Param(m.hours, initialize=100, mutable=True)
    m.base, m.peak = pyo.Var(m.hours, bounds=(0, 80)), pyo.Var(m.hours, bounds=(0, 200))
    m.cover = pyo.Constraint(m.hours, rule=lambda m, t: m.base[t] + m.peak[t] >= m.demand[t])
    m.cost = pyo.Objective(expr=sum(m.base[t] + 3 * m.peak[t] for t in m.hours))
    m.swing = rce.Uncertainty(m.demand, within=rce.Budget(deviation=0.1, gamma=4))
    m.timing = rce.Adjustable(m.peak, on=lambda t: [m.demand[t]])
    return pyo.TransformationFactory("rce.aarc").create_using(m).nvariables()


def test_one_year_of_hours_and_ten(benchmark):
    seconds, size, before, after = in_fresh_process(dispatched, 8760)
    more_seconds, more_size, start, end = benchmark.pedantic(in_fresh_process, (dispatched, 87_600))
    assert more_size <= 10 * size
    benchmark.extra_info.update(
        variables=size,
        seconds=seconds,
        added_megabytes=after - before,
        time_ratio=more_seconds / seconds,
        memory_ratio=(end - start) / (after - before),
    )


def test_too_large_a_counterpart_is_refused_before_it_is_built(benchmark):
    seconds, _, before, after = benchmark.pedantic(in_fresh_process, (refused, "gabriel500-main"))
    benchmark.extra_info.update(seconds=seconds, added_megabytes=after - before)
