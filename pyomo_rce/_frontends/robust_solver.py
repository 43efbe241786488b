"""`SolverFactory("rce")`: `rce.solve` with Pyomo's conventions."""

import math
from importlib.metadata import version
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import Solution, SolverResults
from pyomo.scripting.solve_config import default_config_block

from pyomo_rce._errors import ModelError
from pyomo_rce._frontends import pyros_call
from pyomo_rce._frontends.pyomo_solver import ENDINGS, FILE_KEYWORDS, PyomoSolver
from pyomo_rce._frontends.solve import solve
from pyomo_rce._model.kinds import check_is_model
from pyomo_rce._policy.result import Result
from pyomo_rce._pyomo_private import know_by_name


def _parsed(value: Any) -> Any:
    """An option as the command line gives it, which is as text."""
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        return {"true": True, "false": False}.get(value.lower(), value)


class RobustSolver(PyomoSolver):
    """Its `options` and the keywords of `solve` are those of `rce.solve`."""

    name = "rce"

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("pyomo-rce").split(".")[:3])

    def config_block(self, init: bool = False) -> Any:
        """The `pyomo solve` command asks for this, and for the next."""
        return default_config_block(self, init)[0]

    def set_options(self, options: Any) -> None:
        if isinstance(options, str):
            options = dict(word.partition("=")[::2] for word in options.split())
        self.options.update({name: _parsed(value) for name, value in options.items()})

    def solve(
        self, model: Any, *declaration: Any, load_solutions: bool = True, **keywords: Any
    ) -> SolverResults:
        """The results also have `policy`, and `result`, which is what `rce.solve` returns.

        A call that was written for PyROS is taken too, by position or by keyword.
        """
        keywords |= dict(zip(pyros_call.POSITIONAL, declaration, strict=False))
        if len(declaration) > len(pyros_call.POSITIONAL):
            raise ModelError("The solver 'rce' has too many arguments. Give options by keyword.")
        given = {**self.options, **(keywords.pop("options", None) or {}), **keywords}
        given = pyros_call.translated(given)
        load_solutions = given.pop("load_solutions", load_solutions)
        if given.get("timelimit") is not None:
            given["time_limit"] = given["timelimit"]
        for name in (*FILE_KEYWORDS, "timelimit"):
            given.pop(name, None)
        check_is_model(model)
        variables = list(model.component_data_objects(pyo.Var))
        before = [variable.value for variable in variables]
        result = solve(model, **given)

        results = _results(model, result)
        if result.policy:
            solution = Solution()
            know_by_name(solution)
            for variable, value in zip(variables, before, strict=True):
                solution.variable[variable.name] = {"Value": variable.value}
                if not load_solutions:
                    variable.set_value(value, skip_validation=True)
            if not load_solutions:
                results.solution.insert(solution)
            elif hasattr(model, "solutions"):
                # `solutions.store_to`, and so the `pyomo solve` command, looks for it here.
                model.solutions.clear(clear_symbol_maps=False)
                model.solutions.add_solution(solution, None)
        return results


class _Results(SolverResults):
    """Pyomo's results, which also answer to the names in PyROS's."""

    def __getattr__(self, name: str) -> Any:
        try:
            return super().__getattr__(name)
        except AttributeError:
            if "result" not in vars(self):
                raise
            return pyros_call.result_attribute(vars(self)["result"], name)


def _results(model: Any, result: Result) -> SolverResults:
    results: Any = _Results()
    results.solver.name = RobustSolver.name
    results.solver.status, results.solver.termination_condition = ENDINGS[result.status]
    results.solver.wallclock_time = result.seconds
    if result.explanation:
        results.solver.message = str(result.explanation)
    objective = next(model.component_data_objects(pyo.Objective, active=True), None)
    sense = results.problem.sense = pyo.minimize if objective is None else objective.sense
    ends = [
        -int(sense) * math.inf if result.bound is None else result.bound,
        int(sense) * math.inf if result.objective is None else result.objective,
    ]
    results.problem.lower_bound, results.problem.upper_bound = sorted(ends)
    vars(results).update(policy=result.policy, result=result, _smap=None, _smap_id=None)
    return results
