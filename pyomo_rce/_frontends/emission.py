"""Write a counterpart as a Pyomo block.

The first index of each generated component is the name of the component that it comes from.
"""

import math
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.units_container import UnitsError
from pyomo.core.expr import (
    EqualityExpression,
    InequalityExpression,
    LinearExpression,
    MonomialTermExpression,
)
from scipy import sparse

from pyomo_rce._counterpart.counterpart import Counterpart
from pyomo_rce._entries import entries_of
from pyomo_rce._model.extracted import Extraction
from pyomo_rce._model.holdings import has_units
from pyomo_rce._pyomo_private import set_stated_bounds


class Emission:
    """`emitted` marks the problem's rows that the block replaces. The others stay as they are."""

    def __init__(
        self, extraction: Extraction, counterpart: Counterpart, emitted: np.ndarray
    ) -> None:
        self.block = pyo.Block(concrete=True)
        self.sources: dict[str | None, Any] = {None: extraction.objective}
        self._extraction = extraction
        self._counterpart = counterpart
        self._names = list(extraction.problem.column_of)
        self._row_keys = self._keys_of_rows()
        self._terms: dict[int, Any] = {}
        self.columns = self._add_columns()
        self._units = {
            at: unit for at, k in enumerate(self.columns) if (unit := k.get_units()) is not None
        }
        matrix, outside = self._without_nonlinear_costs()
        self._add_rows(matrix, emitted)
        self._add_cones()
        self._add_values()
        unit = extraction.problem.sense * counterpart.problem.scaling.columns[-1]
        cost = (
            self.block.worst_case + self._sums(outside)[0] if outside.nnz else self.block.worst_case
        )
        if counterpart.problem.aim:
            cost = (
                self._sums(sparse.csr_array(counterpart.program.cost[None]))[0] + counterpart.offset
            )
        self.block.objective = pyo.Objective(
            expr=_times(float(unit) * cost, _units_of(extraction.objective)),
            sense=pyo.minimize if unit > 0 else pyo.maximize,
        )

    def _keys_of_rows(self) -> list[tuple[str, int]]:
        """The source's name, and a number, as a ranged constraint or two bounds give two rows."""
        extraction, bounded = self._extraction, self._counterpart.bounded
        names = [*extraction.problem.row_names, extraction.problem.objective_name]
        names += [self._names[at] for at in bounded]
        sources = [*extraction.sources, extraction.objective]
        self.sources.update(zip(self._names, extraction.variables, strict=True))
        self.sources.update(zip(names, sources, strict=False))
        seen: Counter[str] = Counter()
        keys = []
        for name in names:
            keys.append((name, seen[name]))
            seen[name] += 1
        return keys

    def _add_columns(self) -> list[Any]:
        counterpart, variables = self._counterpart, self._extraction.variables
        in_advance = np.flatnonzero(~counterpart.problem.variables.adjustable)[:-1]
        units = counterpart.problem.scaling.columns
        self.block.worst_case = pyo.Var(doc="The worst value of the minimised objective")
        own = [variables[at] for at in in_advance]
        for each in self._extraction.nonlinear.stand_ins:
            term, unit = each.term / float(units[each.column]), _units_of(each.term)
            place = int(np.searchsorted(in_advance, each.column))
            self._terms[place] = term if unit is None else term / unit
            own[place].set_value(None)
        twins = [k for k, at in enumerate(in_advance) if units[at] != 1 and k not in self._terms]
        keys: list[Any] = [self._names[in_advance[place]] for place in twins]
        for place, twin in zip(twins, self._variables("scaled", keys, twins), strict=True):
            own[place] = twin

        rules = counterpart.rules
        weights, first = np.unique(rules.weight, return_index=True)
        weights, owners = weights[len(own) + 1 :], rules.owner[first[len(own) + 1 :]]
        starts = dict(zip(owners[::-1].tolist(), weights[::-1].tolist(), strict=True))
        pairs = zip(owners.tolist(), weights.tolist(), strict=True)
        keys = [(self._names[owner], weight - starts[owner]) for owner, weight in pairs]
        columns = [*own, self.block.worst_case, *self._variables("rule", keys, weights)]
        multipliers = counterpart.dualised.multipliers
        pairs = zip(multipliers.rows.tolist(), multipliers.columns.tolist(), strict=True)
        keys = [(*self._row_keys[row], limit) for row, limit in pairs]
        return columns + self._variables("multiplier", keys, len(columns) + np.arange(len(keys)))

    def _variables(self, name: str, keys: list[Any], columns: Any) -> list[Any]:
        if not keys:
            return []
        self.block.add_component(name, pyo.Var(keys))
        variables = list(self.block.component(name).values())
        program = self._counterpart.program
        bounds = zip(program.lower[columns].tolist(), program.upper[columns].tolist(), strict=True)
        for variable, (lower, upper) in zip(variables, bounds, strict=True):
            set_stated_bounds(
                variable, lower if lower > -math.inf else None, upper if upper < math.inf else None
            )
        return variables

    def _without_nonlinear_costs(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The rows, and the costs taken out of them. Many solvers take such terms only as costs."""
        matrix, row = self._counterpart.program.matrix, len(self._extraction.problem.rows)
        costs = -matrix[[row]] @ sparse.diags_array(
            1.0 * np.isin(range(len(self.columns)), [*self._terms])
        )
        costs.eliminate_zeros()
        return (matrix + sparse.eye_array(matrix.shape[0], 1, k=-row) @ costs).tocsr(), costs

    def _add_rows(self, matrix: sparse.csr_array, emitted: np.ndarray) -> None:
        program, cells = self._counterpart.program, self._counterpart.dualised.cells
        bodies = self._sums(matrix)
        lower, upper = program.row_lower.tolist(), program.row_upper.tolist()

        def relation(row: int) -> Any:
            if lower[row] == upper[row]:
                return EqualityExpression((bodies[row], lower[row]))
            return InequalityExpression((lower[row], bodies[row]), False)

        count = len(self._counterpart.dualised.heads)
        heads = [*np.flatnonzero(emitted).tolist(), *range(len(emitted), count)]
        self._constraints("robust", {self._row_keys[row]: relation(row) for row in heads})
        region, parameters = self._counterpart.problem.region, self._extraction.problem.parameters
        terms = [parameters.names[at] if at < region.dimension else int(at) for at in region.kept]
        pairs = zip(cells.rows.tolist(), cells.columns.tolist(), strict=True)
        slopes = {
            (*self._row_keys[row], terms[at]): relation(count + place)
            for place, (row, at) in enumerate(pairs)
        }
        self._constraints("slope", slopes)

    def _add_cones(self) -> None:
        cones = {}
        for head, *tail in self._counterpart.program.cones:
            norm = pyo.sqrt(sum(self.columns[column] ** 2 for column in tail))
            cones[self.columns[head].index()] = norm <= self.columns[head]
        self._constraints("cone", cones)

    def _add_values(self) -> None:
        """Tie each of the user's variables that the block stands in for to its nominal value."""
        counterpart, variables = self._counterpart, self._extraction.variables
        problem = counterpart.problem
        units = problem.scaling.columns[:-1]
        tied = np.flatnonzero(problem.variables.adjustable[:-1] | (units != 1))
        tied = np.setdiff1d(tied, np.array(self._extraction.nonlinear.columns, int))
        nominal = problem.region.from_parameters(self._extraction.problem.parameters.nominal)
        sums = self._sums(counterpart.rules.at(nominal, len(self.columns))[tied])
        values = {
            self._names[at]: variables[at]
            == _times(
                float(units[at]) * (float(counterpart.rules.base[at]) + body),
                variables[at].get_units(),
            )
            for at, body in zip(tied, sums, strict=True)
            if not variables[at].fixed
        }
        self._constraints("value_at_nominal", values)

    def _sums(self, matrix: sparse.csr_array) -> list[Any]:
        """Each is a plain number: a variable that has units is divided by them."""
        matrix.eliminate_zeros()
        row, column, value = entries_of(matrix)
        is_term = np.isin(column, [*self._terms])
        columns, units = self.columns, self._units
        pairs = zip(value[~is_term].tolist(), column[~is_term].tolist(), strict=True)
        terms = [
            MonomialTermExpression((factor / units[at] if at in units else factor, columns[at]))
            for factor, at in pairs
        ]
        ends = np.searchsorted(row[~is_term], np.arange(matrix.shape[0] + 1)).tolist()
        # Some solver interfaces stop at a row without a variable, and do not report it infeasible.
        nothing = [MonomialTermExpression((0.0, self.block.worst_case))]
        sums = [LinearExpression(terms[a:b] or nothing) for a, b in pairwise(ends)]
        for at in np.flatnonzero(is_term).tolist():
            sums[row[at]] += float(value[at]) * self._terms[column[at]]
        return sums

    def _constraints(self, name: str, relations: dict[Any, Any]) -> None:
        if relations:
            self.block.add_component(name, pyo.Constraint(list(relations), rule=relations))


def _units_of(expression: Any) -> Any | None:
    if not has_units(expression):
        return None
    try:
        return pyo.units.get_units(expression)
    except UnitsError:
        return None


def _times(expression: Any, units: Any | None) -> Any:
    return expression if units is None else expression * units
