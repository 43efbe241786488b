"""The nominal capacity-expansion model, as an ordinary Pyomo block."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData, declare_custom_block

from pyomo_rce._errors import ModelError, listing
from pyomo_rce._model.part_block import Interior, PartBlock, Places, RuleTerms
from pyomo_rce._network import as_built, data, failure_blocks, investment, release_1
from pyomo_rce._network.cases import OperatingCase
from pyomo_rce._network.components import index_set
from pyomo_rce._network.description import COSTS, Link, Network, with_earlier
from pyomo_rce._network.failures import protection_of
from pyomo_rce._network.horizon import index_of, public
from pyomo_rce._network.path_limits import pair_graph
from pyomo_rce._network.periods import limits_of, over_periods
from pyomo_rce._network.roles import role_of
from pyomo_rce._network.routing.base import declare
from pyomo_rce._network.routing.choice import routing_named
from pyomo_rce._network.routing.paths import add_candidates
from pyomo_rce._network.search import SplitSearch
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._network.states import Protection
from pyomo_rce._readers.ledger import units_of
from pyomo_rce._sets.region import Region

NetworkFlow: Any = None  # The decorator below replaces this.


@declare_custom_block("NetworkFlow", rule="build")
class NetworkFlowData(PartBlock, BlockData):
    """Route demands through a networkx graph, and add capacity where it is needed.

    The block has the mutable Param `demand`; the variables `flow` and `expansion`; and the
    expressions `routing_cost`, `investment_cost` and `total_cost`. Its flows are adjustable.
    With `unserved_cost` it also has `unserved` and `shortage_cost`. With `failures`, all these are
    the intact network's, and `total_cost` has the `worst_operating_cost` of any state. With
    `periods`, each index begins with the period, and each cost is the sum over all, discounted.
    """

    _is_built = False
    _as_built: as_built.Record | None = None
    _candidates: Paths | None = None
    _protection: Protection | None = None

    def build(
        self,
        *index: Any,
        graph: Any = None,
        source: Any = None,
        budget: Any = None,
        module: float | None = None,
        link_model: str = "independent",
        demands: Any = None,
        routing: str | None = None,
        investment_limit: Any = None,
        demand: Any = "demand",
        capacity: Any = "capacity",
        weight: Any = "weight",
        expansion_cost: Any = "expansion_cost",
        fixed_cost: Any = "fixed_cost",
        min_flow: Any = "min_flow",
        modules: Any = "modules",
        paths: Any = None,
        hop_limit: Any = None,
        module_limit: Any = None,
        failures: Any = None,
        unserved_cost: Any = None,
        periods: Any = None,
        **unknown: Any,
    ) -> None:
        """The keywords of `NetworkFlow`.

        Args:
            graph: Any networkx graph. A node with `through=False` passes no traffic on.
            source: A node of unlimited supply.
            budget: The most capacity that may be added, in flow units. With `periods`, a mapping
                limits each period, and a number all together.
            module: Capacity comes in whole modules of this size, at `expansion_cost` each.
            link_model: What an undirected edge is: two arcs (`"independent"`), one capacity that
                each direction gets (`"bidirected"`), or one that they share (`"undirected"`).
            demands: A traffic matrix `{(origin, destination): value}`, in place of node demands.
            routing: With `demands`: `"static"` keeps each pair's split ratios fixed, and so
                does `"paths"`, in a far smaller model. `"origin"` lets a flow see its origin's
                demands, and `"affine"`, the default, all of them.
            investment_limit: The most that `investment_cost` may be. With `periods`, a mapping
                limits what each period spends, before discounting.
            demand: The node attribute of demand, one number for all, or a mapping from node to
                number. A negative demand is a limited supply.
            capacity: The edge attribute of capacity, or one number for all; and so for each
                keyword below. An edge without a capacity is unlimited.
            weight: The cost of a unit of flow. Every edge needs one.
            expansion_cost: The cost of a unit, or of a module, of added capacity.
            fixed_cost: The cost of expanding a link at all.
            min_flow: The least flow on an arc.
            modules: A list of `(size, cost)` to choose from, which overrides `module` and
                `expansion_cost`. With an empty list the link cannot be expanded.
            paths: The only paths allowed: `{pair: [path, ...]}`, or a number `k` for each pair's
                `k` shortest by `weight`. A path is a list of nodes or of arcs.
            hop_limit: The most arcs on a path: a number, or a mapping by pair. It makes the
                routing `"paths"`, and so does `paths`.
            module_limit: The most modules on a link, all sizes together: a number, or a mapping
                by edge. What a mapping leaves out has no limit, here and in the two above.
            failures: An `rce.Failures`. The expansion must serve every demand in each of them.
            unserved_cost: The price of each unit of demand that is not carried: a number, or a
                mapping by demand. A demand without a price must be carried.
            periods: An `rce.Periods`. What is added at the start of one serves from then on.

        Examples:
            >>> import pyomo_rce as rce
            >>> import networkx as nx, pyomo.environ as pyo
            >>> m = pyo.ConcreteModel()
            >>> links = {"capacity": 5, "weight": 1, "expansion_cost": 10}
            >>> m.net = rce.NetworkFlow(graph=nx.path_graph(3), source=0, demand={2: 8}, **links)
            >>> m.cost = pyo.Objective(expr=m.net.total_cost)
            >>> round(rce.solve(m).objective, 2)
            76.0
        """
        if unknown:
            raise ModelError(f"NetworkFlow has no keyword {listing(unknown)}. Check the spelling.")
        if not hasattr(graph, "is_multigraph") or not graph.number_of_edges():
            raise ModelError("NetworkFlow needs graph=, a networkx graph with at least one edge.")
        names = {
            "capacity": capacity,
            "weight": weight,
            "expansion_cost": expansion_cost,
            "fixed_cost": fixed_cost,
            "min_flow": min_flow,
            "modules": modules,
        }
        size = None if module is None else data.module_size(module, "module")
        links = data.read_links(graph, names, size, link_model)
        links = data.with_module_limits(links, module_limit, graph.is_directed())
        limits_paths = paths is not None or hop_limit is not None
        self._routing = _routing_name(routing, demands, source, limits_paths)
        amounts: dict[Any, float] = (
            data.read_node_demands(graph, demand, source, links)
            if demands is None
            else data.read_matrix(graph, demands)
        )
        self._network = data.NetworkData(
            title=str(graph.name),
            units=units_of(graph),
            positions=dict(graph.nodes(data="pos")),
            closed={node for node, flag in graph.nodes(data="through", default=True) if not flag},
            links=links,
            shared=link_model == "undirected",
            source=source,
            expansion_limit=None,
            demands=amounts,
            is_matrix=demands is not None,
            prices=data.read_prices(unserved_cost, amounts),
        )
        with PauseGC():
            if routing_named(self._routing).has_paths:
                numbered = pair_graph(self._network, paths, hop_limit)
                self._network = replace(self._network, graph=numbered)
            network = over_periods(self._network, periods)
            budgets = limits_of(budget, "budget", network.horizon)
            spending = limits_of(investment_limit, "investment_limit", network.horizon)
            self._network = replace(network, expansion_limit=budgets.get(None))
            self._protection = protection_of(failures, graph, self._network)
            self._add_components(self._network, budgets, spending)
            if demands is not None:
                self._as_built = as_built.record(self)
            if self._protection:
                failure_blocks.add_failures(self)
        self._is_built = True

    def write_failures(self) -> None:
        """Write out every failure, for a solver that is to get this model as it is.

        Where failures are few, that is done already. `rce.solve` and the transformations need no
        such call.
        """
        failure_blocks.write_failures(self)

    def _add_components(
        self, network: data.NetworkData, budgets: investment.Limits, spending: investment.Limits
    ) -> None:
        """One investment, and the intact network that it must serve."""
        index = index_set(list(network.demands), "demand")
        nominal = dict(zip(index, network.demands.values(), strict=True))
        self.demand = pyo.Param(index, initialize=nominal, mutable=True, domain=pyo.Reals)
        demand = dict(zip(network.demands, self.demand.values(), strict=True))
        case = OperatingCase(self, routing_named(self._routing), network, demand)
        case.add_flows()
        waits = investment.add_expansion(self, network)
        case.add_limits(investment.added_so_far(self, network))
        investment.add_budget(self, network, budgets)

        self.routing_cost = operating = pyo.Expression(expr=case.routing_cost())
        if network.prices is not None:
            self.shortage_cost = pyo.Expression(expr=case.shortage_cost())
            operating = operating + self.shortage_cost
        if self._protection and network.has_operating_cost:
            self.worst_operating_cost = operating = pyo.Var()
            case.limit_cost(operating)
            if waits:
                # Building and operating need not be dearest for the same demands.
                declare(self, f"{investment.WAITING}_cost", [operating], None)
                operating.setlb(0 if min(link.weight for link in network.links) >= 0 else None)
        costs = investment.add_costs(self, network, budgets)
        self.investment_cost = pyo.Expression(expr=investment.sum_of(costs))
        self.total_cost = pyo.Expression(expr=operating + self.investment_cost)
        investment.add_investment_limit(self, network, spending, costs)

    @cached_property
    def _network(self) -> data.NetworkData:
        """`build` sets this. Only a block that release 1 pickled is without it."""
        return release_1.network_data(self)

    def _prepare(self, interior: Interior) -> None:
        if not self._is_built:
            raise ModelError(
                f"The NetworkFlow {self.name} was not built, as its input was refused. Delete "
                "it, and add it again with corrected input."
            )
        if failure_blocks.is_unwritten(self):
            is_spared = any(each is self.unwritten.failures for each in interior.components)
            if self.unwritten.active and not is_spared:
                self.write_failures()

    def _limits(self) -> Any:
        return investment.limits_alone(self, self._network)

    def _search(self) -> SplitSearch | None:
        return SplitSearch(self) if self._as_built and routing_named(self._routing).inner else None

    def _widen(self, part: Any) -> list[Any]:
        if self._candidates is None or getattr(part, "paths", None) is None:
            return []
        known = self._candidates
        is_alike = part.arcs == self._network.arcs and [k for k, _ in part.demands] == [
            *self._network.demands
        ]
        if len(part.paths) > len(known) and not (
            is_alike and (part.paths.keys[: len(known)] == known.keys).all()
        ):
            raise ModelError(
                f"{self.name} holds other paths than the plan began with. Give the model that the "
                "plan was found for, or build that again."
            )
        if is_alike:
            add_candidates(self, self._network, part.paths)
            held = part.survival.paths if part.survival else ()
            for (own, left), paths in zip(failure_blocks.written_cases(self), held, strict=False):
                add_candidates(own, left, paths)
        return list(self.share.values())

    def _beyond(self, part: Any) -> list[tuple[Any, RuleTerms]]:
        survival = getattr(part, "survival", None)
        return [] if not survival or survival.written else failure_blocks.rules_of(self, part)

    def _ceilings(self, uncertain: Sequence[Any], region: Region) -> list[tuple[Any, float]]:
        return investment.ceilings(self, self._network, uncertain, region)

    def _part(self, places: Places) -> Network:
        network = self._network
        demands = {key: self.demand[public(key)] for key in network.demands}
        costs = [id(self.component(name)) for name in COSTS]
        shares = self.share.values() if self._candidates else ()
        rows, columns = (
            places.by_role(self, kind, lambda component: role_of(component.local_name))
            for kind in (pyo.Constraint, pyo.Var)
        )
        return Network(
            name=self.name,
            rows=rows,
            columns=columns,
            title=network.title,
            units=network.units,
            nodes=list(network.positions),
            positions=[_position(place) for place in network.positions.values()],
            links=with_earlier([self._link(link, places) for link in network.links]),
            source=network.source,
            expansion_limit=network.expansion_limit,
            routing=self._routing,
            demands=[(key, float(each.value)) for key, each in demands.items()],
            parameters=[places.parameter.get(id(each)) for each in demands.values()],
            costs=[places.expression[key] for key in costs if key in places.expression],
            paths=self._candidates,
            first_path=places.column.get(id(next(iter(shares), None)), 0),
            prices=network.prices,
            unserved=tuple(map(places.quantity, getattr(self, "unserved", {}).values())),
            survival=failure_blocks.survival_of(self, places),
            horizon=network.horizon,
        )

    def _link(self, link: data.LinkData, places: Places) -> Link:
        def found(name: str, key: Any, among: dict[int, int]) -> int | None:
            """The user may have deleted or deactivated it."""
            component, key = getattr(self, name, {}), index_of(key)
            return among.get(id(component[key])) if key in component else None

        rows = (found("capacity", arc, places.row) for arc in link.arcs)
        modules = (
            (size, found("modules", (*link.ends, at), places.column))
            for at, (size, _) in enumerate(link.modules or ())
        )
        return Link(
            ends=link.ends,
            capacity=link.capacity,
            expansion=places.column[id(self.expansion[public(link.ends)])],
            flows=tuple(places.quantity(self.flow[public(arc)]) for arc in link.arcs),
            shared=self._network.shared,
            rows=tuple(row for row in rows if row is not None),
            modules=tuple((size, column) for size, column in modules if column is not None),
            label=link.label,
        )


NetworkFlow.__doc__ = f"{NetworkFlowData.__doc__}\n{NetworkFlowData.build.__doc__}"


def _routing_name(routing: Any, demands: Any, source: Any, limits_paths: bool) -> str | None:
    if limits_paths and (demands is None or routing not in (None, "static", "paths")):
        raise ModelError(
            "paths= and hop_limit= limit the fixed splits of a traffic matrix. Give demands= and "
            "routing='paths', or leave them out."
        )
    routing = "paths" if limits_paths else routing
    if demands is None and routing is not None:
        raise ModelError("routing= applies to a traffic matrix. Give demands=, or leave it out.")
    if demands is not None and source is not None:
        raise ModelError("A traffic matrix names its own origins. Leave source= out.")
    return None if demands is None else routing or "affine"


def _position(place: Any) -> tuple[float, float] | None:
    """Coordinates serve only to draw, so anything but two finite numbers counts as none."""
    try:
        x, y = map(float, place)
    except (TypeError, ValueError):
        return None
    return (x, y) if math.isfinite(x + y) else None
