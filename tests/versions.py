"""Skips for what an older Pyomo, or the machine, lacks."""

import pyomo.environ as pyo
import pytest
from pyomo.version import version_info

IS_OLD_PYOMO = version_info < (6, 11)
needs_new_pyomo = pytest.mark.skipif(IS_OLD_PYOMO, reason="needs Pyomo 6.11")


def need(solver):
    if not pyo.SolverFactory(solver).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")
    return solver
