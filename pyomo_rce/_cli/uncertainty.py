"""The uncertainty set that the flags and the network's attributes describe."""

import warnings
from argparse import Namespace
from typing import Any

import networkx as nx

from pyomo_rce._cli.flags import is_given, refuse, text_options
from pyomo_rce._cli.traffic import Traffic, find_node
from pyomo_rce._errors import ModelError, RCEWarning, listing
from pyomo_rce._network.growth import Growth
from pyomo_rce._readers.ranges import Ranges, read_ranges
from pyomo_rce._sets.box import Box, CoupledBox
from pyomo_rce._sets.budget import Budget
from pyomo_rce._text.numbers import number


def check_set_flags(arguments: Namespace) -> None:
    """Refuse, before any file is read, the flags that others make void."""
    if arguments.history is None:
        refuse(arguments, "--set --coverage --carry", "there is no --history to fit a set to")
    else:
        flags = "--demands --deviation --ranges --pair --no-pairs --one-sided"
        refuse(arguments, flags, "the demands and their set come from --history")
    if is_given(arguments, "--carry"):
        reason = "--carry chooses the set, and how to solve for it"
        refuse(
            arguments, "--set --coverage --gamma --method --objective --solver --no-refine", reason
        )
    if arguments.set not in (None, "budget"):
        refuse(arguments, "--gamma", f"a {arguments.set} has no budget")
    if arguments.gamma is None:
        refuse(arguments, "--one-sided", "without --gamma every demand may peak at once")
    if arguments.no_pairs:
        refuse(arguments, "--pair", "--no-pairs drops every pair")
    if (given := arguments.deviation or 0) > 1 and not arguments.one_sided:
        warnings.warn(
            f"--deviation is {number(100 * given)}%, so demands may be negative. For {given:g}%, "
            f"write {given:g}% or {given / 100:g}.",
            RCEWarning,
            stacklevel=1,
        )


def uncertainty_set(
    arguments: Namespace, graph: nx.Graph, traffic: Traffic, notes: list[str], has_periods: bool
) -> tuple[Any, list[Any], str]:
    """The set, the demands that it ranges over, and a line about it."""
    if is_given(arguments, "--carry"):
        return None, [], f"fitted to carry {100 * arguments.carry:g}% of the time"
    if has_periods:
        refuse(
            arguments, "--ranges --pair --one-sided", "over periods, demands drift by --deviation"
        )
    if traffic.history is not None:
        notes.append(
            "The coverage is measured on the last quarter of the history. A plan often carries "
            "more than its set holds; 'pyomo-rce route' measures that. For the cheapest plan that "
            "carries a share of the time, give --carry."
        )
        return _fitted(arguments, traffic.history)
    keys = list(traffic.values)
    given = graph.graph.get("deviation") if arguments.deviation is None else arguments.deviation
    bounds = _ranges(arguments, graph, traffic)
    if not given and not bounds:
        reason = "no demand may stray; say how far with --deviation"
        refuse(arguments, "--pair --no-pairs --gamma", reason)
        if given is None:
            notes.append(
                "Demands are taken as certain; --deviation, --ranges or --history changes that."
            )
        return Box(deviation=0), keys, "none"

    deviation = _deviations(given, traffic) if given else None
    if has_periods:
        if graph.graph.get("pairs") and not arguments.no_pairs:
            notes.append("The file's coupled pairs are left out, as there are several periods.")
        described = f"in each period, demands drift {_reach(given, None)}"
        if arguments.gamma is not None:
            described += f"; at most {number(arguments.gamma)} as far as that at once"
        return Growth(deviation, arguments.gamma), keys, described
    unlisted = [key for key in keys if bounds and key not in bounds and traffic.values[key] > 0]
    if unlisted and not given:
        notes.append(
            f"With no range, these are taken as certain: {listing(unlisted)}; "
            "--deviation changes that."
        )
    if bounds and not unlisted:
        refuse(arguments, "--deviation", "--ranges has every demand's interval")
    described = f"demands {'rise' if arguments.one_sided else 'stray'} {_reach(given, bounds)}"
    pairs = _pairs(arguments, graph, traffic)
    within: Any = CoupledBox(deviation, bounds, pairs) if pairs else Box(deviation, bounds)
    if pairs:
        described += f"; coupled pairs: {len(pairs)}"
    if arguments.gamma is not None:
        budget = Budget(deviation, arguments.gamma, bool(arguments.one_sided), bounds)
        within = within & budget if pairs else budget
        described += f"; at most {number(arguments.gamma)} at their peak at once"
    return within, keys, described


