"""Solve a case by one of the methods, or for every demand at its peak."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_rce._cli.case import Case
from pyomo_rce._frontends.solve import solve
from pyomo_rce._policy.result import Result
from pyomo_rce._sets.box import Box
from pyomo_rce._sets.parameters import Parameters, flattened


def solve_options(arguments: Namespace) -> dict[str, Any]:
    options = {
        "solver": arguments.solver,
        "gap": arguments.gap,
        "time_limit": arguments.time_limit,
        "refine": not arguments.no_refine,
    }
    return {name: value for name, value in options.items() if value is not None}


def solve_case(case: Case, method: str, **options: Any) -> Result:
    """`method` is one of `rce.solve`'s, or `"peak"`."""
    if method in ("nominal", "peak") and case.traffic.is_matrix:
        # For one known matrix every routing has the same optimum, and this is the smallest model.
        case = replace(case, keywords=case.keywords | {"routing": "affine"})
    if method == "peak":
        case, method = replace(case, within=_peak(case)), "rc"
    return solve(case.model(), method, **options)


def _peak(case: Case) -> Box:
    """The one point at which each demand is at the top of its own interval."""
    keys = [flattened(key) for key in case.uncertain]
    nominal = np.array([case.traffic.values[key] for key in case.uncertain], float)
    if not keys:
        return case.within
    parameters = Parameters([f"demand {key}" for key in keys], keys, nominal)
    peaks = parameters.form_of(case.within).upper[: len(keys)]
    return Box(bounds={key: (peak, peak) for key, peak in zip(keys, peaks.tolist(), strict=True)})
