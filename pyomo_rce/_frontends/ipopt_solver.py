"""`SolverFactory("rce.ipopt")`: Ipopt for Pyomo models, with no executable and no PyNumero."""

import warnings
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults

from pyomo_rce._errors import RCEWarning, SolverError, listing
from pyomo_rce._frontends.nonlinear_reading import NonlinearReading
from pyomo_rce._frontends.pyomo_solver import ENDINGS, FILE_KEYWORDS, PyomoSolver
from pyomo_rce._pyomo_private import attach_symbols
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.ipopt import minimise
from pyomo_rce._solvers.ipopt_call import Answer, import_cyipopt


class IpoptSolver(PyomoSolver):
    """Its `options` are Ipopt's. On a model that is not convex, "optimal" means locally."""

    name = "rce.ipopt"

    def available(self, exception_flag: bool = False) -> bool:
        try:
            import_cyipopt()
        except SolverError:
            if exception_flag:
                raise
            return False
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(import_cyipopt().IPOPT_VERSION)

    def solve(
        self,
        model: Any,
        *,
        load_solutions: bool = True,
        tee: bool = False,
        timelimit: float | None = None,
        options: dict[str, Any] | None = None,
        **others: Any,
    ) -> SolverResults:
        """Only an optimal solution is loaded. A `dual` Suffix gets the duals of all but cones."""
        if unknown := sorted(others.keys() - FILE_KEYWORDS):
            raise SolverError(
                f"rce.ipopt's solve has no keyword {listing(unknown)}. Give Ipopt's own options "
                "in options={...}."
            )
        import_cyipopt()
        clock = Clock(timelimit)
        chosen = {"print_level": 5 if tee else 0, **self.options, **(options or {})}
        reading = NonlinearReading(model)
        with reading.values_kept(), clock.stopped_by_ctrl_c():
            answer = minimise(reading.program, clock, reading.terms, reading.start, chosen)

        results = SolverResults()
        results.solver.name = self.name
        results.solver.status, results.solver.termination_condition = ENDINGS[answer.ending]
        results.solver.message = answer.message
        results.solver.wallclock_time = clock.elapsed
        results.problem.sense = pyo.minimize if reading.sense > 0 else pyo.maximize
        results.problem.number_of_variables = len(reading.variables)
        attach_symbols(results, None)
        if answer.ending == "optimal":
            _attach(results, model, reading, answer)
            if load_solutions:
                model.solutions.load_from(results)
                results.solution.clear()
        elif load_solutions:
            warnings.warn(
                f"Ipopt ended with '{results.solver.termination_condition}', so the variables "
                f"keep their values. {answer.message}",
                RCEWarning,
                stacklevel=2,
            )
        return results


def _attach(results: SolverResults, model: Any, reading: NonlinearReading, answer: Answer) -> None:
    """Put the solution where `model.solutions.load_from` looks for it."""
    value = reading.sense * (answer.objective + reading.offset)
    setattr(results.problem, "upper_bound" if reading.sense > 0 else "lower_bound", value)
    symbols, solution = SymbolMap(), Solution()
    solution.status = SolutionStatus.optimal
    for at, variable in enumerate(reading.variables):
        symbols.addSymbol(variable, f"x{at}")
        solution.variable[f"x{at}"] = {"Value": float(answer.point[at])}
    if "dual" in dict(active_import_suffix_generator(model)):
        for at, constraint in enumerate(reading.constraints):
            symbols.addSymbol(constraint, f"c{at}")
            solution.constraint[f"c{at}"] = {"Dual": reading.sense * float(answer.duals[at])}
    results.solution.insert(solution)
    attach_symbols(results, symbols)