def _ranges(arguments: Namespace, graph: nx.Graph, traffic: Traffic) -> Ranges | None:
    if arguments.ranges is None:
        return None
    ranges = read_ranges(arguments.ranges, nodes=graph, **text_options(arguments))
    for key, (low, high) in ranges.items():
        if key not in traffic.values and (low or high):
            raise ModelError(
                f"{arguments.ranges} has a range for {key!r}, which has no demand. Give it one, or "
                "remove the range."
            )
        if not low <= traffic.values.get(key, 0) <= high:
            raise ModelError(
                f"The demand of {key!r} is {number(traffic.values[key])}, outside its range of "
                f"{number(low)} to {number(high)} in {arguments.ranges}. Correct one of them."
            )
    if not (used := {key: ends for key, ends in ranges.items() if key in traffic.values}):
        raise ModelError(f"{arguments.ranges} has no range for any demand. Fill in low and high.")
    return used


def _reach(deviation: Any, bounds: Ranges | None) -> str:
    ways = ["within their ranges"] if bounds else []
    if deviation:
        share = "their own shares" if isinstance(deviation, dict) else f"{number(100 * deviation)}%"
        ways.append(f"by up to {share}")
    return ", or else ".join(ways)


def _fitted(arguments: Namespace, history: Any) -> tuple[Any, list[Any], str]:
    # Only a history needs pandas, which is slow to import.
    from pyomo_rce._studies.fitting import fit_set

    fitted = fit_set(history, arguments.set or "budget", arguments.coverage, gamma=arguments.gamma)
    gamma = "" if fitted.gamma is None else f", gamma {fitted.gamma:.3g}"
    described = (
        f"a fitted {fitted.kind} (scale {fitted.scale:.3g}{gamma}); coverage "
        f"{fitted.coverage:.1%} of {fitted.held_out:,} later observations"
    )
    return fitted, list(history.columns), described


def _deviations(given: Any, traffic: Traffic) -> Any:
    """Limited supplies stay as they are."""
    if isinstance(given, dict):
        if traffic.is_matrix:
            raise ModelError(
                "The file's deviation is by node, but the demands are by pair. Give --deviation."
            )
        return {node: share for node, share in given.items() if traffic.values.get(node, 0) > 0}
    if min(traffic.values.values(), default=0) >= 0:
        return given
    return {key: given for key, value in traffic.values.items() if value > 0}


def _pairs(arguments: Namespace, graph: nx.Graph, traffic: Traffic) -> list[Any]:
    pairs = graph.graph.get("pairs") or []
    if traffic.is_matrix:
        refuse(arguments, "--pair", "it couples two nodes' demands; for a matrix use --gamma")
    if arguments.no_pairs:
        if not pairs:
            refuse(arguments, "--no-pairs", "there are no pairs to drop")
        return []
    if arguments.pair is not None:
        pairs = [[find_node(graph, "--pair", name) for name in pair] for pair in arguments.pair]
    remedy = "Correct it." if arguments.pair else "Give others with --pair, or --no-pairs."
    for first, second in pairs:
        if first == second:
            raise ModelError(f"The pair ({first}, {second}) names one node twice. {remedy}")
        for node in (first, second):
            if traffic.values.get(node, 0) <= 0:
                raise ModelError(
                    f"The pair ({first}, {second}) names {node!r}, which has no demand. {remedy}"
                )
    if pairs and arguments.one_sided:
        raise ModelError(
            "One of a pair can rise only as the other falls, and with --one-sided none falls. "
            "Leave out --one-sided or the pairs (--no-pairs drops the file's)."
        )
    return pairs
