"""An uncertainty set, in a planner's words."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_rce._network.description import networks_in
from pyomo_rce._network.horizon import when
from pyomo_rce._problem.problem import Problem
from pyomo_rce._reports.words import amount, counted, link_name, share
from pyomo_rce._sets.membership import contains
from pyomo_rce._sets.search import highest
from pyomo_rce._text.tables import printable
from pyomo_rce._tolerances import TRACE

_LIMITS = {
    "CoupledBox": "the two of a coupled pair together stay within the sum of their forecasts",
    "Budget": "only a few (its gamma, below) swing in full at once, or more of them by less",
    "Ellipsoid": "large swings do not come together, as they lie in an ellipsoid",
    "Hose": "the total that a node sends or receives is limited",
    "Growth": "each one's ratio to its forecast moves by a step at most in each period",
    "Scenarios": "they are a weighted average of the given scenarios",
}


@dataclass(frozen=True)
class Coverage:
    """The range of each parameter. `noun` is what they all are."""

    noun: str
    names: list[str]
    nominal: np.ndarray
    low: np.ndarray
    high: np.ndarray
    sentences: list[str]
    joint_limits: list[tuple[str, float]]


def coverage_of(problem: Problem) -> Coverage:
    region, nominal = problem.region, problem.parameters.nominal
    count = len(nominal)
    each, zeros = sparse.eye_array(count, format="csr"), np.zeros(count)
    low, high = -highest(region, zeros, -each), highest(region, zeros, each)
    # A solver's trace around zero would print as a tiny number.
    low, high = (np.where(np.abs(end) < TRACE * np.abs(nominal), 0.0, end) for end in (low, high))
    demands = _demand_names(problem)
    networks = networks_in(problem)
    noun = "demand" if networks and len(demands) == count else "parameter"
    names = [
        printable(demands[at] if noun == "demand" else name)
        for at, name in enumerate(problem.parameters.names)
    ]
    sentences = [_ranges(noun, nominal, low, high), _combinations(problem)]
    is_one_total = len(networks) == 1 and not networks[0].horizon
    if noun == "demand" and is_one_total and count > 1 and (nominal >= 0).all():
        total = float(highest(region, np.zeros(1), sparse.csr_array(np.ones((1, count))))[0])
        reach = f"can reach {amount(total)}" if total < np.inf else "has no limit"
        sentences.append(f"Their total {reach}, against a forecast of {amount(nominal.sum())}.")
    if count and not contains(region, nominal[None, :])[0]:
        sentences.append("The forecast itself lies outside the set.")
    sentences.append("Everything else in the model is taken as certain.")
    said = [text for text in sentences if text]
    return Coverage(noun, names, nominal, low, high, said, _joint_limits(problem, names))


def _joint_limits(problem: Problem, names: list[str]) -> list[tuple[str, float]]:
    """The set's limits, if they all say that a few parameters add up to at most some level."""
    form = problem.uncertainty
    if form.size > form.dimension or form.cones or form.equalities.nnz:
        return []
    levels, terms = form.inequalities[:, [0]].toarray()[:, 0], form.inequalities[:, 1:]
    counts = np.diff(terms.indptr)
    if (terms.data != -1).any() or not np.isin(counts, (2, 3, 4)).all():
        return []
    members = np.split(terms.indices, terms.indptr[1:-1])
    return [
        (" and ".join(names[at] for at in row), level)
        for row, level in zip(members, levels.tolist(), strict=False)
    ]


def _demand_names(problem: Problem) -> dict[int, str]:
    """The node or pair of each uncertain demand, by its position among the parameters."""
    names, networks = {}, networks_in(problem)
    for network in networks:
        block = f"{network.name}: " if len(networks) > 1 else ""
        for (key, _), at in zip(network.demands, network.parameters, strict=True):
            if at is not None:
                is_pair = network.is_matrix and isinstance(key, tuple)
                names[at] = block + (link_name(key, True) if is_pair else str(key)) + when(key)
    return names


def _ranges(noun: str, nominal: np.ndarray, low: np.ndarray, high: np.ndarray) -> str:
    subject = f"The set has {counted(len(nominal), f'uncertain {noun}')}"
    if not len(nominal) or not (nominal > 0).all() or not np.isfinite(high - low).all():
        return f"{subject}, within the ranges in the table below."
    least, most = (share(ratio) for ratio in ((low / nominal).min(), (high / nominal).max()))
    return (
        f"{subject}, between {least} and {most} of forecast. The table below has the range of each."
    )


def _combinations(problem: Problem) -> str:
    region = problem.region
    if region.size < 2:
        return ""
    if region.is_interval.all() and not region.moves:
        return "Every combination within those ranges is in the set."
    reasons = [_LIMITS[kind] for kind in dict.fromkeys(problem.set_kinds) if kind in _LIMITS]
    why = f": {'; and '.join(reasons)}" if reasons else ""
    return f"The set also limits how they combine{why}."
