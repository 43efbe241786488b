"""A problem written out over a list of scenarios, with a copy of the recourse for each."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyomo_rce._entries import entries_of
from pyomo_rce._errors import ModelError
from pyomo_rce._problem.forms import Forms
from pyomo_rce._problem.problem import FIRST_STAGE, Problem, Variables
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.parameters import Parameters
from pyomo_rce._tolerances import CANCELLED, PRODUCTS, TINY


@dataclass(frozen=True)
class Extensive:
    """`problem` is certain. `copies[s, j]` is its column for variable `j` in scenario `s`.

    Its row `i` is row `sources[i]` in scenario `scenarios[i]`. If the worst cost is minimised,
    that is its last column, and the source after the last row is the objective.
    """

    problem: Problem
    copies: np.ndarray
    sources: np.ndarray
    scenarios: np.ndarray

    def gathered(self, values: np.ndarray, worst: float) -> np.ndarray:
        """A solution from each scenario's values. Where they share a copy, the last one counts."""
        solution = np.full(len(self.problem.variables), worst)
        solution[self.copies] = values
        return solution


def copies_for(variables: Variables, points: np.ndarray) -> np.ndarray:
    """Scenarios that a variable cannot tell apart share its copy."""
    kinds = np.zeros((len(points), len(variables)), int)
    for view in np.unique(variables.view[variables.adjustable]).tolist():
        signals = (variables.views[view] @ points.T).T
        digits = np.round(signals / np.abs(signals).max(axis=0).clip(TINY) / PRODUCTS)
        kind = np.unique(digits + 0.0, axis=0, return_inverse=True)[1].reshape(-1, 1)
        kinds[:, variables.view == view] = kind
    counts = kinds.max(axis=0) + 1
    return np.cumsum(counts) - counts + kinds


def tied_groups(variables: Variables, points: np.ndarray) -> list[np.ndarray]:
    """The scenarios that must be solved together, once the first stage is known."""
    copies = copies_for(variables, points)[:, variables.adjustable]
    count, size = len(points), len(points) + copies.max(initial=0) + 1
    ends = np.repeat(np.arange(count), copies.shape[1]), count + copies.ravel()
    links = sparse.csr_array((np.ones(copies.size), ends), shape=(size, size))
    labels = connected_components(links, directed=False)[1][:count]
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def extensive(problem: Problem, points: np.ndarray, weights: np.ndarray | None = None) -> Extensive:
    """It minimises the worst of the scenarios' costs, or their sum with these `weights`."""
    variables, count = problem.variables, len(problem.rows)
    copies = copies_for(variables, points)
    owners = np.repeat(np.arange(len(variables)), np.ptp(copies, axis=0) + 1)
    forms = Forms.stack([problem.rows, problem.objective.negated()])
    varies = forms.uncertain | forms.holds(variables.adjustable) | (np.arange(count + 1) == count)
    listed = [np.arange(count + 1), *[np.flatnonzero(varies)] * (len(points) - 1)]
    pieces = zip(
        [forms, *[forms.take(listed[-1])] * (len(points) - 1)], points, copies, strict=True
    )
    rows = Forms.stack([_in_scenario(*each, len(owners)) for each in pieces])
    sources = np.concatenate(listed)
    scenarios = np.repeat(np.arange(len(points)), [*map(len, listed)])
    residue = np.zeros(count + 1) if problem.residue is None else problem.residue
    own = replace(variables.restricted(owners), view=np.full(len(owners), FIRST_STAGE), views=[])
    is_cost, last = sources == count, 0.0
    if weights is None:
        rows, own = rows.with_column(1.0 * is_cost), own.with_shares(1)
        own.lower[-1] = -np.inf
        objective = Forms.certain(np.zeros(1), sparse.eye_array(1, len(own), k=len(owners)), 0)
    else:
        objective = rows.take(np.flatnonzero(is_cost)).mixed(sparse.csr_array(-weights[None]))
        rows, last = rows.take(np.flatnonzero(~is_cost)), weights.sum() * residue[-1]
        sources, scenarios = sources[~is_cost], scenarios[~is_cost]
    extra, names = len(own) - len(owners), [*problem.row_names, problem.objective_name]
    written = Problem(
        variables=own,
        rows=rows,
        equality=np.r_[problem.equality, False][sources],
        objective=objective,
        sense=problem.sense,
        expressions=objective.take(np.empty(0, int)),
        kept_small=np.r_[problem.kept_small[owners], np.zeros(extra, bool)],
        parameters=Parameters([], None, np.empty(0)),
        uncertainty=SetForm.unlimited(0),
        set_description=problem.set_description,
        objective_name=problem.objective_name,
        column_names=[*(problem.column_names[at] for at in owners.tolist()), *[names[-1]] * extra],
        row_names=[names[at] for at in sources.tolist()],
        expression_names=[],
        residue=np.r_[np.r_[residue[:-1], -residue[-1]][sources], last] if residue.any() else None,
    )
    return Extensive(written, copies, sources, scenarios)


def _in_scenario(forms: Forms, point: np.ndarray, copies: np.ndarray, width: int) -> Forms:
    constant, linear = forms.at(point)
    size = np.abs(forms.constant) + abs(forms.shift) @ np.abs(point)
    row, column, value = entries_of(linear)
    matrix = sparse.csr_array((value, (row, copies[column])), shape=(len(forms), width))
    matrix.eliminate_zeros()
    # Data that balance on paper may leave a trace of rounding, in a row that nothing can mend.
    is_dust = (np.diff(matrix.indptr) == 0) & (np.abs(constant) < CANCELLED * size)
    return Forms.certain(np.where(is_dust, 0.0, constant), matrix, 0)


def places_in(listed: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The position of each point in the list, or −1."""
    slack = PRODUCTS * np.abs(listed).max(axis=0)
    found = (np.flatnonzero((np.abs(listed - point) <= slack).all(axis=1)) for point in points)
    return np.array([each[0] if len(each) else -1 for each in found], int)


def aim_weights(problem: Problem, points: np.ndarray) -> np.ndarray | None:
    """Each scenario's share in what is minimised; `None` for the worst cost."""
    if problem.aim is None:
        return None
    places = places_in(points, problem.aim.points)
    if (places < 0).any():
        raise ModelError(
            "objective= asks for the cost at data that are none of the listed scenarios, where "
            "this recourse need not exist. Add them to the list."
        )
    return np.bincount(places, minlength=len(points)) / len(places)
