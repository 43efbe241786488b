"""SNDlib networks and traffic matrices, native and XML."""

import re
from collections import Counter

from pyomo_rce._readers.assumptions import assumed
from pyomo_rce._readers.draft import Attributes, Draft
from pyomo_rce._readers.entries import Entry
from pyomo_rce._readers.formats import Format
from pyomo_rce._readers.names import tidy_name
from pyomo_rce._readers.numerals import is_unlimited, parse_count, parse_number
from pyomo_rce._readers.path_limits import PathLimits
from pyomo_rce._readers.source import Place, Source
from pyomo_rce._readers.xml_tree import Element, parse_xml

_SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
_KEPT_META = ("time", "unit", "granularity")
_COSTS = ("pre_capacity", "pre_capacity_cost", "routing_cost", "setup_cost")
# These match a line whose tokens are joined by single blanks.
_WORD = r"([^\s()]+)"
_NODE = re.compile(rf"{_WORD}(?: \( {_WORD} {_WORD} \))?(?: \( \))*")
_LINK = re.compile(rf"{_WORD} \( {_WORD} {_WORD} \)((?: [^\s()]+){{4}}) \(((?: [^\s()]+)*) \)")
_DEMAND = re.compile(rf"{_WORD} \( {_WORD} {_WORD} \) {_WORD} {_WORD} {_WORD}")

# How often the file states each thing that is not modelled.
Unmodelled = Counter[str]


def parse_sndlib(source: Source, kind: Format) -> Draft:
    draft = Draft(source, likely_link_model="undirected")
    unmodelled: Unmodelled = Counter()
    (_read_xml if kind is Format.SNDLIB_XML else _read_native)(draft, unmodelled)
    for what in +unmodelled:
        source.warn(f"{what} are not modelled, and are left out")
    draft.likely_directed = draft.share_listed_both_ways() == 1
    if any("fixed_cost" in link.attributes for link in draft.links):
        charging = assumed(
            "A link's setup cost is charged only if capacity is added to it",
            "NetworkFlow's fixed_cost= changes",
        )
        charging.topic = "fixed_cost"
        draft.assumptions.append(charging)
    if any(each.most_hops is not None or each.paths for each in draft.path_limits):
        limiting = assumed(
            "The file limits the paths of some demands, which a model ignores by itself",
            "passing graph.graph's hop_limit and paths to NetworkFlow changes",
        )
        limiting.topic = "paths"
        draft.assumptions.append(limiting)
    return draft


def _link_values(
    name: str, costs: list[float], modules: list[tuple[float, float]], unmodelled: Unmodelled
) -> Attributes:
    capacity, capacity_cost, routing_cost, setup_cost = costs
    unmodelled["costs of pre-installed capacity"] += capacity_cost != 0
    values = {"name": name, "capacity": capacity, "weight": routing_cost, "modules": modules}
    return values | ({"fixed_cost": setup_cost} if setup_cost else {})


def _hop_limit(source: Source, line: int, text: str) -> int | None:
    if is_unlimited(text):
        return None
    return parse_count(source, line, text, "max_path_length (or UNLIMITED)")


def _read_native(draft: Draft, unmodelled: Unmodelled) -> None:
    source = draft.source
    section, opened, depth = "", 0, 0
    demands: dict[str, list[PathLimits]] = {}
    tokens: list[tuple[int, str]] = []
    for line, text in source.lines(comment="#"):
        spaced = " ".join(text.replace("(", " ( ").replace(")", " ) ").split())
        if not section and text.startswith("?"):
            if re.search(r"type:\s*(model|solution)", text, re.IGNORECASE):
                raise source.expected(line, "an SNDlib file of 'type: network'", text)
        elif not section:
            name, _, rest = spaced.upper().partition(" ")
            if name not in _SECTIONS or rest not in ("(", "( )"):
                raise source.expected(line, f"one of {', '.join(_SECTIONS)} and '('", text)
            section, opened = name if rest == "(" else "", line
        elif text == ")" and depth == 0:
            section = ""
        elif section == "META":
            key, _, value = text.partition("=")
            if key.strip().lower() in _KEPT_META:
                draft.attributes[key.strip().lower()] = value.strip()
        elif section == "ADMISSIBLE_PATHS":
            depth += text.count("(") - text.count(")")
            tokens += [(line, token) for token in spaced.split()]
        elif section == "NODES":
            _add_native_node(draft, line, spaced)
        elif section == "LINKS":
            _add_native_link(draft, line, spaced, unmodelled)
        else:
            _add_native_demand(draft, line, spaced)
            demands.setdefault(spaced.split()[0], []).append(draft.path_limits[-1])
    if section:
        raise source.error(opened, f"expected ')' to close {section}, found the end of the file")
    _add_native_paths(source, tokens, demands)


def _add_native_paths(
    source: Source, tokens: list[tuple[int, str]], demands: dict[str, list[PathLimits]]
) -> None:
    """The tokens follow `demand_id ( path_id ( link_id … ) … ) …`, over any number of lines."""
    depth, name, links = 0, None, list[str]()
    owner: list[PathLimits] = []
    for line, token in tokens:
        is_expected = {"(": name is not None, ")": name is None and depth > 0}
        if not is_expected.get(token, name is None):
            raise source.expected(line, "paths, 'demand_id ( path_id ( link_id ... ) ... )'", token)
        if token == "(" and depth == 0:
            if len(owner := demands.get(name or "", [])) != 1:
                raise source.expected(line, "the id of one demand", name)
        elif token == "(":
            owner[0].paths.append((line, links := []))
        elif token != ")" and depth == 2:
            links.append(token)
        name = token if token not in "()" and depth < 2 else None
        depth += (token == "(") - (token == ")")
    if name is not None:
        raise source.expected(tokens[-1][0], f"'(' after {name}", None)


