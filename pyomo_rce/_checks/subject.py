"""What is checked: the user's own expressions, and the policy's rule for each variable."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import (
    ExpressionReplacementVisitor,
    NegationExpression,
    SumExpression,
    identify_mutable_parameters,
    identify_variables,
    is_constant,
)
from scipy import sparse

from pyomo_rce._certificate.requirements import requirements
from pyomo_rce._checks.scaled_set import ScaledSet
from pyomo_rce._errors import ModelError, listing
from pyomo_rce._model.extracted import Extraction
from pyomo_rce._model.part_block import RuleTerms
from pyomo_rce._policy.plan import Plan
from pyomo_rce._problem.forms import Rule
from pyomo_rce._pyomo_private import stated_bounds


@dataclass(frozen=True)
class Row:
    """`slack` must be zero if `is_equality`, and not negative otherwise.

    `size` is the scale of its terms, against which a violation is measured.
    """

    name: str
    slack: Any
    size: float
    is_equality: bool = False


class Subject:
    """The rows are Pyomo's expressions as the user wrote them, and not our reading of them.

    Our reading gives only the stages, the big-M of each block, and the scales.
    """

    def __init__(
        self,
        model: Any,
        extraction: Extraction,
        plan: Plan,
        beyond: Sequence[tuple[Any, RuleTerms]] = (),
    ) -> None:
        """`beyond` has the variables whose rules the plan holds outside its problem."""
        self.extraction = extraction
        self.problem = problem = extraction.problem
        self.plan = plan
        columns = _places(
            problem.column_names,
            [*plan.problem.column_names, *(each.name for each, _ in beyond)],
            "variable",
        )
        known = plan.problem.parameters.names
        _places(known, problem.parameters.names, "uncertain parameter", ("policy", "model"))
        order = _places(problem.parameters.names, known, "uncertain parameter")
        more = sparse.dok_array((len(beyond), len(known)))
        for row, (_, terms) in enumerate(beyond):
            for at in terms.keys() - {None}:
                more[row, at] = terms[at]
        slopes = sparse.vstack([plan.rule.slopes, more.tocsr()], format="csr")
        values = np.r_[plan.rule.intercept, [terms.get(None, 0.0) for _, terms in beyond]]
        self.rule = Rule(values[columns], slopes[columns][:, order])
        self.worst_point = plan.worst_point[order]
        aim = plan.problem.aim
        self.centre = aim.centre[order] if aim else None
        self.set = ScaledSet(extraction, self.centre)
        self.cost = (
            0.0 if extraction.objective is None else problem.sense * extraction.objective.expr
        )
        self.claim, self.aim_claim = (
            problem.sense * plan.problem.sense * k for k in (plan.guarantee, plan.value)
        )

        needs = requirements(problem, self.rule)
        self.units = np.maximum(needs.amounts, needs.units)
        sizes = needs.typical
        self.cost_size = float(sizes[-1])
        owners = [*extraction.sources, *extraction.variables]
        self._sizes: dict[int, float] = {}
        for source, size in zip(needs.sources[:-1].tolist(), sizes.tolist(), strict=False):
            key = id(owners[source])
            self._sizes[key] = min(size, self._sizes.get(key, size))
        listed = () if plan.problem.nominal_rows is None else plan.problem.nominal_rows.tolist()
        self.nominal = {plan.problem.row_names[row] for row in listed}
        rows = (*self._constraints(model), *self._bounds())
        self.rows = [k for k in rows if k.name.removeprefix("a bound of ") not in self.nominal]
        self._data = self._certain_data()

    @property
    def usual_cost(self) -> Any:
        """While nothing has failed."""
        limits = ((self.extraction.sources[row], k) for row, k in self.problem.usual_rebates)
        return self.cost + sum(weight * (limit.body - limit.upper) for limit, weight in limits)

    def rewriter(self, variables: Sequence[Any], parameters: Sequence[Any]) -> Any:
        """A function that copies an expression, with these in place of the user's components."""
        swaps = dict(self._data)
        swaps.update(zip(map(id, self.extraction.variables), variables, strict=True))
        swaps.update(zip(map(id, self.extraction.uncertain.components), parameters, strict=True))
        return partial(_rewritten, ExpressionReplacementVisitor(substitute=swaps).walk_expression)

    def decisions(self, parameters: Sequence[Any]) -> list[Any]:
        """Each variable's rule, as an expression in these parameters."""
        values = self.rule.intercept.tolist()
        slopes = self.rule.slopes.tocoo()
        for row, at, slope in zip(slopes.row, slopes.col, slopes.data.tolist(), strict=True):
            values[row] = values[row] + slope * parameters[at]
        return values

    def has_recourse(self, row: Row) -> bool:
        columns = self.problem.column_of
        names = (variable.name for variable in identify_variables(row.slack))
        return any(self.problem.variables.adjustable[columns[n]] for n in names if n in columns)

    def _constraints(self, model: Any) -> Iterator[Row]:
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            low, body, high = constraint.to_bounded_expression()
            size = self._sizes.get(id(constraint), 1.0)
            if low is not None and low is high:
                yield Row(constraint.name, body - low, size, True)
            else:
                yield from _sides(constraint.name, low, body, high, size)

    def _bounds(self) -> Iterator[Row]:
        names = self.problem.column_names
        for variable, name, unit in zip(self.extraction.variables, names, self.units, strict=True):
            size = self._sizes.get(id(variable), float(unit))
            if variable.fixed and variable.value is None:
                continue
            if variable.fixed:
                yield Row(f"the fixed value of {name}", variable - variable.value, size, True)
            for low, high in (variable.domain.bounds(), stated_bounds(variable)):
                yield from _sides(f"a bound of {name}", low, variable, high, size)

    def _certain_data(self) -> dict[int, Any]:
        expressions = [self.cost, *(row.slack for row in self.rows)]
        found = (data for entry in expressions for data in identify_mutable_parameters(entry))
        values = {id(data): pyo.value(data) for data in found}
        return values | {id(ceiling): value for ceiling, value in self.extraction.ceilings}


def _rewritten(replaced: Callable[[Any], Any], expression: Any) -> Any:
    """Term by term: added from left to right, `x + 1e12 − 1e12` would lose most digits of `x`."""
    numbers, others, stack = [], [], [(1.0, expression)]
    while stack:
        sign, term = stack.pop()
        if isinstance(term, SumExpression):
            stack += [(sign, part) for part in term.args]
        elif isinstance(term, NegationExpression):
            stack.append((-sign, term.arg(0)))
        elif is_constant(term := replaced(term)):
            numbers.append(sign * pyo.value(term))
        else:
            others.append(sign * term)
    return pyo.quicksum(reversed(others), math.fsum(numbers))


def _sides(name: str, low: Any, body: Any, high: Any, size: float) -> Iterator[Row]:
    if low is not None and pyo.value(low) > -np.inf:
        yield Row(name, body - low, size)
    if high is not None and pyo.value(high) < np.inf:
        yield Row(name, high - body, size)


def _places(
    wanted: Sequence[str],
    known: Sequence[str],
    kind: str,
    owners: tuple[str, str] = ("model", "policy"),
) -> np.ndarray:
    place = {name: at for at, name in enumerate(known)}
    missing = [name for name in wanted if name not in place]
    if missing:
        raise ModelError(
            f"The {owners[0]} has the {kind} {listing(missing)}, and the {owners[1]} does not. "
            "Give the model that the policy was found for, with the same declaring keywords."
        )
    return np.array([place[name] for name in wanted], int)
