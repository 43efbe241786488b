"""Turn a model whose flows were read as plain columns into a `Backbone`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._model.extracted import Extraction
from pyomo_rce._network.data import NetworkData
from pyomo_rce._network.description import Network
from pyomo_rce._network.horizon import index_of, period_of
from pyomo_rce._network.splits.backbone import Backbone, Drift
from pyomo_rce._network.splits.graph import PairGraph
from pyomo_rce._network.splits.layers import Layers
from pyomo_rce._network.splits.price_lists import Supply
from pyomo_rce._network.worst_sets import WorstSet, worst_set
from pyomo_rce._problem.far_limits import without_far_limits
from pyomo_rce._problem.forms import Forms, rescaled
from pyomo_rce._problem.problem import FIRST_STAGE, Problem
from pyomo_rce._problem.scaling import TYPICAL, Scaling, choose_scaling
from pyomo_rce._problem.standard import standardise
from pyomo_rce._problem.switches import giants
from pyomo_rce._sets.search import highest
from pyomo_rce._tolerances import SAME


class Declined(Exception):
    """Says what in the model the search for splits cannot honour."""


class Outline:
    """`problem` has a column for each flow and shortage, and nothing that ties those to demand.

    `is_own` marks the columns that are neither flows nor inside the routing. `meets_aim` says that
    the backbone minimises what the problem does; otherwise it minimises the worst cost.
    """

    def __init__(
        self, extraction: Extraction, problem: Problem, network: Network, graph: PairGraph
    ) -> None:
        self.extraction, self.problem = extraction, problem
        self.network, self.graph = network, graph
        self.flows, self.meets_aim = extraction.outputs, problem.aim is None
        self.is_own = extraction.is_outside
        self.certain, self.picks = network.demand_terms(len(problem.parameters))

    @property
    def least_demands(self) -> np.ndarray:
        return self.certain + self.picks @ self.problem.region.bounds[0]

    @property
    def peaks(self) -> np.ndarray:
        return highest(self.problem.region, self.certain, self.picks)

    @property
    def waiting(self) -> np.ndarray:
        """Marks the expansions that may follow earlier periods, and the cost that does so too."""
        network = self.network
        columns = [*network.bound_by_rule, *(network.worst_of_cases or ())[: bool(network.horizon)]]
        return self.problem.variables.adjustable & np.isin(range(len(self.is_own)), columns)

    def check(self, adapts: bool) -> None:
        """Raise `Declined` unless the flows are all that is uncertain, and more never helps."""
        problem, names = self.problem, self.problem.column_names
        waiting = (
            problem.variables.adjustable & self.is_own & problem.columns_in_use & ~self.waiting
        )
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
        worst = WorstSet(self.problem)
        worst = worst_set(self.problem, self.extraction.uncertain) if is_rising else worst
        problem = worst.problem.changed(rows=rows, equality=equality, residue=None, aim=None)
        region, nominal = problem.region, problem.parameters.nominal
        picks = self.picks if worst.ties is None else self.picks @ worst.ties
        base = self.certain + self.picks @ nominal + picks @ (region.offset - nominal)
        moves, usual = (picks @ region.lift).tocsr(), None
        if demands is not None:
            base, moves = demands, sparse.csr_array(moves.shape)
        if np.diff(moves.indptr).max() > 1:
            raise Declined(
                "its Growth is cut by another set, or has a demand that ends or that a row or a "
                "cost of your own holds"
            )
        if (aim := self.problem.aim) and not self.network.worst_of_cases:
            problem = problem.changed(
                objective=problem.objective.frozen(np.ones(1, bool), aim.centre)
            )
            usual = self._usual(
                region.from_parameters(aim.centre), base, moves, demands is not None
            )
        is_rising &= bool((moves.data > 0).all())
        if is_rising and usual is None:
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
        backbone = Backbone(
            standard, use, self.graph, base / unit, moves / unit, is_rising, usual=usual
        )
        if worst.ties is not None and moves.nnz and (true := self.problem.region).moves:
            centre = self.certain + self.picks @ true.offset
            keys = [*self.network.arcs, *(key for key, _ in self.network.demands)]
            periods = np.array([period_of(key) or 0 for key in keys[: self.graph.width]])
            drift = Drift(true, centre / unit, self.picks @ true.lift / unit, periods)
            backbone = replace(backbone, drift=drift)
        sizes = np.r_[scaling.row_sizes[:-1], np.inf]
        return backbone, scaling, whole.is_balanced and not giants(problem, sizes).nnz

    def _usual(
        self, point: np.ndarray, base: np.ndarray, moves: sparse.csr_array, is_certain: bool
    ) -> np.ndarray | None:
        """The point at which the flows' cost counts, if they have one and the set reaches there."""
        assert self.problem.aim
        wanted = self.certain + self.picks @ self.problem.aim.centre
        is_reached = np.allclose(base + moves @ point, wanted, rtol=SAME, atol=0)
        has_cost = self.problem.objective.linear[:, self.flows].nnz > 0
        self.meets_aim = is_certain or is_reached or not has_cost
        return point if has_cost and is_reached and not is_certain else None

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

    def supplies(
        self, block: Any, data: NetworkData, backbone: Backbone, scaling: Scaling
    ) -> list[Supply]:
        """One for each link with a limit on its load. The block must be as it was built."""
        variables, unit = self.problem.variables, self.flow_unit(scaling)
        place = np.cumsum(self.is_own) - 1
        column = {id(each): at for at, each in enumerate(self.extraction.variables)}
        costs = -backbone.standard.epigraph.linear.toarray()[0]
        found, first_arc = dict[int, Supply](), 0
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
            found[link.expansion] = Supply(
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
                earlier=tuple(found[at] for at in link.earlier if at in found),
            )
        return list(found.values())
