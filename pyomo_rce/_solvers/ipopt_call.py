"""One call of Ipopt, through cyipopt."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_rce._errors import SolverError
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.curvature import OBJECTIVE, Curvature
from pyomo_rce._solvers.program import Program, ProgramBuilder

# Ipopt's ApplicationReturnStatus. Any other code is a failure. Only the clock requests a stop.
_ENDINGS = {
    0: "optimal",
    1: "optimal",
    2: "infeasible",
    4: "unbounded",
    5: "time_limit",
    -1: "iteration_limit",
    -4: "time_limit",
    -5: "time_limit",
}
_DEFAULTS = {
    "sb": "yes",
    "print_level": 0,
    "tol": 1e-9,
    "constr_viol_tol": 1e-8,
    "compl_inf_tol": 1e-8,
    # An "acceptable" point must still be good enough to act on.
    "acceptable_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_compl_inf_tol": 1e-6,
    # By default Ipopt widens every bound, and then moves the answer back without regard to rows.
    "bound_relax_factor": 0.0,
    # The linear solver can crash the process on a derivative that is not finite.
    "check_derivatives_for_naninf": "yes",
}


@dataclass(frozen=True)
class Answer:
    """`ending` is one of `_ENDINGS`, or `"failed"`. `duals` are signed as in `Solution`.

    `duality_gap` is the sum of each multiplier times its slack. It is that in a convex program.
    """

    ending: str
    message: str
    point: np.ndarray
    objective: float
    duals: np.ndarray
    duality_gap: float = 0.0


def import_cyipopt() -> Any:
    try:
        import cyipopt
    except ImportError:
        raise SolverError(
            "Ipopt needs cyipopt, which is not installed",
            "Use `conda install -c conda-forge cyipopt`; or install Ipopt (on Debian, `apt-get "
            "install coinor-libipopt-dev pkg-config liblapack-dev libblas-dev`) and then `pip "
            "install cyipopt`.",
        ) from None
    return cyipopt


def call_ipopt(
    program: Program,
    terms: Sequence[Curvature],
    start: np.ndarray,
    clock: Clock,
    options: dict[str, Any],
) -> Answer:
    """Solve the program's rows and cost with `terms` added. Its cones are not read."""
    count, row_count = len(program.cost), len(program.row_lower)
    padded = _with_room(program)
    problem = import_cyipopt().Problem(
        n=len(padded.cost),
        m=len(padded.row_lower),
        problem_obj=_Callbacks(padded, terms, clock),
        lb=padded.lower,
        ub=padded.upper,
        cl=padded.row_lower,
        cu=padded.row_upper,
    )
    for name, value in (_DEFAULTS | options).items():
        _set_option(problem, name, value)
    point, found = problem.solve(np.r_[start, np.zeros(len(padded.cost) - count)])
    ending = _ENDINGS.get(found["status"], "failed")
    # Ipopt's Lagrangian is f + λ·g, so a multiplier is minus the objective's slope.
    duals = -found["mult_g"]
    duality_gap = _complementarity(found["g"], duals, padded.row_lower, padded.row_upper)
    duality_gap += _complementarity(
        point, found["mult_x_L"] - found["mult_x_U"], padded.lower, padded.upper
    )
    message = found["status_msg"].decode()
    return Answer(ending, message, point[:count], found["obj_val"], duals[:row_count], duality_gap)


def _complementarity(
    values: np.ndarray, duals: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> float:
    slack = values - np.where(duals > 0, lower, upper)
    return float(np.abs(duals * np.nan_to_num(slack, posinf=0.0, neginf=0.0)).sum())


def _with_room(program: Program) -> Program:
    """Add idle columns, until there are more columns than equalities, and one idle row.

    Ipopt counts without regard to rank: it refuses more equalities than columns, and with as many
    it ignores the objective. cyipopt takes an empty sparsity pattern for a dense one.
    """
    equalities = np.count_nonzero(program.row_lower == program.row_upper)
    missing = max(int(equalities - np.count_nonzero(program.lower < program.upper)), 0)
    builder = ProgramBuilder.around(program)
    idle = builder.columns(missing + 1, -1.0, 1.0)
    builder.entries(builder.rows(1, -1.0, 1.0), idle[0], 1.0)
    return builder.build()


def _set_option(problem: Any, name: str, value: Any) -> None:
    # Ipopt refuses a whole number for a real option, such as max_cpu_time=10.
    for attempt in (value, float(value)) if isinstance(value, int) else (value,):
        try:
            problem.add_option(name, attempt)
            return
        except TypeError:
            continue
    raise SolverError(f"Ipopt refuses the option {name}={value!r}", "Check its name and its value.")


class _Callbacks:
    """The methods that cyipopt calls. In sums over rows, the objective comes last."""

    def __init__(self, program: Program, terms: Sequence[Curvature], clock: Clock) -> None:
        self._program, self._terms, self._clock = program, terms, clock
        self._linear = program.matrix.tocoo()
        places = [(self._linear.row, self._linear.col), *(term.gradient_at for term in terms)]
        self._rows, self._columns = np.hstack(places).astype(int)
        self._in_rows = self._rows != OBJECTIVE

    def _sums(self, point: np.ndarray) -> np.ndarray:
        sums = np.r_[self._program.matrix @ point, self._program.cost @ point]
        for term in self._terms:
            np.add.at(sums, term.rows, term.values(point))
        return sums

    def _slopes(self, point: np.ndarray) -> np.ndarray:
        return np.concatenate([self._linear.data, *(term.gradient(point) for term in self._terms)])

    def objective(self, point: np.ndarray) -> float:
        return float(self._sums(point)[OBJECTIVE])

    def constraints(self, point: np.ndarray) -> np.ndarray:
        return self._sums(point)[:OBJECTIVE]

    def gradient(self, point: np.ndarray) -> np.ndarray:
        gradient, own = self._program.cost.copy(), ~self._in_rows
        if own.any():
            np.add.at(gradient, self._columns[own], self._slopes(point)[own])
        return gradient

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._rows[self._in_rows], self._columns[self._in_rows]

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        return self._slopes(point)[self._in_rows]

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        pairs = np.hstack([[[0], [0]], *(term.hessian_at for term in self._terms)]).astype(int)
        return pairs.max(axis=0), pairs.min(axis=0)

    def hessian(self, point: np.ndarray, multipliers: np.ndarray, weight: float) -> np.ndarray:
        weights = np.r_[multipliers, weight]
        return np.concatenate([[0.0], *(term.hessian(point, weights) for term in self._terms)])

    def intermediate(self, *_: Any) -> bool:
        # Ipopt before 3.14 can limit only processor time, and would not notice Ctrl-C.
        return not self._clock.expired
