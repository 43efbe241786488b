"""Which back end solves a program."""

from functools import partial
from importlib import import_module

from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.duality import with_proven_bound
from pyomo_rce._solvers.highs import solve_with_highs
from pyomo_rce._solvers.integrality import made_whole
from pyomo_rce._solvers.program import Backend, Program, Solution
from pyomo_rce._tolerances import FINE

# Each name is a module here that defines `solve_with_<name>`.
BACKEND_NAMES = ("highs", "clarabel", "ipopt", "scip")


def backend_named(name: str) -> Backend:
    return getattr(import_module(f"pyomo_rce._solvers.{name}"), f"solve_with_{name}")


def solve_program(
    program: Program,
    clock: Clock | None = None,
    allowed_gap: float = 0.0,
    backend: Backend | None = None,
) -> Solution:
    """Solve with the given back end, or with the default one for this kind of program."""
    clock = clock or Clock()
    solution = (backend or _default(program))(program, clock, allowed_gap)
    if solution.values is None:
        return solution
    if not program.integer.any():
        return solution if backend or program.cones else with_proven_bound(program, solution, clock)
    if not backend and not program.cones:
        backend = partial(solve_with_highs, mip_feasibility_tolerance=FINE)
    return made_whole(
        program,
        solution,
        allowed_gap,
        search=lambda part: (backend or _default(part))(part, clock, allowed_gap),
        # Without the clock, as a point that the time limit left is worth keeping.
        polish=lambda rest: _default(rest)(rest, Clock(), allowed_gap),
    )


def _default(program: Program) -> Backend:
    if not program.cones:
        return backend_named("highs")
    return backend_named("scip" if program.integer.any() else "clarabel")
