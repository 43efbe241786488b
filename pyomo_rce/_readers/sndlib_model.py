"""SNDlib's model files, native and XML, which say what problem a network file poses."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from pyomo_rce._errors import listing
from pyomo_rce._readers.source import FilePath, Source, open_source
from pyomo_rce._readers.xml_tree import parse_xml

# For each key, the values that are modelled here.
_MODELLED = {
    "LINK_MODEL": ("UNDIRECTED", "BIDIRECTED", "DIRECTED"),
    "DEMAND_MODEL": ("UNDIRECTED", "DIRECTED"),
    "NODE_MODEL": ("NO_NODE_HARDWARE",),
    "LINK_CAPACITY_MODEL": (
        "LINEAR_LINK_CAPACITIES",
        "SINGLE_MODULAR_CAPACITIES",
        "MODULAR_LINK_CAPACITIES",
        "EXPLICIT_LINK_CAPACITIES",
    ),
    "ROUTING_MODEL": ("CONTINUOUS",),
    "ADMISSIBLE_PATH_MODEL": ("ALL_PATHS", "EXPLICIT_LIST"),
    "HOP_LIMIT_MODEL": ("IGNORE_HOP_LIMITS", "INDIVIDUAL_HOP_LIMITS"),
    "SURVIVABILITY_MODEL": ("NO_SURVIVABILITY", "UNRESTRICTED_FLOW_RECONFIGURATION"),
    "FIXED_CHARGE_MODEL": ("NO", "YES"),
    "OBJECTIVE_MODEL": ("MINIMIZE_TOTAL_COST",),
}
_BY_LETTERS = {key.replace("_", ""): key for key in _MODELLED}


@dataclass(frozen=True)
class SndlibModel:
    """`link_model` is `NetworkFlow`'s, or `None` for one-way links."""

    link_model: str | None
    has_one_size: bool
    is_continuous: bool
    module_limit: int | None
    has_fixed_charges: bool
    has_hop_limits: bool
    has_listed_paths: bool
    links_fail: bool


def read_sndlib_model(path: FilePath, encoding: str | None = None) -> SndlibModel:
    source, given = open_source(path, encoding), {}
    for line, name, value in _entries(source):
        if (key := _BY_LETTERS.get(name.upper().replace("_", ""))) is None:
            raise source.expected(line, f"one of {listing(_MODELLED, 10)}", name)
        if key in given:
            raise source.error(line, f"expected {key} once, found it again")
        if value.upper() not in _MODELLED[key]:
            raise source.error(
                line,
                f"{key} = {value} is not modelled; choose a model file with "
                f"{' or '.join(_MODELLED[key])}",
            )
        given[key] = value.upper()
    if lacking := [key for key in _MODELLED if key not in given]:
        raise source.error(None, f"expected {listing(lacking, 10)}; add each as KEY = VALUE")
    if given["DEMAND_MODEL"] == "UNDIRECTED" != given["LINK_MODEL"]:
        raise source.error(None, "undirected demands need LINK_MODEL = UNDIRECTED; change either")
    capacities = given["LINK_CAPACITY_MODEL"].partition("_")[0]
    return SndlibModel(
        link_model=None if given["LINK_MODEL"] == "DIRECTED" else given["LINK_MODEL"].lower(),
        has_one_size=capacities in ("LINEAR", "SINGLE"),
        is_continuous=capacities == "LINEAR",
        module_limit=1 if capacities == "EXPLICIT" else None,
        has_fixed_charges=given["FIXED_CHARGE_MODEL"] == "YES",
        has_hop_limits=given["HOP_LIMIT_MODEL"] == "INDIVIDUAL_HOP_LIMITS",
        has_listed_paths=given["ADMISSIBLE_PATH_MODEL"] == "EXPLICIT_LIST",
        links_fail=given["SURVIVABILITY_MODEL"] != "NO_SURVIVABILITY",
    )


def _entries(source: Source) -> Iterator[tuple[int, str, str]]:
    if source.text.lstrip().startswith("<"):
        root = parse_xml(source)
        if root.tag != "model":
            raise source.expected(root.line, "SNDlib's <model>", root.tag)
        yield from ((child.line, child.tag, child.text) for child in root.children)
        return
    for line, text in source.lines(comment="#"):
        if text.startswith("?") and not re.search(r"type:\s*(network|solution)", text, re.I):
            continue
        if not (match := re.fullmatch(r"(\w+)\s*=\s*(\w+)", text)):
            raise source.expected(line, "a line of an SNDlib model, 'KEY = VALUE'", text)
        yield line, match[1], match[2]
