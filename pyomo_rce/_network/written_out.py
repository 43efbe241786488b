"""The problem of a `"paths"` block with some paths written out, as if it held those."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._entries import entries_of
from pyomo_rce._model.names import Names
from pyomo_rce._model.part_block import Places
from pyomo_rce._network.outline import Outline
from pyomo_rce._network.routing.paths import share_keys
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._problem.forms import Forms
from pyomo_rce._problem.problem import FIRST_STAGE, Problem, Variables


def written_out(outline: Outline, block: Any, paths: Paths) -> Problem:
    """`paths` begin with the block's candidates. Their columns, and the balances, come last."""
    problem, read = outline.problem, outline.extraction
    own, count, pairs = outline.is_own, len(paths), outline.graph.pair_count
    first = int(own.sum())
    by_arc = paths.incidence(outline.graph.arc_count).T.tocsr()
    path, parameter, _ = entries_of(outline.picks, paths.owner)
    uncertain = by_arc[:, path] if len(path) < count else by_arc
    certain = by_arc @ sparse.diags_array(outline.certain[paths.owner], format="csr")

    def substituted(forms: Forms) -> Forms:
        flows, rest = forms.linear[:, outline.flows], forms.restricted(own)
        return replace(
            rest,
            linear=sparse.hstack([rest.linear, flows @ certain], format="csr"),
            products=sparse.hstack([rest.products, flows @ uncertain], format="csr"),
            product_columns=np.r_[rest.product_columns, first + path],
            product_parameters=np.r_[rest.product_parameters, parameter],
        )

    entries = (np.ones(count), (paths.owner, first + np.arange(count)))
    sums = sparse.csr_array(entries, shape=(pairs, first + count))
    balances = Forms.certain(-np.ones(pairs), sums, len(problem.parameters))
    old = problem.variables.restricted(own)
    variables = Variables(
        np.r_[old.lower, np.zeros(count)],
        np.r_[old.upper, np.full(count, np.inf)],
        np.r_[old.integer, np.zeros(count, bool)],
        np.r_[old.view, np.full(count, FIRST_STAGE)],
        old.views,
    )
    components = [each for each, is_own in zip(read.variables, own, strict=True) if is_own]
    sources = [*read.sources, *block.balance.values()]
    listed = ([*components, *block.share.values()], read.expressions, read.uncertain.components)
    places = Places(sources, *listed, column_count=first + count)
    parts = [each._part(places) for each in read.blocks]
    at = read.blocks.index(block)
    parts[at] = replace(parts[at], paths=replace(paths, share=np.zeros(count)), first_path=first)
    residue, keys = problem.residue, share_keys(paths, list(block._network.demands))
    return problem.changed(
        variables=variables,
        rows=Forms.stack([substituted(problem.rows), balances]),
        equality=np.r_[problem.equality, np.ones(pairs, bool)],
        objective=substituted(problem.objective),
        expressions=substituted(problem.expressions),
        kept_small=np.r_[problem.kept_small[own], np.zeros(count, bool)],
        column_names=Names(components).followed_by(block.share.name, keys),
        row_names=Names(sources),
        parts=parts,
        residue=None if residue is None else np.r_[residue[:-1], np.zeros(pairs), residue[-1]],
    )
