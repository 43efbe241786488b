"""The nominal capacity-expansion model, as an ordinary Pyomo block."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.core.base.component_namer import index_repr
from pyomo.core.expr import MonomialTermExpression

from pyomo_rce._errors import ModelError, SetError, listing
from pyomo_rce._model import graph_data
from pyomo_rce._model import routing as flows
from pyomo_rce._model.graph_data import LinkData
from pyomo_rce._model.routing import add_constraints, add_variables, index_set, total
from pyomo_rce._problem.problem import Link, Network
from pyomo_rce._sets.parameters import flattened
from pyomo_rce._sets.region import Region
from pyomo_rce._sets.search import lowest

NetworkFlow: Any = None  # The decorator below replaces this.


@declare_custom_block("NetworkFlow", rule="build")
class NetworkFlowData(BlockData):
    """Route demands through a networkx graph, and add capacity where it is needed.

    The block has the mutable Param `demand`; the variables `flow` and `expansion`; and the
    expressions `routing_cost`, `investment_cost` and `total_cost`. Its flows are adjustable.
    """

    _is_built = False

    def build(
        self,
        *index: Any,
        graph: Any = None,
        source: Any = None,
        budget: float | None = None,
        module: float | None = None,
        link_model: str = "independent",
        demands: Any = None,
        routing: str | None = None,
        investment_limit: float | None = None,
        demand: Any = "demand",
        capacity: Any = "capacity",
        weight: Any = "weight",
        expansion_cost: Any = "expansion_cost",
        fixed_cost: Any = "fixed_cost",
        min_flow: Any = "min_flow",
        modules: Any = "modules",
        **unknown: Any,
    ) -> None:
        """The keywords of `NetworkFlow`.

        Args:
            graph: Any networkx graph. A node with `through=False` passes no traffic on.
            source: A node of unlimited supply.
            budget: The most capacity that may be added, in flow units.
            module: Capacity comes in whole modules of this size, at `expansion_cost` each.
            link_model: What an undirected edge is: two arcs (`"independent"`), one capacity that
                each direction gets (`"bidirected"`), or one that they share (`"undirected"`).
            demands: A traffic matrix `{(origin, destination): value}`, in place of node demands.
            routing: With `demands`: `"static"` keeps each pair's split ratios fixed, `"origin"`
                lets a flow see its origin's demands, and `"affine"`, the default, all of them.
            investment_limit: The most that `investment_cost` may be.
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
        size = None if module is None else graph_data.module_size(module, "module")
        self._links = graph_data.read_links(graph, names, size, link_model)
        self._budget = graph_data.limit(budget, "The budget")
        self._shared = link_model == "undirected"
        self._source = source
        self._routing = None if demands is None else routing or "affine"
        self._title = str(graph.name)
        self._positions = dict(graph.nodes(data="pos"))
        closed = {node for node, flag in graph.nodes(data="through", default=True) if not flag}
        with PauseGC():
            if demands is None:
                arc_flows = self._add_node_demands(graph, demand, routing, closed)
            else:
                arc_flows = self._add_matrix(graph, demands, routing or "affine", closed)
            added = self._add_capacity(arc_flows)
            self._add_costs(arc_flows, added)
        if (most := graph_data.limit(investment_limit, "investment_limit")) is not None:
            self.investment_limit = pyo.Constraint(expr=self.investment_cost <= most)
        self._is_built = True

    def _add_demand(self, values: dict[Any, float]) -> None:
        self._demand_keys = list(values)
        index = index_set(list(values), "demand")
        by_index = dict(zip(index, values.values(), strict=True))
        self.demand = pyo.Param(index, initialize=by_index, mutable=True, domain=pyo.Reals)

    def _add_node_demands(
        self, graph: Any, demand: Any, routing: Any, closed: set[Any]
    ) -> list[Any]:
        if routing is not None:
            raise ModelError(
                "routing= applies to a traffic matrix. Give demands=, or leave it out."
            )
        if self._source is not None:
            graph_data.check_node(graph, self._source, "source=")
        values = graph_data.read_node_demands(graph, demand, self._source)
        if not values and not any(link.weight < 0 or link.min_flow for link in self._links):
            raise ModelError(
                f"No node has a demand in the attribute {demand!r}. Name the attribute with "
                "demand=, or give a traffic matrix with demands=."
            )
        if self._source is None and min(values.values(), default=0) >= 0 < sum(values.values()):
            raise ModelError(
                "Nothing supplies the demands. Give source=, or a node with a negative demand."
            )
        self._add_demand(values)
        return flows.add_node_flows(self, list(graph), self._links, self._source, closed)

    def _add_matrix(self, graph: Any, demands: Any, routing: str, closed: set[Any]) -> list[Any]:
        if self._source is not None:
            raise ModelError("A traffic matrix names its own origins. Leave source= out.")
        if routing not in flows.ROUTINGS:
            raise ModelError(f"routing is {routing!r}. Use one of {listing(flows.ROUTINGS)}.")
        matrix = graph_data.read_matrix(graph, demands)
        self._add_demand(matrix)
        if routing == "static":
            return flows.add_split_flows(self, list(matrix), self._links, closed)
        return flows.add_origin_flows(self, matrix, self._links, closed, routing == "origin")

    def _add_capacity(self, arc_flows: list[Any]) -> list[Any]:
        ends = [link.ends for link in self._links]
        added = add_variables(self, "expansion", ends, pyo.NonNegativeReals)
        remaining = iter(arc_flows)
        limits, floors = {}, {}
        for link, extra in zip(self._links, added, strict=True):
            own = [next(remaining) for _ in link.arcs]
            if not link.expandable:
                extra.setub(0)
            if link.min_flow:
                floors[link.ends] = own[0] >= link.min_flow
            if link.capacity < math.inf:
                for arc, load in zip(link.arcs, [sum(own)] if self._shared else own, strict=False):
                    limits[arc] = load - extra <= link.capacity
        add_constraints(self, "capacity", limits)
        if floors:
            add_constraints(self, "min_flow", floors)
        if self._budget is not None:
            self.budget = pyo.Constraint(expr=total(added) <= self._budget)
        return added

    def _add_costs(self, arc_flows: list[Any], added: list[Any]) -> None:
        weights = [link.weight for link in self._links for _ in link.arcs]
        pairs = zip(weights, arc_flows, strict=True)
        self.routing_cost = pyo.Expression(expr=sum(cost * flow for cost, flow in pairs if cost))
        growing = [pair for pair in zip(self._links, added, strict=True) if pair[0].expandable]
        costs = [(link.expansion_cost, extra) for link, extra in growing if not link.modules]
        costs += self._add_modules([pair for pair in growing if pair[0].modules])
        costs += self._add_fixed_charges([pair for pair in growing if pair[0].fixed_cost])
        terms = [MonomialTermExpression(term) for term in costs if term[0]]
        self.investment_cost = pyo.Expression(expr=total(terms))
        self.total_cost = pyo.Expression(expr=self.routing_cost + self.investment_cost)

    def _add_modules(self, links: list[tuple[LinkData, Any]]) -> list[tuple[float, Any]]:
        """`modules` counts each link's modules. Its index ends in the size's place in the list."""
        if not links:
            return []
        keys = [(*link.ends, at) for link, _ in links for at in range(len(link.modules or ()))]
        counts = iter(add_variables(self, "modules", keys, pyo.NonNegativeIntegers))
        costs, totals = [], {}
        for link, extra in links:
            own = [(size, cost, next(counts)) for size, cost in link.modules or ()]
            totals[link.ends] = extra == sum(size * count for size, _, count in own)
            costs += [(cost, count) for _, cost, count in own]
        add_constraints(self, "whole_modules", totals)
        return costs

    def _add_fixed_charges(self, links: list[tuple[LinkData, Any]]) -> list[tuple[float, Any]]:
        """`expansion ≤ most_added·expanded`, where the big-M is the budget or the total demand."""
        if not links:
            return []
        # The root of the square, as some solver interfaces cannot read abs() of a Param.
        demanded = sum((demand**2) ** 0.5 for demand in self.demand.values()) + self._headroom()
        rewards_flow = any(link.weight < 0 for link in self._links)
        if rewards_flow and self._budget is None:
            raise ModelError(
                "With a negative weight, demand puts no limit on a link's flow, and a fixed_cost "
                "needs such a limit. Give budget=."
            )
        # A budget that stands for infinity would make too large a big-M for a solver.
        self._ceiling_follows_demand = self._budget is None or (
            self._budget > 100 * pyo.value(demanded) > 0 and not rewards_flow
        )
        ceiling = demanded if self._ceiling_follows_demand else self._budget
        self.most_added = pyo.Expression(expr=ceiling)
        used = add_variables(self, "expanded", [link.ends for link, _ in links], pyo.Binary)
        pairs = list(zip(links, used, strict=True))
        charges = {link.ends: extra <= self.most_added * on for (link, extra), on in pairs}
        add_constraints(self, "fixed_charge", charges)
        return [(link.fixed_cost, on) for (link, _), on in pairs]

    def _headroom(self) -> float:
        sizes = [size for link in self._links for size, _ in link.modules or ()]
        return sum(link.min_flow for link in self._links) + max(sizes, default=0.0)

    def _ceilings(self, uncertain: Sequence[Any], region: Region) -> list[tuple[Any, float]]:
        """The big-M for a set: enough for each demand at its largest, as a fixed flow needs."""
        if not getattr(self, "_ceiling_follows_demand", False):
            return []
        position = {id(parameter): at for at, parameter in enumerate(uncertain)}
        demands = list(self.demand.values())
        at = [position[id(demand)] for demand in demands if id(demand) in position]
        largest = region.offset[at] - lowest(region, -region.lift[at])[0]
        if np.isinf(largest).any():
            raise SetError(
                f"The set puts no upper limit on {self.demand.name}, so no expansion is enough. "
                "Bound each demand."
            )
        certain = [demand.value for demand in demands if id(demand) not in position]
        return [(self.most_added, float(np.r_[largest, certain].clip(0).sum() + self._headroom()))]

    def _description(self) -> Network:
        name = self.name

        def member(component: str, key: Any) -> str:
            return f"{name}.{component}{index_repr(flattened(key))}"

        def described(link: LinkData) -> Link:
            limited = link.arcs[: 1 if self._shared else 2] if link.capacity < math.inf else ()
            sizes = [size for size, _ in link.modules or ()] if link.expandable else []
            return Link(
                ends=link.ends,
                capacity=link.capacity,
                expansion=member("expansion", link.ends),
                flows=tuple(member("flow", arc) for arc in link.arcs),
                shared=self._shared,
                rows=tuple(member("capacity", arc) for arc in limited),
                modules=tuple(
                    (size, member("modules", (*link.ends, at))) for at, size in enumerate(sizes)
                ),
                label=link.label,
            )

        return Network(
            name=name,
            title=self._title,
            nodes=list(self._positions),
            positions=[_position(place) for place in self._positions.values()],
            links=[described(link) for link in self._links],
            source=self._source,
            budget=self._budget,
            routing=self._routing,
            demands=[(key, float(self.demand[key].value)) for key in self._demand_keys],
        )


NetworkFlow.__doc__ = f"{NetworkFlowData.__doc__}\n{NetworkFlowData.build.__doc__}"


def _position(place: Any) -> tuple[float, float] | None:
    """Coordinates serve only to draw, so anything but two finite numbers counts as none."""
    try:
        x, y = map(float, place)
    except (TypeError, ValueError):
        return None
    return (x, y) if math.isfinite(x + y) else None
