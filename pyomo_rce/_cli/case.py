"""From the flags and the files to a model."""

import math
import os
import warnings
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import pyomo.environ as pyo

from pyomo_rce._cli import failures, periods, routing
from pyomo_rce._cli.flags import is_given, reading_files, refuse, solve_options, text_options
from pyomo_rce._cli.topohub import complete_topohub
from pyomo_rce._cli.traffic import Traffic, read_traffic
from pyomo_rce._cli.uncertainty import check_set_flags, uncertainty_set
from pyomo_rce._errors import ModelError, listing
from pyomo_rce._model.declarations import Uncertainty
from pyomo_rce._network.block import NetworkFlow
from pyomo_rce._network.routing.choice import routing_named
from pyomo_rce._policy.policy import Policy, plan_of
from pyomo_rce._policy.remarks import Remarks
from pyomo_rce._policy.result import Result
from pyomo_rce._problem.aims import MEAN, NOMINAL, WORST
from pyomo_rce._readers.history import read_observations
from pyomo_rce._readers.network import read_network
from pyomo_rce._readers.node_link import TOPOHUB_PREFIX
from pyomo_rce._readers.source import UnusedCapacity, UnusedRange
from pyomo_rce._sets.box import Box
from pyomo_rce._text.numbers import number


@dataclass(frozen=True)
class Case:
    """A network, `NetworkFlow`'s keywords for it, and a set over the demands in `uncertain`."""

    graph: nx.Graph
    traffic: Traffic
    keywords: dict[str, Any]
    within: Any
    uncertain: list[Any]
    facts: list[tuple[str, str]]
    notes: list[str]

    @property
    def is_certain(self) -> bool:
        return isinstance(self.within, Box) and self.within.deviation == 0

    @property
    def has_fixed_splits(self) -> bool:
        """Nothing then adapts to the demands, so RC, AARC and ARC are one problem."""
        return routing_named(self.keywords.get("routing")).restriction is not None

    @property
    def limits(self) -> dict[str, Any]:
        """Those on paths and modules, and what may fail, for JSON. One by pair is "file"."""
        given = {name: self.keywords.get(name) for name in ("paths", "hop_limit", "module_limit")}
        limits = {k: v if isinstance(v, int) else "file" for k, v in given.items() if v is not None}
        return (
            limits
            | failures.settings_record(self.keywords)
            | periods.settings_record(self.keywords)
        )

    def with_remarks(self, result: Result, warned: Iterable[str]) -> Result:
        """Its plan keeps all that the terminal has said, for the page and the file."""
        shown = [
            f"{label}: {text}."
            for label, text in self.facts
            if label in ("Paths", "Periods", "Expansion", "Failures", "Unserved demand")
        ]
        if result.policy is None:
            return result
        notes = (*(shown if self.limits else []), *map(str, self.notes))
        plan = plan_of(result.policy).changed(remarks=Remarks(result.status, notes, (*warned,)))
        return replace(result, policy=Policy(plan))

    @property
    def is_smaller_when_known(self) -> bool:
        """For one known matrix every routing has the same optimum, and "affine" is smaller."""
        return self.keywords.get("routing") in ("static", "origin")

    def solve_options(self, arguments: Namespace) -> dict[str, Any]:
        """The keywords of `rce.solve` that the flags give."""
        options, given = solve_options(arguments), arguments.objective
        if given in (None, WORST, NOMINAL):
            return options | ({"objective": NOMINAL} if given == NOMINAL else {})
        if "periods" in self.keywords:
            raise ModelError("With periods, --objective is worst or nominal. Give one of them.")
        if (history := self.traffic.history) is None and given == MEAN:
            raise ModelError("--objective mean needs --history. Give that, or name a file instead.")
        if given != MEAN and not os.path.exists(given):
            raise ModelError(f"--objective is {given!r}. Give worst, nominal, mean, or a file.")
        if history is None or given != MEAN:
            history = read_observations(given, nodes=self.graph, **text_options(arguments))
        is_kept = history.any().to_numpy() | [key in self.uncertain for key in history.columns]
        return options | {"objective": history.loc[:, is_kept]}

    def model(self, for_known_demands: bool = False) -> Any:
        keywords = self.keywords
        if for_known_demands and self.is_smaller_when_known:
            keywords = keywords | {"routing": "affine"}
        model = pyo.ConcreteModel()
        model.net = NetworkFlow(graph=self.graph, **keywords)
        model.cost = pyo.Objective(expr=model.net.total_cost)
        observed = [model.net.demand[key] for key in self.uncertain * ("periods" not in keywords)]
        observed = [model.net.demand] if "periods" in keywords else observed
        if observed:
            model.swing = Uncertainty(observed, within=self.within)
        return model


