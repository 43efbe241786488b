"""How a traffic matrix is routed, by the flags and by an SNDlib model file."""

from argparse import Namespace
from typing import Any

import networkx as nx

from pyomo_rce._cli.flags import is_given, refuse
from pyomo_rce._errors import ModelError
from pyomo_rce._readers.sndlib_model import SndlibModel, read_sndlib_model

# With more variables than these, fixed splits are written by paths, and so is a matrix for which
# no routing was asked.
_MANY_SHARES, _MANY_FLOWS = 20_000, 200_000
_IN_FILE = {"hop_limit": "hop limits", "paths": "admissible paths"}


def settle_flags(arguments: Namespace) -> SndlibModel | None:
    """Give the flags that a model file or a limit on paths implies."""
    model = None
    if arguments.sndlib_model is not None:
        flags = "--directed --undirected --link-model --module --module-limit"
        refuse(arguments, flags, "the model file says that")
        model = read_sndlib_model(arguments.sndlib_model, arguments.encoding)
        arguments.directed = True if model.link_model is None else None
        arguments.undirected = True if model.link_model else None
        arguments.link_model, arguments.module_limit = model.link_model, model.module_limit
        arguments.fail = [*(arguments.fail or ()), *["links"] * model.links_fail] or None
    limits = [flag for flag in ("--hop-limit", "--paths") if is_given(arguments, flag)]
    limits += ["--sndlib-model"] * bool(model and (model.has_hop_limits or model.has_listed_paths))
    if limits and (arguments.routing in ("origin", "affine") or arguments.source is not None):
        raise ModelError(
            f"{limits[0]} limits the paths of a traffic matrix. Give --routing paths and no "
            "--source, or leave it out."
        )
    if limits:
        arguments.routing = "paths"
    return model


def apply_model(model: SndlibModel, graph: nx.Graph, notes: list[str]) -> None:
    """Change the links to what the model asks."""
    links = [link for *_, link in graph.edges(data=True)]
    if not all("modules" in link for link in links):
        raise ModelError("--sndlib-model is for a network in SNDlib's format. Give such a file.")
    if model.has_one_size and any(len(link["modules"]) > 1 for link in links):
        notes.append("The model allows one size of module, which is taken as each link's first.")
    for link in links:
        link["modules"] = link["modules"][: 1 if model.has_one_size else None]
        if model.is_continuous:
            link["expansion_cost"] = next((cost / size for size, cost in link["modules"]), 0)
            if link["modules"]:
                del link["modules"]
        link["fixed_cost"] = link.get("fixed_cost", 0) * model.has_fixed_charges
    if not model.has_fixed_charges:
        graph.graph["assumptions"] = [
            each for each in graph.graph["assumptions"] if each.topic != "fixed_cost"
        ]


def matrix_keywords(
    arguments: Namespace,
    graph: nx.Graph,
    matrix: dict[Any, float],
    model: SndlibModel | None,
    notes: list[str],
    states: int,
) -> dict[str, Any]:
    routing, arcs = arguments.routing, graph.number_of_edges() * (2 - graph.is_directed())
    # Each state has rules of its own, with a term for each pair.
    flows = (
        len({origin for origin, _ in matrix}) * arcs * (states * len(matrix) if states > 1 else 1)
    )
    if routing is None and is_given(arguments, "--carry"):
        routing = "static"
        notes.append("Each pair's traffic is split in fixed shares; --routing changes that.")
    if routing is None and flows > _MANY_FLOWS:
        routing = "paths"
        notes.append("So large a matrix is routed by fixed splits; --routing changes that.")
    keywords = {"demands": matrix, "routing": routing or "affine"}
    asked = {"hop_limit": model.has_hop_limits, "paths": model.has_listed_paths} if model else {}
    for name, called in _IN_FILE.items():
        stated = {pair: own for pair, own in graph.graph.get(name, {}).items() if pair in matrix}
        if (given := getattr(arguments, name)) is not None:
            keywords[name] = given
        elif stated and asked.get(name, routing in ("static", "paths")):
            keywords[name] = stated
        elif stated and not model:
            notes.append(f"The file's {called} are left out; --routing paths keeps them.")
    links = [link for *_, link in graph.edges(data=True)]
    # A loop could meet a least flow, or earn a negative cost, and no path is a loop.
    has_loops = any(link["weight"] < 0 or link.get("min_flow") for link in links)
    is_large = len(matrix) * arcs * states > _MANY_SHARES and arguments.solver is None
    if routing == "static" and (keywords.keys() & _IN_FILE or (is_large and not has_loops)):
        keywords["routing"] = "paths"
    return keywords


def limits_in_words(keywords: dict[str, Any]) -> list[str]:
    words = []
    if (paths := keywords.get("paths")) is not None:
        is_count = isinstance(paths, int)
        words.append(f"each pair's {paths} shortest" if is_count else "those that the file lists")
    if (hops := keywords.get("hop_limit")) is not None:
        is_count = isinstance(hops, int)
        words.append(f"of at most {hops} links" if is_count else "within the file's hop limits")
    return words
