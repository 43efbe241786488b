"""Turn a model whose flows were read as plain columns into a `Backbone`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._model.extraction import Extraction
from pyomo_rce._model.uncertainty import LiveParameters
from pyomo_rce._network.data import NetworkData
from pyomo_rce._network.description import Network
from pyomo_rce._network.horizon import index_of
from pyomo_rce._network.splits.backbone import Backbone
from pyomo_rce._network.splits.graph import PairGraph
from pyomo_rce._network.splits.layers import Layers
from pyomo_rce._network.splits.price_lists import Supply
from pyomo_rce._problem.far_limits import without_far_limits
from pyomo_rce._problem.forms import Forms, rescaled
from pyomo_rce._problem.problem import FIRST_STAGE, Problem
from pyomo_rce._problem.scaling import TYPICAL, Scaling, choose_scaling
from pyomo_rce._problem.standard import standardise
from pyomo_rce._problem.switches import giants
from pyomo_rce._sets.base import Intersection
from pyomo_rce._sets.box import Box
from pyomo_rce._sets.budget import Budget
from pyomo_rce._sets.form import product
from pyomo_rce._sets.search import highest


class Declined(Exception):
    """Says what in the model the search for splits cannot honour."""


class Outline:
    """`problem` has a column for each flow and shortage, and nothing that ties those to demand.

    `is_own` marks the columns that are neither flows nor inside the routing.
    """

    def __init__(
        self, extraction: Extraction, problem: Problem, network: Network, graph: PairGraph
    ) -> None:
        self.extraction, self.problem = extraction, problem
        self.network, self.graph = network, graph
        self.flows = extraction.outputs
        self.is_own = extraction.is_outside
        self.certain, self.picks = network.demand_terms(len(problem.parameters))

    @property
    def least_demands(self) -> np.ndarray:
        return self.certain + self.picks @ self.problem.region.bounds[0]

    @property
    def peaks(self) -> np.ndarray:
        return highest(self.problem.region, self.certain, self.picks)

    def check(self, adapts: bool) -> None:
        """Raise `Declined` unless the flows are all that is uncertain, and more never helps."""
        problem, names = self.problem, self.problem.column_names
        waiting = problem.variables.adjustable & self.is_own & problem.columns_in_use
        for column in np.flatnonzero(waiting & adapts).tolist():
            raise Declined(f"{names[column]} is adjustable")
        for forms, labels in ((problem.rows, problem.row_names), (problem.objective, None)):
            for row in forms.product_entries()[0].tolist():
                name = labels[row] if labels else problem.objective_name
                raise Declined(f"{name} has an uncertain coefficient")
        rows, equality = self._rows()
        for row in np.flatnonzero(equality & rows.uncertain).tolist():
            raise Declined(f"{problem.row_names[row]} is an equation with uncertain data")
        rewards = Forms.stack([rows, problem.objective.negated()]).linear[:, self.flows] > 0
        for row in np.flatnonzero(rewards.sum(axis=1)).tolist():
            name = problem.row_names[row] if row < len(problem.rows) else "a cost or a limit"
            raise Declined(f"{name} asks for more flow than the demands need")

    def _rows(self) -> tuple[Forms, np.ndarray]:
        """With the flows' own bounds, and each equation in flows as two inequalities.

        A row that only asks flows not to be negative is emptied.
        """
        problem = self.problem
        is_flow = np.isin(np.arange(len(problem.variables)), self.flows)
        bounds = problem.variables.bounds_as_forms(is_flow, is_flow, len(problem.parameters))[0]
        is_split = problem.equality & problem.rows.holds(is_flow)
        rows = Forms.stack([problem.rows, problem.rows.negated(is_split), bounds])
        is_idle = ~rows.holds(~is_flow) & ~rows.uncertain & (rows.constant >= 0)
        is_idle &= ((rows.linear < 0).sum(axis=1) == 0) & (self.least_demands >= 0).all()
        equality = np.zeros(len(rows), bool)
        equality[: len(is_split)] = problem.equality & ~is_split
        return rows.scaled(1.0 * ~is_idle), equality

    def backbone(self, demands: np.ndarray | None = None) -> tuple[Backbone, Scaling, bool]:
        """For these certain `demands`, or else for the set's.

        Also returns the units of all rows and columns, and whether they suit a search in whole
        numbers.
        """
        rows, equality = self._rows()
        is_rising = not (rows.shift.nnz or self.problem.objective.shift.nnz)
        problem = self._without_falls() if is_rising else self.problem
        problem = problem.changed(rows=rows, equality=equality, residue=None)
        region = problem.region
        base, moves = self.certain + self.picks @ region.offset, self.picks @ region.lift
        if demands is not None:
            base, moves = demands, sparse.csr_array(moves.shape)
        is_rising &= bool((moves.data > 0).all())
        if is_rising:
            # A demand that moves by itself is always worst at its top.
            base = base + moves @ region.is_interval
            moves = rescaled(moves, np.ones(len(base)), 1.0 * ~region.is_interval)
        scaling = self._scaling(problem, float(np.abs(base + moves @ region.inside).sum()))
        problem = without_far_limits(problem, scaling)
        whole, kept = standardise(problem, scaling), np.r_[self.is_own, True]
        variables = whole.variables.restricted(kept)
        standard = replace(
            whole,
            variables=replace(variables, view=np.full(len(variables), FIRST_STAGE)),
            rows=whole.rows.restricted(kept),
            size_weights=whole.size_weights[kept],
            scaling=replace(scaling, columns=scaling.columns[kept]),
            parts=(),
        )
        unit, units = self.flow_unit(scaling), scaling.columns[self.flows]
        use = rescaled(-whole.rows.linear[:, self.flows], np.ones(len(whole.rows)), unit / units)
        backbone = Backbone(standard, use, self.graph, base / unit, moves / unit, is_rising)
        sizes = np.r_[scaling.row_sizes[:-1], np.inf]
        return backbone, scaling, whole.is_balanced and not giants(problem, sizes).nnz

    def layers(self, backbone: Backbone, data: NetworkData) -> Layers | None:
        """For a network with failures. The block must be as it was built."""
        if (survival := self.network.survival) is None:
            return None
        states, limit = survival.protection.states, survival.intact.limit
        rows = [*(row for link in self.network.links for row in link.rows), *[limit] * (limit >= 0)]
        is_served = np.ones((len(states), len(data.demands)), bool)
        for marks, state in zip(is_served, states, strict=True):
            marks[list(state.cut_off)] = False
        is_down = np.array([data.arcs_of(state.down) for state in states])
        worst = int(self.is_own[: survival.worst].sum())
        share = survival.protection.share
        return Layers(
            backbone, np.unique(np.array(rows, int)), is_down, is_served, share, limit, worst
        )

    def flow_unit(self, scaling: Scaling) -> float:
        return float(np.median(scaling.columns[self.flows[: len(self.graph.tails)]]))

    def _scaling(self, problem: Problem, total: float) -> Scaling:
        """Rows that ask for a usual load on each arc stand in for the demands."""
        count, width = len(self.flows), len(problem.variables)
        load = total * math.sqrt(self.graph.node_count) / len(self.graph.tails) or TYPICAL
        picks = sparse.csr_array((np.ones(count), (np.arange(count), self.flows)), (count, width))
        region = problem.region
        hints = Forms.certain(np.full(count, -load), picks, len(problem.parameters))
        rows = Forms.stack([problem.rows, hints]).substituted(region.offset, region.lift)
        objective = problem.objective.substituted(region.offset, region.lift)
        found = choose_scaling(rows, objective, problem.variables)
        return replace(found, rows=np.r_[found.rows[: len(problem.rows)], found.rows[-1]])

    def _without_falls(self) -> Problem:
        """Where only a rise can do harm, a two-sided budget is as bad as a one-sided one."""
        groups = self.extraction.uncertain.declarations
        rising = [_rising(each) for _, each in groups]
        if not any(rising) or not self.problem.region.size:
            return self.problem
        forms = []
        for (members, each), changed in zip(groups, rising, strict=True):
            own = {*map(id, members)}
            others = [one for one in self.extraction.uncertain.components if id(one) not in own]
            forms.append(LiveParameters(members, others).form_of(changed or each))
        return replace(self.problem, uncertainty=product(forms))

    def supplies(
        self, block: Any, data: NetworkData, backbone: Backbone, scaling: Scaling
    ) -> list[Supply]:
        """One for each link with a limit on its load. The block must be as it was built."""
        variables, unit = self.problem.variables, self.flow_unit(scaling)
        place = np.cumsum(self.is_own) - 1
        column = {id(each): at for at, each in enumerate(self.extraction.variables)}
        costs = -backbone.standard.epigraph.linear.toarray()[0]
        found, first_arc = [], 0
        for link, given in zip(self.network.links, data.links, strict=True):
            arcs = tuple(range(first_arc, first_arc := first_arc + len(given.arcs)))
            rows = np.array(link.rows, int)
            if not len(rows) or not np.diff(backbone.use.indptr)[rows].all():
                continue
            whole = [at for _, at in link.modules]
            switch = getattr(block, "expanded", {})
            switches = [column[id(switch[key])]] if (key := index_of(link.ends)) in switch else []
            can_shrink = (variables.lower[[link.expansion, *whole, *switches]] < 0).any()
            if can_shrink or not variables.integer[whole + switches].all():
                return []
            counts, added = place[whole], place[link.expansion]
            size = scaling.columns[link.expansion] / unit
            sizes = tuple(each / unit for each, _ in link.modules)
            prices = costs[counts] + costs[added] / size * np.array(sizes)
            found.append(
                Supply(
                    arcs=arcs,
                    rows=rows,
                    row_units=backbone.use.data[backbone.use.indptr[rows]],
                    installed=link.capacity / unit,
                    can_grow=bool(variables.upper[link.expansion] > 0),
                    expansion=int(added),
                    unit=float(size),
                    sizes=sizes,
                    counts=counts,
                    prices=tuple(prices.clip(0).tolist()) or (max(costs[added], 0) / size,),
                    most=given.module_limit,
                    switch=int(place[switches[0]]) if switches else -1,
                    charge=float(costs[place[switches]].sum().clip(0)),
                )
            )
        return found


def _rising(described: Any) -> Intersection | None:
    """A two-sided budget without its falls, if only boxes around the nominal point limit it."""
    parts = described.parts if type(described) is Intersection else [described]
    budgets = [part for part in parts if type(part) is Budget]
    boxes = [part for part in parts if type(part) is Box and part.bounds is None]
    if len(budgets) + len(boxes) < len(parts) or all(part.one_sided for part in budgets):
        return None
    return Intersection(*boxes, *(Budget(k.deviation, k.gamma, True, k.bounds) for k in budgets))
