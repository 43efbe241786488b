"""Fixed splits with a variable for each of a few paths, where `"static"` has one for each arc."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import EqualityExpression, MonomialTermExpression

from pyomo_rce._errors import ModelError
from pyomo_rce._network.components import add_constraints, add_variables, index_set, total
from pyomo_rce._network.data import NetworkData
from pyomo_rce._network.routing.base import Routing
from pyomo_rce._network.routing.fixed_splits import FixedSplits
from pyomo_rce._network.splits.graph import Lengths, PairGraph
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._sets.parameters import flattened

# A pair gets up to this many candidates, while all pairs together have fewer than `_ENOUGH`.
_FEW, _ENOUGH = 4, 3_000
# An arc that a pair's candidates use counts this many times as long for its next one.
_DETOUR = 3.0


class PathSplits(Routing):
    """`share[origin, destination, n]` is what the pair's candidate number `n` carries."""

    restriction = FixedSplits.restriction
    inner = ("share", "balance")
    has_paths = True

    def add_flows(self, block: Any, network: NetworkData, demand: Mapping[Any, Any]) -> None:
        assert network.graph is not None
        paths = block._candidates = _candidates(network.graph, network)
        pairs, amounts = list(demand), list(demand.values())
        shares = add_variables(block, "share", share_keys(paths, pairs), pyo.NonNegativeReals)
        balances = dict(zip(pairs, _balances(paths.owner, shares, len(pairs)), strict=True))
        add_constraints(block, "balance", balances)
        block.flow = pyo.Expression(index_set(network.arcs, "flow"))
        terms = _flow_terms(paths, shares, amounts, len(network.arcs))
        for flow, own in zip(block.flow.index_set(), terms, strict=True):
            block.flow[flow] = total(own)


def add_candidates(block: Any, network: NetworkData, planned: Any) -> None:
    """Give the block the further paths of a `Network` that began with the same candidates."""
    paths, known, pairs = planned.paths, len(block._candidates), list(network.demands)
    if len(paths) <= known:
        return
    is_alike = planned.arcs == network.arcs and list(planned.place_of) == pairs
    if not is_alike or (paths.keys[:known] != block._candidates.keys).any():
        raise ModelError(
            f"{block.name} holds other paths than the plan began with. Give the model that the "
            "plan was found for, or build that again."
        )
    for key in share_keys(paths, pairs)[known:]:
        block.share.index_set().add(key)
        block.share[key].set_value(None)
    shares, new = list(block.share.values()), paths.take(np.arange(known, len(paths)))
    rows, changed = list(block.balance.values()), np.unique(new.owner)
    is_changed = np.isin(paths.owner, changed)
    places, own = np.searchsorted(changed, paths.owner[is_changed]), compress(shares, is_changed)
    for pair, balance in zip(changed.tolist(), _balances(places, own, len(changed)), strict=True):
        rows[pair].set_value(balance)
    amounts = list(block.demand.values())
    terms = _flow_terms(new, shares[known:], amounts, len(network.arcs))
    for flow, own in zip(block.flow.values(), terms, strict=True):
        if own:
            flow.expr = total([*flow.expr.args, *own])
    block._candidates = replace(paths, share=np.zeros(len(paths)))


def share_keys(paths: Paths, pairs: Sequence[Any]) -> list[Any]:
    counts, keys = [0] * len(pairs), []
    is_plain = not any(type(node) is tuple for pair in pairs for node in pair)
    for pair in paths.owner.tolist():
        key = (*pairs[pair], counts[pair])
        keys.append(key if is_plain else flattened(key))
        counts[pair] += 1
    return keys


def _balances(owners: np.ndarray, shares: Iterable[Any], pair_count: int) -> list[Any]:
    own: list[list[Any]] = [[] for _ in range(pair_count)]
    for pair, share in zip(owners.tolist(), shares, strict=True):
        own[pair].append(share)
    return [EqualityExpression((total(terms), 1)) for terms in own]


def _flow_terms(paths: Paths, shares: list[Any], amounts: list[Any], arc_count: int) -> list[Any]:
    """A path's term is made once, and all of its arcs hold that one object."""
    owners = paths.owner.tolist()
    terms = [MonomialTermExpression((amounts[k], v)) for k, v in zip(owners, shares, strict=True)]
    by_arc = paths.incidence(arc_count).T.tocsr()
    starts, at = by_arc.indptr.tolist(), by_arc.indices.tolist()
    return [[terms[p] for p in at[starts[arc] : starts[arc + 1]]] for arc in range(arc_count)]


def _candidates(graph: PairGraph, network: NetworkData) -> Paths:
    """The listed paths; and for other pairs the cheapest, and some that avoid those before."""
    common = np.array([link.unit_cost for link in network.links for _ in link.arcs]).clip(0)
    common += 0.01 * common.mean() or 1.0
    lengths = Lengths.alike(common, graph.pair_count)
    found = graph.listed.extended(graph.shortest(lengths)[0])
    for _ in range(min(_FEW, _ENOUGH // graph.pair_count) - 1):
        taken = replace(found, share=np.ones(len(found))).splits(graph.pair_count, graph.arc_count)
        own = (_DETOUR * taken.multiply(common)).tocsr()
        found = found.extended(graph.shortest(replace(lengths, own=own))[0])
    return found.take(np.argsort(found.owner, kind="stable"))
