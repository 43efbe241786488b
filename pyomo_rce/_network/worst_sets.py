"""A simpler set that asks as much of each link as the declared one, where only a rise can harm."""

from dataclasses import dataclass, replace
from typing import Any

from scipy import sparse

from pyomo_rce._model.uncertainty import LiveParameters, Uncertain
from pyomo_rce._network.growth import Growth
from pyomo_rce._problem.problem import Problem
from pyomo_rce._sets.base import Intersection
from pyomo_rce._sets.box import Box
from pyomo_rce._sets.budget import Budget
from pyomo_rce._sets.form import product


@dataclass(frozen=True)
class WorstSet:
    """The parameters are `nominal + ties·(ξ − nominal)`, for `ξ` in the set of `problem`."""

    problem: Problem
    ties: sparse.csr_array | None = None


def worst_set(problem: Problem, uncertain: Uncertain) -> WorstSet:
    """A budget loses its falls. Under `Growth`, a link's worst load comes of even moves."""
    if not problem.region.size:
        return WorstSet(problem)
    sets, ties = [], []
    for members, declared in uncertain.declarations:
        own = {*map(id, members)}
        live = LiveParameters(members, [k for k in uncertain.components if id(k) not in own])
        even = declared.even_moves(live) if type(declared) is Growth else None
        simpler = declared if even is None else declared.in_last_period(live)
        sets.append((live, _rising(simpler) or simpler, declared))
        ties.append(sparse.eye_array(len(live)) if even is None else even)
    if all(simpler is declared for _, simpler, declared in sets):
        return WorstSet(problem)
    changed = replace(problem, uncertainty=product([live.form_of(k) for live, k, _ in sets]))
    is_tied = any(type(declared) is Growth for *_, declared in sets)
    return WorstSet(changed, sparse.block_diag(ties, format="csr") if is_tied else None)


def _rising(described: Any) -> Intersection | None:
    """A two-sided budget without its falls, if only boxes around the nominal point limit it."""
    parts = described.parts if type(described) is Intersection else [described]
    budgets = [part for part in parts if type(part) is Budget]
    boxes = [part for part in parts if type(part) is Box and part.bounds is None]
    if len(budgets) + len(boxes) < len(parts) or all(part.one_sided for part in budgets):
        return None
    return Intersection(*boxes, *(Budget(k.deviation, k.gamma, True, k.bounds) for k in budgets))
