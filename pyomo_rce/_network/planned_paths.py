"""The paths of a pair in a plan with fixed splits."""

from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.base.component_namer import index_repr

from pyomo_rce._errors import ModelError, nearest
from pyomo_rce._network.data import Arc
from pyomo_rce._network.horizon import index_of, period_of, public
from pyomo_rce._network.splits.enumeration import Flow
from pyomo_rce._problem.problem import Problem
from pyomo_rce._tolerances import ZERO

if TYPE_CHECKING:
    from pyomo_rce._network.description import Network


def paths_of(
    network: "Network", problem: Problem, values: np.ndarray, pair: Any
) -> list[tuple[tuple[Arc, ...], float]]:
    """The largest share comes first. The shares add up to 1, less what is not served."""
    if network.restriction is None:
        raise ModelError(
            f"The flows of {network.name} follow no fixed paths. Build it with demands= and "
            "routing='paths', or read the flows from evaluate(scenario)."
        )
    pair, arcs = tuple(pair) if isinstance(pair, list) else pair, network.arcs
    if pair not in network.place_of:
        raise ModelError(f"{network.name} has no demand {pair!r}.{nearest(pair, network.place_of)}")
    place = network.place_of[pair]
    pair = network.demands[place][0]
    if network.paths is not None:
        own = network.paths_by_pair[place]
        shares = values[network.first_path + own].tolist()
        found = dict(zip(network.paths.take(own).listed(), shares, strict=True))
    else:
        names = (f"{network.name}.share{index_repr(index_of((*pair, *arc)))}" for arc in arcs)
        is_then = (period_of(arc) == period_of(pair) for arc in arcs)
        columns = [
            problem.column_of.get(k) if then else None
            for k, then in zip(names, is_then, strict=True)
        ]
        amounts = np.array([0.0 if at is None else values[at] for at in columns])
        number = {node: at for at, node in enumerate(network.nodes)}
        tails, heads = ([number[arc[end]] for arc in arcs] for end in (0, 1))
        short = problem.column_of.get(f"{network.name}.unserved_share{index_repr(index_of(pair))}")
        lost = 0.0 if short is None else min(float(values[short]), 1.0)
        found = Flow(tails, heads, amounts, number[pair[0]]).take(number[pair[1]], 1 - lost)
        found[len(arcs),] = lost
    used = sorted((each for each in found.items() if each[1] > ZERO), key=lambda each: -each[1])
    total = sum(share for _, share in used)
    return [
        (tuple(public(arcs[at]) for at in path), share / total)
        for path, share in used
        if path[0] < len(arcs)
    ]
