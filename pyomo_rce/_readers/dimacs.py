"""DIMACS minimum-cost flow files."""

from pyomo_rce._readers.draft import Draft
from pyomo_rce._readers.numerals import parse_count, parse_number
from pyomo_rce._readers.source import MAX_NODES, Source


def parse_dimacs(source: Source) -> Draft:
    # The problem is to route within the capacities, so nothing may be added to them.
    draft = Draft(source, directed=True, attributes={"budget": 0})
    lines = [(line, text) for line, text in source.lines() if text[0] not in "cC"]
    first, problem = lines[0] if lines else (1, "")
    fields = problem.lower().split()
    if len(fields) != 4 or fields[:2] != ["p", "min"]:
        raise source.expected(first, "the problem line 'p min NODES ARCS'", problem)
    nodes = parse_count(source, first, fields[2], "NODES")
    arcs = parse_count(source, first, fields[3], "ARCS")
    if nodes > MAX_NODES:
        raise source.too_large(f"{MAX_NODES:,} nodes")
    draft.nodes = {node: {} for node in range(1, nodes + 1)}
    for line, text in lines[1:]:
        kind, *fields = text.lower().split()
        if kind == "n" and len(fields) == 2:
            _add_supply(draft, line, fields)
        elif kind == "a" and len(fields) == 5:
            _add_arc(draft, line, fields)
        else:
            raise source.expected(line, "'n ID FLOW' or 'a SRC DST LOW CAP COST'", text)
    if len(draft.links) != arcs:
        raise source.expected(first, f"the {arcs} arcs that this line declares", len(draft.links))
    return draft


def _node(draft: Draft, line: int, field: str) -> int:
    node = parse_count(draft.source, line, field, "a node")
    if node not in draft.nodes:
        raise draft.source.expected(line, f"a node from 1 to {len(draft.nodes)}", node)
    return node


def _add_supply(draft: Draft, line: int, fields: list[str]) -> None:
    node = _node(draft, line, fields[0])
    if "demand" in draft.nodes[node]:
        raise draft.source.error(line, f"expected one 'n' line for node {node}, found a second")
    draft.nodes[node]["demand"] = -parse_number(draft.source, line, fields[1], "FLOW")


def _add_arc(draft: Draft, line: int, fields: list[str]) -> None:
    low, capacity, cost = (
        parse_number(draft.source, line, field, what)
        for field, what in zip(fields[2:], ("LOW", "CAP", "COST"), strict=True)
    )
    values = {"capacity": capacity, "weight": cost} | ({"min_flow": low} if low else {})
    draft.add_link(line, _node(draft, line, fields[0]), _node(draft, line, fields[1]), values)