def load_case(arguments: Namespace, planned: dict[str, Any] | None = None) -> Case:
    """`planned` has the keywords of a saved plan, for those that no flag gives."""
    with reading_files(arguments):
        return _loaded(arguments, planned)


def _loaded(arguments: Namespace, planned: dict[str, Any] | None) -> Case:
    check_set_flags(arguments)
    posed = routing.settle_flags(arguments)
    is_topohub = arguments.network.startswith(TOPOHUB_PREFIX)
    if not is_topohub:
        refuse(arguments, "--seed", "nothing is generated for a network read from a file")
    elif not (
        arguments.demands
        or arguments.history
        or arguments.ranges
        or arguments.groups
        or arguments.nodes
    ):
        refuse(arguments, "--encoding --decimal", "no file is read")
    graph = _read_graph(arguments)
    notes: list[str] = []
    if posed:
        routing.apply_model(posed, graph, notes)
    _set_costs(arguments, graph)
    traffic = read_traffic(arguments, graph, is_topohub, notes)
    if is_topohub:
        traffic = complete_topohub(arguments, graph, traffic, notes)
    survival = failures.keywords_of(arguments, graph, traffic, notes)
    timing = periods.keywords_of(arguments, graph, traffic, notes)
    if traffic.is_matrix:
        states = failures.rough_count(survival.get("failures"), graph)
        states *= len(timing["periods"].growth) ** 2 if timing else 1
        keywords = routing.matrix_keywords(arguments, graph, traffic.values, posed, notes, states)
    else:
        keywords = _demand_keywords(arguments, graph, traffic)
    keywords |= _link_keywords(arguments, graph) | (planned or {}) | survival | timing
    _settle_expansion_costs(arguments, graph, keywords, notes)
    within, uncertain, described = uncertainty_set(arguments, graph, traffic, notes, bool(timing))
    facts = [
        *_facts(graph, traffic, keywords),
        ("Uncertainty", described),
        *periods.facts_of(keywords),
        *failures.facts_of(keywords),
    ]
    notes = [*_assumptions(arguments, graph), *arguments.columns.notes, *notes]
    return Case(graph, traffic, keywords, within, uncertain, facts, notes)


def _read_graph(arguments: Namespace) -> nx.Graph:
    if arguments.directed and arguments.undirected:
        raise ModelError("--directed and --undirected contradict each other. Give one of them.")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UnusedCapacity)
        if arguments.ranges is not None or isinstance(arguments.unserved_cost, str):
            warnings.simplefilter("ignore", UnusedRange)
        try:
            return read_network(
                arguments.network,
                demands=arguments.demands,
                directed=False if arguments.undirected else arguments.directed,
                capacity=arguments.capacity,
                nodes=arguments.nodes,
                **text_options(arguments),
            )
        except UnusedCapacity:
            refuse(arguments, "--capacity", "the file gives every link's capacity")
            raise


def _assumptions(arguments: Namespace, graph: nx.Graph) -> list[str]:
    """The reader's sentences in the command line's terms, less those that a flag has settled."""
    made = [each for each in graph.graph["assumptions"] if each.topic not in ("paths", "growth")]
    return [each.for_command for each in made if not (each.flag and is_given(arguments, each.flag))]


def _demand_keywords(arguments: Namespace, graph: nx.Graph, traffic: Traffic) -> dict[str, Any]:
    refuse(
        arguments, "--hop-limit --paths --routing", "the demands are by node, not a traffic matrix"
    )
    values = traffic.values.values()
    forced = any(cost < 0 or least for cost, least in _costs_and_floors(graph))
    if not any(values) and not forced:
        raise ModelError(
            f"{arguments.network} has no demands. Give them with --demands FILE or --history FILE."
        )
    if traffic.source is None and min(values, default=0) >= 0 < sum(values):
        raise ModelError(
            "Nothing supplies the demands. Name a node with --source, or give one a negative "
            "demand."
        )
    return {"demand": traffic.values, "source": traffic.source}


def _costs_and_floors(graph: nx.Graph) -> list[tuple[float, float]]:
    return [(link["weight"], link.get("min_flow", 0)) for *_, link in graph.edges(data=True)]


