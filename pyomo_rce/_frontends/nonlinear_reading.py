"""Read a continuous Pyomo model into linear rows, cones and smooth terms."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr import UnaryFunctionExpression, identify_variables
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException
from pyomo.repn import generate_standard_repn

from pyomo_rce._errors import ModelError, SolverError, listing
from pyomo_rce._solvers.curvature import OBJECTIVE, Curvature, Products
from pyomo_rce._solvers.program import ProgramBuilder

_REFUSED = ("SOSConstraint", "LogicalConstraint", "Disjunct", "Disjunction", "Complementarity")


class NonlinearReading:
    """Minimise `sense` times the objective. The rows are `constraints`, the columns `variables`.

    A constraint `sqrt(sum of squares of variables) <= variable` becomes a cone, and has no row.
    """

    def __init__(self, model: Any) -> None:
        _check_components(model)
        self.variables: list[Any] = []
        self.constraints: list[Any] = []
        self._columns: dict[int, int] = {}
        self._linear: list[tuple[int, int, float]] = []
        self._products: list[tuple[int, int, int, float]] = []
        self._general: list[tuple[int, Any]] = []
        self._limits: list[tuple[float, float]] = []
        self._builder = ProgramBuilder()
        objective = next(model.component_data_objects(pyo.Objective, active=True), None)
        self.sense = 1 if objective is None else int(objective.sense)
        self.offset = (
            0.0 if objective is None else self._add(OBJECTIVE, self.sense * objective.expr)
        )
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            self._add_constraint(constraint)
        self.terms = self._curvature()
        self.program = self._program()
        self.start = np.array([variable.value or 0.0 for variable in self.variables], float)

    def column(self, variable: Any) -> int:
        if id(variable) not in self._columns:
            self._columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._columns[id(variable)]

    def _add_constraint(self, constraint: Any) -> None:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        cone = _cone(body) if low is None and high == 0 else None
        if cone:
            self._builder.cones.append(np.array([self.column(variable) for variable in cone]))
            return
        constant = self._add(len(self.constraints), body)
        self.constraints.append(constraint)
        low, high = _interval(low, high)
        self._limits.append((low - constant, high - constant))

    def _add(self, row: int, expression: Any) -> float:
        """Returns the expression's constant."""
        parts = generate_standard_repn(expression)
        for variable, factor in zip(parts.linear_vars, parts.linear_coefs, strict=True):
            self._linear.append((row, self.column(variable), factor))
        for pair, factor in zip(parts.quadratic_vars, parts.quadratic_coefs, strict=True):
            self._products.append((row, self.column(pair[0]), self.column(pair[1]), factor))
        if parts.nonlinear_expr is not None:
            self._general.append((row, parts.nonlinear_expr))
        return float(parts.constant)

    def _curvature(self) -> list[Curvature]:
        terms: list[Curvature] = [_Symbolic(self._general, self)] if self._general else []
        if self._products:
            rows, left, right, factors = map(np.array, zip(*self._products, strict=True))
            terms.append(Products(rows, left, right, factors))
        return terms

    def _program(self) -> Any:
        integers = [variable.name for variable in self.variables if not variable.is_continuous()]
        if integers:
            raise SolverError(
                f"Ipopt cannot solve models with integer variables, such as {listing(integers)}. "
                "Fix them, or use the solver 'scip_direct'."
            )
        builder = self._builder
        bounds = np.array([_interval(*variable.bounds) for variable in self.variables])
        builder.columns(len(bounds), *bounds.reshape(-1, 2).T)
        builder.rows(len(self._limits), *np.array(self._limits).reshape(-1, 2).T)
        entries = np.array(self._linear, float).reshape(-1, 3)
        rows, columns, factors = entries[:, 0].astype(int), entries[:, 1].astype(int), entries[:, 2]
        priced = rows == OBJECTIVE
        builder.entries(rows[~priced], columns[~priced], factors[~priced])
        cost = np.bincount(columns[priced], factors[priced], len(bounds)).astype(float)
        return replace(builder.build(), cost=cost)

    @contextmanager
    def values_kept(self) -> Iterator[None]:
        """Terms are evaluated by setting the model's own variables."""
        before = [variable.value for variable in self.variables]
        try:
            yield
        finally:
            for variable, value in zip(self.variables, before, strict=True):
                variable.set_value(value, skip_validation=True)


