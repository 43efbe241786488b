"""Read a Pyomo model, once and without changing its meaning, into a `Problem`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.common.numeric_types import native_numeric_types

from pyomo_rce._errors import ModelError
from pyomo_rce._model.extracted import Extraction
from pyomo_rce._model.holdings import nodes_of
from pyomo_rce._model.kinds import check_components, check_is_model
from pyomo_rce._model.ordered_sets import with_switches
from pyomo_rce._model.part_block import Interior, PartBlock, Places
from pyomo_rce._model.stages import gather_stages
from pyomo_rce._model.stand_ins import (
    NonlinearParts,
    OrderedSet,
    StandIn,
    loose_variable,
    value_now,
)
from pyomo_rce._model.terms import TermReader, Terms, Unreadable, brief, difference, total_of
from pyomo_rce._model.uncertainty import (
    Keywords,
    Uncertain,
    check_ownership,
    gather_uncertainty,
    plain_parameters,
)
from pyomo_rce._names import Names
from pyomo_rce._problem.forms import Forms, exact_sum
from pyomo_rce._problem.parts import marked
from pyomo_rce._problem.problem import FIRST_STAGE, Problem, Variables
from pyomo_rce._pyomo_private import stated_bounds
from pyomo_rce._sets.analysis import analyse
from pyomo_rce._sets.base import kinds_in
from pyomo_rce._sets.region import Region
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._tolerances import CANCELLED, LEFTOVER, ROUNDING, SAME, SOLVER

# The terms that are read between two looks at the clock.
_STRIDE = 20_000


def extract(
    model: Any,
    keywords: Keywords,
    at_peak: bool = False,
    clock: Clock | None = None,
    interior: Interior | None = None,
    like: Extraction | None = None,
    passes_through: bool = False,
) -> Extraction:
    """With `at_peak`, the set is the one point at which each parameter is highest.

    `like` is an earlier reading of the model, whose set is kept. With `passes_through`, what is
    certain and not linear is left to the user's solver. Raises `OutOfTime`.
    """
    interior = interior or Interior()
    for block in part_blocks(model):
        block._prepare(interior)
    check_components(model)
    with PauseGC():
        uncertain = like.uncertain if like else gather_uncertainty(model, keywords)
        uncertain = uncertain.at_peak() if at_peak and not like else uncertain
        reading = _Reading(model, uncertain, interior, clock or Clock())
        reading.reader.stand_in = reading.stand_in
        reading.passes_through = passes_through
        found = reading.finish(keywords, like.problem.region if like else None)
    return found if passes_through else with_switches(found)


def part_blocks(model: Any) -> list[Any]:
    check_is_model(model)
    blocks = model.block_data_objects(active=True)
    return [block for block in blocks if isinstance(block, PartBlock)]


class _Reading:
    def __init__(self, model: Any, uncertain: Uncertain, interior: Interior, clock: Clock) -> None:
        self.interior, self.clock = interior, clock
        self.inner = {*map(id, interior.components)}
        self.model = model
        self.root = model.model()
        self.uncertain = uncertain
        self.variables: list[Any] = []
        self.columns: dict[int, int] = {}
        self.rows: list[Terms] = []
        self._unclocked = 0
        self.equality: list[bool] = []
        self.sources: list[Any] = []
        self.caps: list[int] = []
        self.uncertain_bounds: set[tuple[int, int]] = set()
        self.staged: set[int] = set()
        self.residues: dict[int, float] = {}
        self.nonlinear, self.passes_through = NonlinearParts([], []), False
        self._owner: Any = None
        self.reader = TermReader(uncertain.components, self.column_of)
        data = {id(parameter) for parameter in uncertain.components}
        for component in model.component_objects(pyo.Var, active=True):
            is_left_out = component.is_reference() or id(component) in self.inner
            for variable in () if is_left_out else component.values():
                if id(variable) not in data:
                    self.columns[id(variable)] = len(self.variables)
                    self.variables.append(variable)
        self.outputs = []
        for output in interior.outputs:
            self.outputs.append(self.columns.get(id(output), len(self.variables)))
            if id(output) not in self.columns:
                self.reader.read_as_column(output, len(self.variables))
                self.variables.append(loose_variable(output.name))

    def column_of(self, variable: Any) -> int:
        column = self.columns.get(id(variable))
        if column is None:
            check_ownership(variable, self.root)
            column = self.columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return column

    def stand_in(self, term: Any) -> int:
        what = f"{_called(self._owner)} has the nonlinear term {brief(term)}"
        if not self.passes_through:
            raise ModelError(
                f"{what}. Make it linear; or, if its variables are first-stage, apply rce.rc or "
                "rce.aarc and use a solver that takes such terms; or use PyROS."
            )
        variables = [leaf for leaf in nodes_of(term) if leaf.is_variable_type()]
        held, listed = [*map(self.column_of, variables)], self.nonlinear.stand_ins
        name = f"nonlinear term {len(listed) + 1} (in {self._owner.name})"
        listed.append(StandIn(len(self.variables), term, held, what))
        self.variables.append(loose_variable(name, value_now(term)))
        return listed[-1].column

    def finish(self, keywords: Keywords, region: Region | None) -> Extraction:
        parameters = plain_parameters(self.uncertain.components)
        region = region or analyse(self.uncertain.form, parameters)
        blocks = part_blocks(self.model)
        ceilings = self._ceilings(blocks, region)
        for constraint in self.model.component_data_objects(pyo.Constraint, active=True):
            if not self.inner or id(constraint.parent_component()) not in self.inner:
                self._add_constraint(constraint)
        objective = self._objective()
        sense = -1.0 if objective is not None and objective.sense == pyo.maximize else 1.0
        cost = {} if objective is None else self._read(objective, objective)
        self._keep_residue(-1, cost, [sense * value for value in self.reader.constants])
        self.reader.stand_in = None
        for each in self.model.component_data_objects(pyo.SOSConstraint, active=True):
            held = [self.column_of(x) for x, _ in sorted(each.get_items(), key=lambda k: k[1])]
            self.nonlinear.ordered_sets.append(OrderedSet(each, each.level, held))
        expressions, expression_terms = self._expressions()
        variables = self._variables(keywords)
        listed = (self.sources, self.variables, expressions, self.uncertain.components)
        parts = [block._part(Places(*listed)) for block in blocks]
        columns = (part.columns for part in parts)
        kept_small = marked(len(variables), columns, lambda role: role.is_kept_small)
        residue = np.zeros(len(self.rows) + 1)
        residue[list(self.residues)] = list(self.residues.values())
        problem = Problem(
            variables=replace(
                variables, view=np.where(variables.integer, FIRST_STAGE, variables.view)
            ),
            rows=self._forms(self.rows, self.sources),
            equality=np.array(self.equality, bool),
            objective=self._forms([cost], [objective]).scaled(np.array([sense])),
            sense=sense,
            expressions=self.reader.forms(expression_terms, len(variables)),
            kept_small=kept_small,
            parameters=parameters,
            uncertainty=self.uncertain.form,
            set_description=self.uncertain.description,
            objective_name="the objective" if objective is None else objective.name,
            column_names=Names.of(self.variables),
            row_names=Names.of(self.sources),
            expression_names=Names.of(expressions),
            set_kinds=[kind for _, each in self.uncertain.declarations for kind in kinds_in(each)],
            parts=parts,
            residue=residue if self.residues else None,
        )
        vars(problem)["region"] = region
        return Extraction(
            problem,
            self.variables,
            self.sources,
            objective,
            self.uncertain,
            ceilings,
            self.uncertain_bounds,
            self.staged,
            self.reader.data,
            expressions,
            blocks,
            self.interior,
            np.array(self.outputs, int),
            self.caps,
            self.nonlinear,
            variables.view,
        )

    def _ceilings(self, blocks: list[Any], region: Region) -> list[tuple[Any, float]]:
        components = self.uncertain.components
        ceilings = [pair for block in blocks for pair in block._ceilings(components, region)]
        for expression, value in ceilings:
            self.reader.override(expression, value)
        return ceilings

    def _variables(self, keywords: Keywords) -> Variables:
        views_of, views = gather_stages(self.model, keywords, self.reader, self.column_of)
        self.staged = {id(self.variables[column]) for column in views_of}
        # Reading a bound can bring a variable to light, so the list may grow meanwhile.
        bounds = [self._bounds(variable) for variable in self.variables]
        lower, upper, integer = np.array(bounds, float).reshape(-1, 3).T.copy()
        view = np.full(len(self.variables), FIRST_STAGE)
        view[list(views_of)] = list(views_of.values())
        return Variables(lower, upper, integer != 0, view, views)

    def _read(self, expression: Any, owner: Any) -> Terms:
        self._owner = owner
        try:
            return self.reader.read(expression)
        except Unreadable as error:
            raise ModelError(f"{_called(owner)} {error}.") from None
        except RecursionError:
            raise ModelError(
                f"{_called(owner)} is nested too deeply to read. Give its inner parts variables."
            ) from None

    def _add_row(self, terms: Terms, source: Any, is_equality: bool = False) -> None:
        if is_equality or terms.get(0) != math.inf:
            self.rows.append(terms)
            self.equality.append(is_equality)
            self.sources.append(source)
            self._unclocked += len(terms)
            if self._unclocked > _STRIDE:
                self._unclocked = 0
                self.clock.check()

    def _add_constraint(self, constraint: Any) -> None:
        try:
            low, body, high = constraint.to_bounded_expression()
        except ValueError:
            # Pyomo refuses `x <= y <= z`, which is two linear rows all the same.
            low, body, high = constraint.expr.args
        middle = self._read(body, constraint)
        inner = self.reader.constants
        is_equality = low is high
        for bound, is_floor in ((low, True), (None if is_equality else high, False)):
            if bound is None:
                continue
            limit = self._read(bound, constraint)
            terms = difference(middle, limit) if is_floor else difference(limit, middle)
            sign = 1.0 if is_floor else -1.0
            constants = [sign * c for c in inner] + [-sign * c for c in self.reader.constants]
            if terms.get(0):
                is_decided = not any(key and value for key, value in terms.items())
                terms[0] = total_of(constants, CANCELLED if is_decided else ROUNDING)
                self._keep_residue(len(self.rows), terms, constants)
            count = len(self.rows)
            self._add_row(terms, constraint, is_equality)
            self.caps += () if is_floor else range(count, len(self.rows))

    def _keep_residue(self, row: int, terms: Terms, constants: list[float]) -> None:
        """Keep the digits of an ordinary constant that a huge one beside it has pushed out."""
        lost = exact_sum(constants)[1] if terms.get(0) and len(constants) > 1 else 0.0
        if lost and abs(lost) > LEFTOVER * min(abs(value) for value in constants if value):
            self.residues[row] = lost

    def _objective(self) -> Any | None:
        active = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(active) > 1:
            raise ModelError(
                f"Objectives {active[0].name} and {active[1].name} are both active. Deactivate "
                "all but one."
            )
        return active[0] if active else None

    def _expressions(self) -> tuple[list[Any], list[Terms]]:
        """The named expressions that a policy can report. Nothing depends on the others."""
        found, terms = [], []
        for expression in self.model.component_data_objects(pyo.Expression, active=True):
            if id(expression.parent_component()) in self.inner:
                continue
            try:
                terms.append(self.reader.read(expression))
            except (Unreadable, RecursionError):
                continue
            found.append(expression)
        return found, terms

    def _bounds(self, variable: Any) -> tuple[float, float, bool]:
        """The bounds that are plain numbers. Any other becomes a row."""
        low, high, step = variable.domain.get_interval()
        if step not in (0, 1) or (step == 1 and low is not None and low % 1):
            raise ModelError(
                f"Variable {variable.name} has the domain {variable.domain}, which is neither an "
                "interval nor a range of integers. Model it with binary variables."
            )
        bounds = [-math.inf if low is None else low, math.inf if high is None else high]
        for side, sign, bound in zip((0, 1), (1.0, -1.0), stated_bounds(variable), strict=True):
            if bound is not None and bound.__class__ not in native_numeric_types:
                terms = self._read(bound, variable)
                if any(terms):
                    self.uncertain_bounds.add((id(variable), side))
                    self._add_bound_row(variable, terms, sign)
                    continue
                bound = terms.get(0, 0.0)
            if bound is not None:
                if not sign * bound < math.inf:
                    raise ModelError(f"{_called(variable)} is {bound}. Give a number, or None.")
                bounds[side] = sign * max(sign * bounds[side], sign * bound)
        lower, upper = bounds
        if variable.fixed:
            value = 0.0 if variable.value is None else variable.value
            if not math.isfinite(value):
                raise ModelError(f"{variable.name} is fixed at {value}. Give it a finite value.")
            # The value may have come from a solver, which keeps bounds only to its tolerance.
            slack = SOLVER * max(1.0, abs(value))
            if variable.value is not None and not lower - slack <= value <= upper + slack:
                self._add_row({0: min(value - lower, upper - value)}, variable)
            return value, value, False
        if step:
            lower, upper = np.ceil(lower - SAME), np.floor(upper + SAME)
        if lower > upper:
            self._add_bound_row(variable, {0: upper}, -1.0)
            upper = math.inf
        return lower, upper, step == 1

    def _add_bound_row(self, variable: Any, bound: Terms, sign: float) -> None:
        if variable.fixed and variable.value is None:
            return
        own = self._read(variable, variable)
        self._add_row(difference(own, bound) if sign > 0 else difference(bound, own), variable)

    def _forms(self, rows: list[Terms], owners: list[Any]) -> Forms:
        forms = self.reader.forms(rows, len(self.variables))
        sizes = forms.absolute().values(
            np.ones(len(self.variables)), np.ones(self.reader.stride - 1)
        )
        for row in np.flatnonzero(~np.isfinite(sizes)):
            raise ModelError(
                f"{_called(owners[row])} holds NaN or an infinite number. Correct its data; for "
                "no limit, use None."
            )
        return forms


def _called(component: Any) -> str:
    kind = "A bound of" if component.ctype is pyo.Var else component.ctype.__name__
    return f"{kind} {component.name}"