def _link_keywords(arguments: Namespace, graph: nx.Graph) -> dict[str, Any]:
    if graph.is_directed():
        refuse(arguments, "--link-model", "the links are one-way")
    keywords = {
        name: graph.graph.get(name) if (given := getattr(arguments, name)) is None else given
        for name in ("budget", "module", "link_model")
    }
    keywords["link_model"] = keywords["link_model"] or "independent"
    links = [link for *_, link in graph.edges(data=True)]
    growing = [link for link in links if "capacity" in link and link.get("modules") != []]
    if not growing:
        reason = "no link can be expanded; where capacities are unlimited, set them with --capacity"
        is_audit = arguments.budget == 0 and arguments.unserved_cost is not None
        refuse(
            arguments,
            "--budget " * (not is_audit) + "--module --expansion-cost --investment-limit",
            reason,
        )
    if all("modules" in link for link in growing):
        refuse(arguments, "--module --expansion-cost", "the file gives every link's modules")
    if not any(
        link.get(n) for link in growing for n in ("expansion_cost", "fixed_cost", "modules")
    ):
        refuse(arguments, "--investment-limit", "expansion costs nothing; give --expansion-cost")
    if keywords["module"] is None and not any("modules" in link for link in growing):
        refuse(arguments, "--module-limit", "capacity comes in any amount; give --module")
    return keywords | {
        name: getattr(arguments, name) for name in ("investment_limit", "module_limit")
    }


def _set_costs(arguments: Namespace, graph: nx.Graph) -> None:
    links = [link for *_, link in graph.edges(data=True)]
    numeric = [key for key in links[0] if all(isinstance(k.get(key), int | float) for k in links)]
    costs = {"weight": arguments.weight, "expansion_cost": arguments.expansion_cost}
    costs = {name: given for name, given in costs.items() if given is not None}
    for name, given in costs.items():
        if isinstance(given, str) and given not in numeric:
            raise ModelError(
                f"--{name.replace('_', '-')} names {given!r}, which is not a number on every "
                f"link. Give one number for all, or one of: {listing(numeric, 8)}."
            )
    for link in links:
        link.update({name: link[c] if isinstance(c, str) else c for name, c in costs.items()})


def _settle_expansion_costs(
    arguments: Namespace, graph: nx.Graph, keywords: dict[str, Any], notes: list[str]
) -> None:
    growing = [
        (u, v, k) for u, v, k in graph.edges(data=True) if "capacity" in k and "modules" not in k
    ]
    free = [(u, v) for u, v, k in growing if not (k.get("expansion_cost") or k.get("fixed_cost"))]
    if arguments.expansion_cost is not None:
        return
    if free and keywords["budget"] in (None, math.inf):
        named = "any link" if len(free) == len(growing) else listing(f"{u} - {v}" for u, v in free)
        notes.append(
            f"Adding capacity costs nothing on {named}, so the plan builds there as it likes; a "
            "column named upgrade cost, or --expansion-cost, changes that."
        )
    if arguments.module is None or not any(k.get("expansion_cost") for *_, k in growing):
        return
    if "expansion_cost" in graph.graph.get("units", ()):
        for *_, link in growing:
            link["expansion_cost"] = link.get("expansion_cost", 0) * arguments.module
        notes.append(f"A module costs {number(arguments.module)} times the file's cost of a unit.")
    else:
        notes.append(
            f"The file's expansion cost is taken as that of a whole module of "
            f"{number(arguments.module)}, not of a unit; --expansion-cost changes that."
        )


def _in_words(limit: Any) -> str:
    if isinstance(limit, dict):
        return " and ".join(f"{number(most)} in {period}" for period, most in limit.items())
    return number(limit)


def _facts(graph: nx.Graph, traffic: Traffic, keywords: dict[str, Any]) -> list[tuple[str, str]]:
    ways = "one-way" if graph.is_directed() else "two-way"
    size = f"{len(graph):,} nodes, {graph.number_of_edges():,} {ways} links"
    unit = f" {units['flow']}" if "flow" in (units := graph.graph.get("units", {})) else ""
    first = next(iter(traffic.growth.values()), {})
    wanted = [value * first.get(key, 1) for key, value in traffic.values.items() if value > 0]
    demands = f"{len(wanted):,}, {number(sum(wanted))}{unit} in all" + " at first" * bool(first)
    if traffic.is_matrix:
        demands += f", between pairs of nodes, with {keywords['routing']} routing"
    elif traffic.source is not None:
        demands += f", from {traffic.source}"
    if supplies := sum(value < 0 for value in traffic.values.values()):
        demands += f"; limited supplies: {supplies}"
    phrases = {
        "budget": "at most {} added",
        "module": "in modules of {}",
        "module_limit": "modules on a link: at most {}",
        "investment_limit": "at a cost of at most {}",
    }
    limits = [
        phrase.format(_in_words(keywords[name]))
        for name, phrase in phrases.items()
        if keywords[name] not in (None, math.inf)
    ]
    return [
        ("Network", f"{graph.name}: {size}" if graph.name else size),
        ("Demands", demands),
        *(
            [("Paths", ", ".join(allowed))]
            if (allowed := routing.limits_in_words(keywords))
            else []
        ),
        ("Expansion", ", ".join(limits) or "no limit"),
    ]
