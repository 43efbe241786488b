"""Which back end solves a program."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.program import Backend, Program, Solution

# Each name is a module here that defines `solve_with_<name>`.
BACKEND_NAMES = ("highs", "clarabel", "ipopt", "scip")


def backend_named(name: str) -> Backend:
    return getattr(import_module(f"pyomo_rce._solvers.{name}"), f"solve_with_{name}")


def solve_program(
    program: Program, clock: Clock | None = None, gap: float = 0.0, backend: Backend | None = None
) -> Solution:
    """Solve with the given back end, or with the default one for this kind of program."""
    solution = (backend or _default(program))(program, clock or Clock(), gap)
    if solution.values is None or not program.integer.any():
        return solution
    whole = np.where(program.integer, solution.values.round(), solution.values)
    if not program.cones and np.abs(whole - solution.values).max() < 1e-12:
        return replace(solution, values=whole)
    # A binary of 1e-6 passes for 0, yet lets flow through a big-M. Round, and solve the rest.
    rest = with_integers_fixed(program, whole)
    polished = _default(rest)(rest, Clock(), gap)
    if polished.values is None:
        return replace(solution, values=whole)
    values = np.where(program.integer, whole, polished.values)
    return replace(solution, values=values, objective=polished.objective)


def with_integers_fixed(program: Program, values: np.ndarray) -> Program:
    return replace(
        program,
        lower=np.where(program.integer, values, program.lower),
        upper=np.where(program.integer, values, program.upper),
        integer=np.zeros_like(program.integer),
    )


def _default(program: Program) -> Backend:
    if not program.cones:
        return backend_named("highs")
    return backend_named("scip" if program.integer.any() else "clarabel")