def _add_native_node(draft: Draft, line: int, text: str) -> None:
    if not (match := _NODE.fullmatch(text)):
        raise draft.source.expected(line, "a node, 'id ( x y )'", text)
    name, *coordinates = match.groups()
    pos = tuple(parse_number(draft.source, line, c, "a coordinate") for c in coordinates if c)
    draft.add_node(line, name, {"pos": pos} if pos else {})


def _add_native_link(draft: Draft, line: int, text: str, unmodelled: Unmodelled) -> None:
    source = draft.source
    match = _LINK.fullmatch(text)
    if not match or len(match[5].split()) % 2:
        grammar = f"id ( source target ) {' '.join(_COSTS)} ( module_capacity module_cost ... )"
        raise source.expected(line, f"a link, '{grammar}'", text)
    costs = [
        parse_number(source, line, *pair) for pair in zip(match[4].split(), _COSTS, strict=True)
    ]
    numbers = [parse_number(source, line, field, "a module") for field in match[5].split()]
    modules = list(zip(numbers[::2], numbers[1::2], strict=True))
    draft.add_link(line, match[2], match[3], _link_values(match[1], costs, modules, unmodelled))


def _add_native_demand(draft: Draft, line: int, text: str) -> None:
    source = draft.source
    if not (match := _DEMAND.fullmatch(text)):
        grammar = "id ( source target ) routing_unit value max_path_length"
        raise source.expected(line, f"a demand, '{grammar}'", text)
    unit = parse_number(source, line, match[4], "routing_unit")
    value = parse_number(source, line, match[5], "the demand")
    limit = _hop_limit(source, line, match[6])
    draft.path_limits.append(PathLimits(line, (match[2], match[3]), limit, []))
    draft.demands.append(Entry(line, (match[2], match[3]), unit * value))


def _read_xml(draft: Draft, unmodelled: Unmodelled) -> None:
    source = draft.source
    root = parse_xml(source)
    if root.tag != "network" or not (root.all("networkstructure") or root.all("demands")):
        raise source.expected(root.line, "SNDlib's <network> with <networkStructure>", root.tag)
    for key in _KEPT_META:
        if meta := root.first("meta", key):
            draft.attributes[key] = meta.text
    for node in root.all("networkstructure", "nodes", "node"):
        at = node.first("coordinates")
        values = {"pos": (_number(source, at, "x"), _number(source, at, "y"))} if at else {}
        draft.add_node(
            node.line, tidy_name(source, node.line, node.attribute(source, "id")), values
        )
    for link in root.all("networkstructure", "links", "link"):
        _add_xml_link(draft, link, unmodelled)
    for demand in root.all("demands", "demand"):
        known = ("demandvalue", "routingunit", "maxpathlength", "admissiblepaths")
        _note_unknown_children(demand, known, unmodelled)
        value = _number(source, demand, "routingUnit", 1) * _number(source, demand, "demandValue")
        draft.demands.append(Entry(demand.line, _ends(source, demand), value))
        stated = demand.first("maxpathlength")
        limit = _hop_limit(source, stated.line, stated.text) if stated else None
        paths: list[tuple[Place, list[str]]] = [
            (path.line, [link.text for link in path.all("linkid")])
            for path in demand.all("admissiblepaths", "admissiblepath")
        ]
        draft.path_limits.append(PathLimits(demand.line, _ends(source, demand), limit, paths))


def _add_xml_link(draft: Draft, link: Element, unmodelled: Unmodelled) -> None:
    source = draft.source
    known = ("preinstalledmodule", "routingcost", "setupcost", "additionalmodules")
    _note_unknown_children(link, known, unmodelled)
    installed = link.first("preinstalledmodule")
    costs = [
        _number(source, installed, "capacity") if installed else 0,
        _number(source, installed, "cost", 0) if installed else 0,
        _number(source, link, "routingCost", 0),
        _number(source, link, "setupCost", 0),
    ]
    modules = [
        (_number(source, module, "capacity"), _number(source, module, "cost"))
        for module in link.all("additionalmodules", "addmodule")
    ]
    values = _link_values(link.attribute(source, "id"), costs, modules, unmodelled)
    draft.add_link(link.line, *_ends(source, link), values)


def _note_unknown_children(parent: Element, known: tuple[str, ...], unmodelled: Unmodelled) -> None:
    for child in parent.children:
        if child.tag not in ("source", "target", *known):
            unmodelled[f"<{child.tag}> elements in <{parent.tag}>"] += 1


def _ends(source: Source, parent: Element) -> tuple[str, str]:
    tail, head = parent.child(source, "source"), parent.child(source, "target")
    return tidy_name(source, tail.line, tail.text), tidy_name(source, head.line, head.text)


def _number(source: Source, parent: Element, tag: str, default: float | None = None) -> float:
    if default is not None and parent.first(tag.lower()) is None:
        return default
    child = parent.child(source, tag)
    return parse_number(source, child.line, child.text, f"<{tag}>")
