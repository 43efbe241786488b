"""A MATPOWER case file, as a sheet of links and one of nodes. It is read as text, and not run."""

import re

from pyomo_rce._readers.numerals import StoredNumber, parse_count, parse_number
from pyomo_rce._readers.sheets import Row, Sheet
from pyomo_rce._readers.source import Source

# The columns that are read, counted from 0.
_COLUMNS = {"bus": (0, 2), "gen": (0, 7, 8), "branch": (0, 1, 5, 10)}


def matpower_sheets(source: Source) -> list[Sheet]:
    tables = _tables(source)
    for name in _COLUMNS.keys() - tables.keys():
        raise source.expected(None, f"the matrix mpc.{name}", None)
    supplies: dict[int, float] = {}
    for line, (bus, status, most) in tables["gen"]:
        node, is_on = (
            parse_count(source, line, bus, "a bus"),
            parse_number(source, line, status, "status") > 0,
        )
        supplies[node] = supplies.get(node, 0) + is_on * max(
            parse_number(source, line, most, "Pmax"), 0
        )
    nodes = [Row(1, ["node", "demand (MW)", "supply (MW)"])]
    for line, (bus, load) in tables["bus"]:
        supply = supplies.pop(parse_count(source, line, bus, "a bus"), 0)
        nodes.append(Row(line, [bus, load, StoredNumber(supply)]))
    for unknown in supplies:
        raise source.expected(None, "generators at the buses that are listed", unknown)
    source.warn(
        "a bus's demand is its load, less the most that its generators give; their costs and "
        "least outputs are not modelled"
    )
    links = [
        Row(1, source.columns.marked(["fbus", "tbus", "rateA (MW)", "status"])),
        *tables["branch"],
    ]
    return [Sheet(source, links, "links"), Sheet(source, nodes, "nodes")]


def _tables(source: Source) -> dict[str, list[Row]]:
    tables: dict[str, list[Row]] = {}
    name = None
    for line, text in source.lines(comment="%"):
        if start := re.match(r"mpc\.(\w+)\s*=\s*\[(.*)", text):
            name, text = start[1], start[2]
            tables[name] = []
        elif re.match(r"mpc\.(bus|gen|branch)\s*\(", text):
            source.warn("code that changes a matrix is not run, so check the units", line)
        body, end, _ = text.partition("]")
        for row in filter(str.strip, body.split(";")) if name in _COLUMNS else ():
            cells, wanted = row.replace(",", " ").split(), _COLUMNS[name or ""]
            if len(cells) <= wanted[-1]:
                raise source.expected(line, f"{wanted[-1] + 1} columns or more in mpc.{name}", row)
            tables[name or ""].append(Row(line, [StoredNumber(cells[at]) for at in wanted]))
        name = None if end else name
    if name in _COLUMNS:
        raise source.expected(None, f"the ']' that ends mpc.{name}", None)
    return tables
