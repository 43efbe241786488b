"""One state of a plan with failures, as a plan of its own.

There the worst operating cost gives way to the state's own, so that the objective is what a day
really costs. Everything that reads a plan can then read a state.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from pyomo.core.base.component_namer import index_repr
from scipy import sparse

from pyomo_rce._names import Names
from pyomo_rce._network.horizon import index_of
from pyomo_rce._network.roles import BALANCE, CAPACITY, OPERATING, rows_by_role
from pyomo_rce._network.routing.paths import share_keys
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._network.survival import Survival
from pyomo_rce._network.written_out import carried_forms
from pyomo_rce._policy.plan import Plan
from pyomo_rce._problem.forms import Forms, Rule
from pyomo_rce._problem.problem import Variables
from pyomo_rce._problem.scaling import TYPICAL, Scaling
from pyomo_rce._problem.switches import without_rows

if TYPE_CHECKING:
    from pyomo_rce._network.description import Network


@dataclass(frozen=True)
class _Routed:
    """A state's routing. Its forms are over the columns that are kept, and then its own."""

    rows: Forms
    equality: np.ndarray
    row_names: Sequence[str]
    row_units: np.ndarray
    by_role: dict
    outputs: Forms
    variables: Variables
    column_names: Sequence[str]
    units: np.ndarray
    rule: Rule


