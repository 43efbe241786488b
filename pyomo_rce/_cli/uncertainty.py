"""The uncertainty set that the flags and the network's attributes describe."""

import warnings
from argparse import Namespace
from typing import Any

import networkx as nx

from pyomo_rce._cli.flags import refuse
from pyomo_rce._cli.traffic import Traffic, find_node
from pyomo_rce._errors import ModelError, RCEWarning
from pyomo_rce._policy.summary import number
from pyomo_rce._sets.box import Box, CoupledBox
from pyomo_rce._sets.budget import Budget


def check_set_flags(arguments: Namespace) -> None:
    """Refuse, before any file is read, the flags that others make void."""
    if arguments.history is None:
        refuse(arguments, "--set --coverage", "there is no --history to fit a set to")
    else:
        flags = "--demands --deviation --pair --no-pairs --one-sided"
        refuse(arguments, flags, "the demands and their set come from --history")
    if arguments.set not in (None, "budget"):
        refuse(arguments, "--gamma", f"a {arguments.set} has no budget")
    if arguments.gamma is None:
        refuse(arguments, "--one-sided", "without --gamma every demand may peak at once")
    if arguments.no_pairs:
        refuse(arguments, "--pair", "--no-pairs drops every pair")


def uncertainty_set(
    arguments: Namespace, graph: nx.Graph, traffic: Traffic, notes: list[str]
) -> tuple[Any, list[Any], str]:
    """The set, the demands that it ranges over, and a line about it."""
    if traffic.history is not None:
        notes.append(
            "The coverage is measured on the last quarter of the history. A plan often carries "
            "more than its set holds; 'pyomo-rce route' measures that."
        )
        return _fitted(arguments, traffic.history)
    keys = list(traffic.values)
    given = graph.graph.get("deviation") if arguments.deviation is None else arguments.deviation
    if not given:
        reason = "no demand may stray; say how far with --deviation"
        refuse(arguments, "--pair --no-pairs --gamma", reason)
        if given is None:
            notes.append("Demands are taken as certain; --deviation or --history changes that.")
        return Box(deviation=0), keys, "none"

    if (arguments.deviation or 0) > 1 and not arguments.one_sided:
        warnings.warn(
            f"--deviation {given:g} is {number(100 * given)}%, so demands may be negative. For "
            f"{given:g}%, write {given:g}% or {given / 100:g}.",
            RCEWarning,
            stacklevel=1,
        )
    deviation = _deviations(given, traffic)
    reach = "their own shares" if isinstance(given, dict) else f"{number(100 * given)}%"
    described = f"demands {'rise' if arguments.one_sided else 'stray'} by up to {reach}"
    pairs = _pairs(arguments, graph, traffic)
    within: Any = CoupledBox(deviation, pairs=pairs) if pairs else Box(deviation)
    if pairs:
        described += f"; coupled pairs: {len(pairs)}"
    if arguments.gamma is not None:
        budget = Budget(deviation, arguments.gamma, one_sided=bool(arguments.one_sided))
        within = within & budget if pairs else budget
        described += f"; at most {number(arguments.gamma)} at their peak at once"
    return within, keys, described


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
