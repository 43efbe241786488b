"""Prints each benchmark's `extra_info`, which holds its ratios, after the run."""

import pytest

import pyomo_rce as rce
from tests.networks import worked_example

_FIGURES = {}


@pytest.fixture(autouse=True)
def _figures(request, benchmark):
    rce.solve(worked_example())  # Imports are not part of any figure.
    yield
    _FIGURES[request.node.name] = benchmark.extra_info


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures")
    for name, figures in _FIGURES.items():
        shown = (f"{k} {v:.4g}" if isinstance(v, float) else f"{k} {v}" for k, v in figures.items())
        terminalreporter.line(f"{name}: {', '.join(shown)}")
