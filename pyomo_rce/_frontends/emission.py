"""Write a counterpart as a Pyomo block.

The first index of each generated component is the name of the component that it comes from.
"""

import math
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import (
    EqualityExpression,
    InequalityExpression,
    LinearExpression,
    MonomialTermExpression,
)
from scipy import sparse

from pyomo_rce._counterpart.counterpart import Counterpart
from pyomo_rce._model.extraction import Extraction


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
        self.columns = self._add_columns()
        self._add_rows(emitted)
        self._add_cones()
        self._add_values()
        unit = extraction.problem.sense * counterpart.problem.scaling.columns[-1]
        cost = self.block.worst_case
        if counterpart.problem.aim:
            cost = (
                self._sums(sparse.csr_array(counterpart.program.cost[None]))[0] + counterpart.offset
            )
        self.block.objective = pyo.Objective(
            expr=float(unit) * cost,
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
        twins = [place for place, at in enumerate(in_advance) if units[at] != 1]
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
            variable._lb = lower if lower > -math.inf else None
            variable._ub = upper if upper < math.inf else None
        return variables

    def _add_rows(self, emitted: np.ndarray) -> None:
        program, cells = self._counterpart.program, self._counterpart.dualised.cells
        bodies = self._sums(program.matrix)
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
        nominal = problem.region.from_parameters(self._extraction.problem.parameters.nominal)
        sums = self._sums(counterpart.rules.at(nominal, len(self.columns))[tied])
        values = {
            self._names[at]: variables[at]
            == float(units[at]) * (float(counterpart.rules.base[at]) + body)
            for at, body in zip(tied, sums, strict=True)
            if not variables[at].fixed
        }
        self._constraints("value_at_nominal", values)

    def _sums(self, matrix: sparse.csr_array) -> list[Any]:
        matrix.eliminate_zeros()
        columns = self.columns
        pairs = zip(matrix.data.tolist(), matrix.indices.tolist(), strict=True)
        terms = [MonomialTermExpression((value, columns[at])) for value, at in pairs]
        ends = matrix.indptr.tolist()
        # Some solver interfaces stop at a row without a variable, and do not report it infeasible.
        nothing = [MonomialTermExpression((0.0, self.block.worst_case))]
        return [LinearExpression(terms[a:b] or nothing) for a, b in pairwise(ends)]

    def _constraints(self, name: str, relations: dict[Any, Any]) -> None:
        if relations:
            self.block.add_component(name, pyo.Constraint(list(relations), rule=relations))