class _Symbolic(Curvature):
    """Any other smooth terms, differentiated once and for all by Pyomo."""

    def __init__(self, terms: list[tuple[int, Any]], reading: NonlinearReading) -> None:
        self._terms = [expression for _, expression in terms]
        self._used = ComponentMap()
        first, second = [], []
        for row, expression in terms:
            for variable, slope in _derivatives(expression):
                at = self._used[variable] = reading.column(variable)
                first.append((row, at, slope))
                bends = ((reading.column(other), bend) for other, bend in _derivatives(slope))
                second += [(row, at, other, bend) for other, bend in bends if other <= at]
        self._slopes = [entry[-1] for entry in first]
        self._bends = [entry[-1] for entry in second]
        self.rows = np.array([row for row, _ in terms])
        rows, columns = np.array([entry[:-1] for entry in first], int).reshape(-1, 2).T
        self.gradient_at = (rows, columns)
        places = np.array([entry[:-1] for entry in second], int).reshape(-1, 3)
        self._bend_rows, self.hessian_at = places[:, 0], (places[:, 1], places[:, 2])

    def values(self, point: np.ndarray) -> np.ndarray:
        return self._evaluated(self._terms, point)

    def gradient(self, point: np.ndarray) -> np.ndarray:
        return self._evaluated(self._slopes, point)

    def hessian(self, point: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return weights[self._bend_rows] * self._evaluated(self._bends, point)

    def _evaluated(self, expressions: list[Any], point: np.ndarray) -> np.ndarray:
        """Outside a function's domain the values are NaN, which makes Ipopt shorten its step."""
        for variable, column in self._used.items():
            variable.set_value(float(point[column]), skip_validation=True)
        try:
            return np.array([term() if callable(term) else term for term in expressions], float)
        except (ArithmeticError, ValueError, TypeError):
            return np.full(len(expressions), np.nan)


def _derivatives(expression: Any) -> Iterator[tuple[Any, Any]]:
    variables = list(identify_variables(expression, include_fixed=False))
    if not variables:
        return iter(())
    try:
        slopes = differentiate(expression, wrt_list=variables, mode=Modes.reverse_symbolic)
    except DifferentiationException as error:
        raise ModelError(
            f"Pyomo cannot differentiate {expression} ({error}), and Ipopt needs its derivatives. "
            "Write it with sums, products, powers, exp, log, sqrt, sin, cos or tan."
        ) from None
    return zip(variables, slopes, strict=True)


def _cone(body: Any) -> list[Any] | None:
    """The head and the tail of `sqrt(Σ tail²) − head`."""
    roots = [term for term in getattr(body, "args", ()) if type(term) is UnaryFunctionExpression]
    if len(roots) != 1 or roots[0].getname() != "sqrt" or body.getname() != "sum":
        return None
    rest = generate_standard_repn(sum(term for term in body.args if term is not roots[0]))
    squares = generate_standard_repn(roots[0].args[0])
    pairs = zip(squares.quadratic_vars, squares.quadratic_coefs, strict=True)
    is_cone = (
        rest.is_linear()
        and (rest.constant, *rest.linear_coefs) == (0, -1)
        and squares.is_quadratic()
        and (squares.constant, *squares.linear_coefs) == (0,)
        and all(left is right and factor == 1 for (left, right), factor in pairs)
    )
    return [*rest.linear_vars, *(left for left, _ in squares.quadratic_vars)] if is_cone else None


def _interval(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high


def _check_components(model: Any) -> None:
    objectives = [entry.name for entry in model.component_data_objects(pyo.Objective, active=True)]
    if len(objectives) > 1:
        raise ModelError(f"Objectives {listing(objectives)} are active. Deactivate all but one.")
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        if kind in _REFUSED and any(data.active for data in component.values()):
            raise ModelError(
                f"{component.name} is an active {kind}, which Ipopt cannot solve. Turn it into "
                "smooth constraints, or deactivate it."
            )