class StatePlans:
    def __init__(self, plan: Plan, network: "Network", survival: Survival) -> None:
        self._plan, self._problem = plan, plan.problem
        self._network, self._survival = network, survival
        is_kept = ~plan.problem.variables.adjustable
        is_kept[[link.expansion for link in network.links]] = True
        is_kept[[survival.worst] * (survival.worst >= 0)] = True
        is_kept[network.columns.get(OPERATING, [])] = False
        self._kept, self._place = np.flatnonzero(is_kept), np.cumsum(is_kept) - 1
        self._is_kept = is_kept

    def intact(self) -> Plan:
        """It keeps every row and column in its place."""
        problem, survival = self._problem, self._survival
        dropped = np.zeros(len(problem.rows), bool)
        for case in survival.written:
            dropped[case.rows] = True
        if (limit := survival.intact.limit) >= 0:
            cost = problem.rows.take([limit]).negated().without_column(survival.worst)
            dropped[limit] = True
            problem = problem.changed(
                **{
                    name: getattr(problem, name).with_in_place_of(survival.worst, cost)
                    for name in ("rows", "objective", "expressions")
                }
            )
        plain = replace(self._network, survival=None)
        parts = [plain if part is self._network else part for part in problem.parts]
        return replace(self._plan, problem=without_rows(problem, dropped).changed(parts=parts))

    def failed(self, at: int, is_strict: bool = False) -> Plan:
        """If `is_strict`, the last row keeps the state's cost within the worst."""
        problem, plan, worst = self._problem, self._plan, self._survival.worst
        routed = self._written(at) if self._survival.written else self._by_paths(at)
        width, own = len(routed.variables), len(routed.variables) - len(self._kept)
        costs = routed.outputs.mixed(self._prices)
        shown, objective = (forms.widened(own) for forms in self._folded)
        rows, equality, names = routed.rows, routed.equality, routed.row_names
        units = routed.row_units
        if worst >= 0:
            cost = costs.mixed(sparse.csr_array(np.ones((1, 2))))
            shown, objective = (
                k.with_in_place_of(self._place[worst], cost) for k in (shown, objective)
            )
            if is_strict:
                limit = cost.negated()
                most = sparse.csr_array(([1.0], ([0], [self._place[worst]])), (1, width))
                rows = Forms.stack([rows, replace(limit, linear=limit.linear + most)])
                names = Names.joined(names, [f"{self._network.name}.operating_limit"])
                equality, units = np.r_[equality, False], np.r_[units, plan.scaling.rows[-1]]
        state = problem.changed(
            variables=routed.variables,
            rows=rows,
            equality=equality,
            objective=objective,
            expressions=Forms.stack([routed.outputs, costs, shown]),
            kept_small=np.r_[problem.kept_small[self._kept], np.zeros(own, bool)],
            column_names=Names.joined(self._kept_names, routed.column_names),
            row_names=names,
            expression_names=self._expression_names,
            parts=[self._described(at, routed)],
            residue=None,
            nominal_rows=None,
        )
        columns = plan.scaling.columns
        scaling = Scaling(
            np.r_[units, plan.scaling.rows[-1]],
            np.r_[columns[self._kept], routed.units, columns[-1]],
        )
        return replace(plan, problem=state, scaling=scaling, rule=routed.rule, prices=None)

    @cached_property
    def _kept_names(self) -> list[str]:
        return [self._problem.column_names[at] for at in self._kept.tolist()]

    @cached_property
    def _prices(self) -> sparse.csr_array:
        """What each output adds to the routing cost, and to the shortage cost."""
        links, prices = self._network.links, self._network.prices or ()
        weights = np.repeat(self._survival.weights, [len(link.flows) for link in links])
        rows = [weights[None], np.array([[price or 0.0 for price in prices]])]
        return sparse.block_diag([sparse.csr_array(row) for row in rows], format="csr")

    @cached_property
    def _others(self) -> np.ndarray:
        """The named expressions that a state does not have its own of."""
        problem, network = self._problem, self._network
        outputs = [network.outputs, *(case.outputs for case in self._survival.written)]
        own = np.concatenate(outputs) - len(problem.variables)
        costs = [problem.expression_of.get(name, -1) for name in self._cost_names]
        return np.setdiff1d(np.arange(len(problem.expressions)), np.r_[own, costs])

    @property
    def _cost_names(self) -> list[str]:
        return [f"{self._network.name}.{name}" for name in ("routing_cost", "shortage_cost")]

    @cached_property
    def _expression_names(self) -> list[str]:
        problem = self._problem
        names = [*problem.column_names, *problem.expression_names]
        others = (problem.expression_names[at] for at in self._others.tolist())
        return [*(names[at] for at in self._network.outputs.tolist()), *self._cost_names, *others]

    @cached_property
    def _folded(self) -> list[Forms]:
        """The other expressions and the objective. A column that is not kept follows its rule."""
        found = []
        for forms in (self._problem.expressions.take(self._others), self._problem.objective):
            found.append(forms.following(~self._is_kept, self._plan.rule).over(self._kept))
        return found

    def _written(self, at: int) -> _Routed:
        problem, plan, case = self._problem, self._plan, self._survival.written[at]
        columns, rows = np.r_[self._kept, case.columns], case.rows[case.rows != case.limit]
        prefix, intact = f"{self._network.name}.failure[{at}].", f"{self._network.name}."

        def renamed(names: Sequence[str], chosen: np.ndarray) -> list[str]:
            return [intact + names[each].removeprefix(prefix) for each in chosen.tolist()]

        names = renamed(problem.row_names, rows)
        return _Routed(
            rows=problem.rows.take(rows).over(columns),
            equality=problem.equality[rows],
            row_names=names,
            row_units=plan.scaling.rows[rows],
            by_role=rows_by_role(self._network.name, names),
            outputs=problem.quantities.take(case.outputs).over(columns),
            variables=problem.variables.restricted(columns),
            column_names=renamed(problem.column_names, case.columns),
            units=plan.scaling.columns[case.columns],
            rule=Rule(plan.rule.intercept[columns], plan.rule.slopes[columns]),
        )

    @cached_property
    def _limits(self) -> tuple[sparse.csr_array, np.ndarray, list[str]]:
        """For each load that must fit a capacity: the arcs that make it, its link, and its name."""
        network, groups, first = self._network, [], 0
        for at, link in enumerate(network.links):
            arcs = list(enumerate(link.arcs, first))
            groups += [(at, own) for own in ([arcs] if link.shared else [[arc] for arc in arcs])]
            first += len(arcs)
        entries = np.array([(row, arc) for row, (_, own) in enumerate(groups) for arc, _ in own]).T
        shape = (len(groups), len(network.outputs))
        names = [f"{network.name}.capacity{index_repr(index_of(own[0][1]))}" for _, own in groups]
        links = np.array([at for at, _ in groups])
        return sparse.csr_array((np.ones(entries.shape[1]), tuple(entries)), shape), links, names

    def _by_paths(self, at: int) -> _Routed:
        """The rows come from the links' data, and owe nothing to the search for the paths."""
        problem, plan, network = self._problem, self._plan, self._network
        paths, state = self._survival.paths[at], self._survival.protection.states[at]
        first, count, share = len(self._kept), len(paths), self._survival.protection.share
        certain, picks = network.demand_terms(len(problem.parameters))
        outputs = carried_forms(paths, len(network.outputs), share * certain, share * picks, first)
        use, owner, names = self._limits
        capacity = np.array([link.capacity for link in network.links])[owner]
        is_down = np.isin(owner, state.down)
        rows = np.flatnonzero(is_down | np.isfinite(capacity))
        added = np.array([link.expansion for link in network.links])[owner[rows]]
        built = [(at, k) for at, own in enumerate(owner[rows]) for k in network.links[own].built]
        row, column = np.array(built, int).reshape(-1, 2).T
        entries = (1.0 * ~is_down[rows[row]], (row, self._place[column]))
        limits = outputs.mixed(-use[rows])
        limits = replace(
            limits,
            constant=np.where(is_down, 0.0, capacity)[rows],
            linear=limits.linear + sparse.csr_array(entries, limits.linear.shape),
        )
        pairs = np.setdiff1d(np.arange(len(network.demands)), state.cut_off)
        entries = (np.ones(count), (paths.owner, first + np.arange(count)))
        sums = sparse.csr_array(entries, (len(network.demands), first + count))[pairs]
        keys = [key for key, _ in network.demands]
        balances = Names.indexed(
            f"{network.name}.balance", lambda: [index_of(keys[k]) for k in pairs]
        )
        slopes = [plan.rule.slopes[self._kept], sparse.csr_array((count, picks.shape[1]))]
        return _Routed(
            rows=Forms.stack([limits, Forms.certain(-np.ones(len(pairs)), sums, picks.shape[1])]),
            equality=np.arange(len(rows) + len(pairs)) >= len(rows),
            row_names=Names.joined([names[row] for row in rows.tolist()], balances),
            row_units=np.r_[1 / plan.scaling.columns[added], np.full(len(pairs), TYPICAL)],
            by_role={CAPACITY: np.arange(len(rows)), BALANCE: len(rows) + np.arange(len(pairs))},
            outputs=outputs,
            variables=problem.variables.restricted(self._kept).with_shares(count),
            column_names=Names.indexed(f"{network.name}.share", lambda: share_keys(paths, keys)),
            units=np.full(count, 1 / TYPICAL),
            rule=Rule(
                np.r_[plan.rule.intercept[self._kept], paths.share],
                sparse.vstack(slopes, format="csr"),
            ),
        )

    def _described(self, at: int, routed: _Routed) -> "Network":
        network, survival, place = self._network, self._survival, self._place
        width, kept, links = len(routed.variables), len(self._kept), []
        flows = iter(range(width, width + len(network.outputs)))
        for link in network.links:
            changed = replace(
                link,
                expansion=int(place[link.expansion]),
                flows=tuple(next(flows) for _ in link.flows),
                rows=(),
                earlier=tuple(place[list(link.earlier)].tolist()),
                modules=tuple((size, int(place[column])) for size, column in link.modules),
            )
            links.append(changed)
        paths: Paths | None = survival.paths[at] if survival.paths else None
        return replace(
            network,
            rows=routed.by_role,
            columns={role: place[own] for role, own in network.columns.items()}
            | {OPERATING: np.arange(kept, width)},
            links=links,
            unserved=tuple(flows),
            costs=[],
            paths=paths,
            first_path=kept,
            survival=None,
            down=survival.protection.states[at].down,
        )
