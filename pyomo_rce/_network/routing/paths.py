"""Fixed splits with a variable for each of a few paths, where `"static"` has one for each arc."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import EqualityExpression, MonomialTermExpression

from pyomo_rce._network import as_built
from pyomo_rce._network.components import (
    add_constraints,
    add_sums,
    add_variables,
    outputs_of,
    total,
)
from pyomo_rce._network.data import NetworkData
from pyomo_rce._network.horizon import Dated, index_of
from pyomo_rce._network.routing.base import Routing
from pyomo_rce._network.routing.fixed_splits import FixedSplits
from pyomo_rce._network.splits.graph import Lengths, PairGraph
from pyomo_rce._network.splits.paths import Paths

# A pair gets up to this many candidates, while all pairs together have fewer than `_ENOUGH`.
_FEW, _ENOUGH = 4, 3_000
# An arc that a pair's candidates use counts this many times as long for its next one.
_DETOUR = 3.0


class PathSplits(Routing):
    """`share[origin, destination, n]` is what the pair's candidate number `n` carries."""

    restriction = FixedSplits.restriction
    inner = ("share", "balance")
    has_paths = True

    def carried(
        self, block: Any, network: NetworkData, paths: Paths
    ) -> Iterator[tuple[Any, int, float]]:
        own = block._candidates
        return zip(
            block.share.values(), own.owner.tolist(), own.shares_of(paths).tolist(), strict=True
        )

    def add_flows(self, block: Any, network: NetworkData, demand: Mapping[Any, Any]) -> None:
        graph, pairs, count = graph_of(network), list(network.demands), len(network.arcs)
        paths = block._candidates = _candidates(graph, network)
        amounts = block._amounts = [demand.get(pair, 0) for pair in pairs]
        shares = add_variables(block, "share", share_keys(paths, pairs), pyo.NonNegativeReals)
        balances = zip(pairs, _balances(paths.owner, shares, len(pairs)), strict=True)
        add_constraints(block, "balance", {pair: row for pair, row in balances if pair in demand})
        terms = _flow_terms(paths, shares, amounts, graph.arc_count)
        add_sums(block, "flow", network.arcs, terms[:count])
        if network.prices is not None:
            add_sums(block, "unserved", pairs, terms[count:])


def graph_of(network: NetworkData) -> PairGraph:
    """With the links that are down."""
    assert network.graph is not None
    if not network.down:
        return network.graph
    return network.graph.without(network.arcs_of(network.down), np.array([*network.cut_off], int))


def add_candidates(block: Any, network: NetworkData, paths: Paths) -> None:
    """Give the block those of these paths that it lacks."""
    known, pairs = len(block._candidates), list(network.demands)
    paths = block._candidates.extended(paths)
    if len(paths) == known:
        return
    with PauseGC(), as_built.kept(block, ("balance", "flow", "unserved")):
        _add_shares(block, pairs, paths, known)


def _add_shares(block: Any, pairs: list[Any], paths: Paths, known: int) -> None:
    for key in share_keys(paths, pairs)[known:]:
        block.share.index_set().add(key)
        block.share[key].set_value(None)
    shares, new = list(block.share.values()), paths.take(np.arange(known, len(paths)))
    changed = np.unique(new.owner)
    is_changed = np.isin(paths.owner, changed)
    places, own = np.searchsorted(changed, paths.owner[is_changed]), compress(shares, is_changed)
    for pair, balance in zip(changed.tolist(), _balances(places, own, len(changed)), strict=True):
        block.balance[index_of(pairs[pair])].set_value(balance)
    amounts, outputs = (
        getattr(block, "_amounts", None) or [*block.demand.values()],
        outputs_of(block),
    )
    terms = _flow_terms(new, shares[known:], amounts, len(outputs))
    for flow, own in zip(outputs, terms, strict=True):
        if own:
            flow.expr = total([*flow.expr.args, *own])
    block._candidates = replace(paths, share=np.zeros(len(paths)))


def share_keys(paths: Paths, pairs: Sequence[Any]) -> list[Any]:
    counts, keys = [0] * len(pairs), []
    is_plain = not any(type(node) in (tuple, Dated) for pair in pairs for node in pair)
    for pair in paths.owner.tolist():
        key = (*pairs[pair], counts[pair])
        keys.append(key if is_plain else index_of(key))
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
    common = graph.in_layers(common, np.inf)
    lengths = Lengths.alike(common, graph.pair_count)
    found = graph.listed.extended(graph.shortest(lengths)[0])
    for _ in range(min(_FEW, _ENOUGH // graph.pair_count) - 1):
        taken = replace(found, share=np.ones(len(found))).splits(graph.pair_count, graph.arc_count)
        own = (_DETOUR * taken.multiply(np.nan_to_num(common, posinf=0.0))).tocsr()
        found = found.extended(graph.shortest(replace(lengths, own=own))[0])
    found = found.extended(graph.drops)
    return found.take(np.argsort(found.owner, kind="stable"))
