"""The problem of a `"paths"` block with some paths written out, as if it held those."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from pyomo_rce._entries import entries_of
from pyomo_rce._model.part_block import Places
from pyomo_rce._names import Names
from pyomo_rce._network.roles import OPERATING
from pyomo_rce._network.routing.paths import share_keys
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._problem.forms import Forms, rescaled
from pyomo_rce._problem.problem import Problem

if TYPE_CHECKING:
    from pyomo_rce._network.outline import Outline


def carried_forms(
    paths: Paths, arc_count: int, certain: np.ndarray, picks: sparse.csr_array, first: int
) -> Forms:
    """The flow on each arc, if the paths' shares are the columns from `first` on.

    The demands are `certain + picks·ξ`.
    """
    count, by_arc = len(paths), paths.incidence(arc_count).T.tocsr()
    path, parameter, slope = entries_of(picks, paths.owner)
    entries = (certain[paths.owner], (np.arange(count), first + np.arange(count)))
    known = sparse.csr_array(entries, shape=(count, first + count))
    known.eliminate_zeros()
    uncertain = rescaled(
        by_arc[:, path] if len(path) < count else by_arc, np.ones(arc_count), slope
    )
    shift = sparse.csr_array((arc_count, picks.shape[1]))
    return Forms(np.zeros(arc_count), by_arc @ known, shift, uncertain, first + path, parameter)


def written_out(outline: "Outline", block: Any, paths: Paths) -> Problem:
    """`paths` begin with the block's candidates. Their columns, and the balances, come last."""
    problem, read = outline.problem, outline.extraction
    own, count, pairs = outline.is_own, len(paths), outline.graph.pair_count
    first = int(own.sum())
    carried = carried_forms(paths, len(outline.flows), outline.certain, outline.picks, first)

    def substituted(forms: Forms) -> Forms:
        flows, rest = forms.linear[:, outline.flows], forms.restricted(own).widened(count)
        return replace(
            rest,
            linear=rest.linear + flows @ carried.linear,
            products=sparse.hstack([rest.products, flows @ carried.products], format="csr"),
            product_columns=np.r_[rest.product_columns, carried.product_columns],
            product_parameters=np.r_[rest.product_parameters, carried.product_parameters],
        )

    entries = (np.ones(count), (paths.owner, first + np.arange(count)))
    sums = sparse.csr_array(entries, shape=(pairs, first + count))
    balances = Forms.certain(-np.ones(pairs), sums, len(problem.parameters))
    components = [each for each, is_own in zip(read.variables, own, strict=True) if is_own]
    sources = [*read.sources, *block.balance.values()]
    listed = ([*components, *block.share.values()], read.expressions, read.uncertain.components)
    places = Places(sources, *listed, column_count=first + count)
    parts = [each._part(places) for each in read.blocks]
    at = read.blocks.index(block)
    parts[at] = replace(parts[at], paths=replace(paths, share=np.zeros(count)), first_path=first)
    parts[at].columns[OPERATING] = shares = first + np.arange(count)
    if survival := parts[at].survival:
        parts[at] = replace(
            parts[at], survival=replace(survival, intact=replace(survival.intact, columns=shares))
        )
    residue, keys = problem.residue, list(block._network.demands)
    names = Names.indexed(block.share.name, lambda: share_keys(paths, keys))
    return problem.changed(
        variables=problem.variables.restricted(own).with_shares(count),
        rows=Forms.stack([substituted(problem.rows), balances]),
        equality=np.r_[problem.equality, np.ones(pairs, bool)],
        objective=substituted(problem.objective),
        expressions=substituted(problem.expressions),
        kept_small=np.r_[problem.kept_small[own], np.zeros(count, bool)],
        column_names=Names.joined(Names.of(components), names),
        row_names=Names.of(sources),
        parts=parts,
        residue=None if residue is None else np.r_[residue[:-1], np.zeros(pairs), residue[-1]],
    )
