"""TNTP road networks and trip tables."""

import math
import re

from pyomo_rce._readers.assumptions import assumed
from pyomo_rce._readers.draft import Draft
from pyomo_rce._readers.entries import Entry
from pyomo_rce._readers.numerals import is_unlimited, parse_count, parse_number
from pyomo_rce._readers.source import MAX_NODES, Source
from pyomo_rce._tolerances import PRINTED_TOTAL

_COLUMNS = ("capacity", "length", "free_flow_time", "B", "power", "speed", "toll", "type")
_Lines = list[tuple[int, str]]
_Metadata = dict[str, tuple[int, str]]


def parse_tntp_network(source: Source) -> Draft:
    metadata, body = _split_metadata(source)
    if body and body[0][1].lower().startswith("origin"):
        raise source.error(
            body[0][0], "expected links, found trips; pass this file as demands= (--demands)"
        )
    draft = Draft(source, directed=True)
    rows = [_add_link(draft, line, text) for line, text in body]
    if endless := [row for row in rows if row["free_flow_time"] == math.inf]:
        closed = sum(row["length"] > 0 for row in endless)
        source.warn(
            f"a free-flow time of inf is taken as 0 on connectors of length 0 "
            f"({len(endless) - closed}), and as a closed road on other links ({closed})"
        )
    declared = _count(source, metadata, "NUMBER OF LINKS", len(rows))
    if declared != len(rows):
        line = metadata["NUMBER OF LINKS"][0]
        raise source.expected(line, f"the {declared} links that this line declares", len(rows))
    zones = _count(source, metadata, "NUMBER OF ZONES", 0)
    if zones > MAX_NODES:
        raise source.too_large(f"{MAX_NODES:,} nodes")
    first_through = _count(source, metadata, "FIRST THRU NODE", 0)
    # Published headers overstate NUMBER OF NODES, so the nodes are the zones and the links' ends.
    ends = {int(end) for row in rows for end in (row["init"], row["term"])}
    # Zones are numbered from 1, unless the file keeps ids of its own.
    are_numbered = 2 * sum(0 < end <= zones for end in ends) >= min(zones, len(ends))
    for node in sorted(ends.union(range(1, zones + 1) if are_numbered else ())):
        draft.add_node(None, node, {"through": False} if 0 < node < first_through else {})
    draft.assumptions.append(
        assumed(
            "TNTP capacities are taken as hard limits, and free-flow times as routing costs",
            "NetworkFlow's capacity= and weight= change",
        )
    )
    if any(row.get("B") for row in rows):
        source.warn("congestion curves (B and power) are not modelled")
    if any(row.get("toll") for row in rows):
        source.warn("tolls are not modelled")
    if rows and all(row["capacity"] == 1 for row in rows):
        source.warn("every capacity is 1, which suggests that the real ones are folded into B")
    return draft


def parse_tntp_trips(source: Source) -> list[Entry]:
    metadata, body = _split_metadata(source)
    entries = []
    origin = None
    for line, text in body:
        if heading := re.fullmatch(r"origin\s+(\S+)", text, re.IGNORECASE):
            origin = parse_count(source, line, heading[1], "the origin")
            continue
        if origin is None:
            raise source.expected(line, "'Origin ZONE'", text)
        for item in filter(str.strip, text.split(";")):
            zone, colon, flow = item.partition(":")
            if not colon:
                raise source.expected(line, "'ZONE : FLOW;'", item.strip())
            ends = (origin, parse_count(source, line, zone, "the destination"))
            entries.append(Entry(line, ends, parse_number(source, line, flow, "the flow")))
    if "TOTAL OD FLOW" in metadata:
        line, text = metadata["TOTAL OD FLOW"]
        total = sum(entry.value for entry in entries)
        if not math.isclose(
            total, parse_number(source, line, text, "TOTAL OD FLOW"), rel_tol=PRINTED_TOTAL
        ):
            source.warn(f"the trips add up to {total:g}, not {text}; is the file complete?", line)
    return entries


def _split_metadata(source: Source) -> tuple[_Metadata, _Lines]:
    lines = source.lines(comment="~")
    metadata: _Metadata = {}
    for position, (line, text) in enumerate(lines):
        match = re.fullmatch(r"<([^>]+)>(.*)", text)
        if not match:
            raise source.expected(line, "'<KEY> value' or '<END OF METADATA>'", text)
        key = " ".join(match[1].upper().split())
        if key == "END OF METADATA":
            return metadata, lines[position + 1 :]
        metadata[key] = (line, match[2].strip())
    raise source.expected(lines[-1][0] if lines else 1, "'<END OF METADATA>'", None)


def _count(source: Source, metadata: _Metadata, key: str, default: int) -> int:
    return parse_count(source, *metadata[key], key) if key in metadata else default


def _add_link(draft: Draft, line: int, text: str) -> dict[str, float]:
    source = draft.source
    fields = text.removesuffix(";").split()
    if not 5 <= len(fields) <= 2 + len(_COLUMNS):
        raise source.expected(line, f"'init term {' '.join(_COLUMNS)} ;'", text)
    init, term = (parse_count(source, line, field, "a node") for field in fields[:2])
    row = {
        name: math.inf
        if name in ("capacity", "free_flow_time", "speed") and is_unlimited(field)
        else parse_number(source, line, field, name)
        for name, field in zip(_COLUMNS, fields[2:], strict=False)
    }
    capacity, time = (
        None if row[k] == math.inf else row[k] for k in ("capacity", "free_flow_time")
    )
    if time is not None or row["length"] == 0:
        draft.add_link(
            line, init, term, {"capacity": capacity, "length": row["length"], "weight": time or 0}
        )
    return row | {"init": init, "term": term}
