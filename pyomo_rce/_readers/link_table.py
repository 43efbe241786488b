"""A network as a table of links, with tables of nodes and demands beside it in a workbook."""

from collections.abc import Hashable

from pyomo_rce._errors import listing
from pyomo_rce._readers.attributes import combine_node_values, parse_flag
from pyomo_rce._readers.demand_table import DEMAND_LAYOUTS, name_demand_column, sheet_demands
from pyomo_rce._readers.draft import Attributes, Draft
from pyomo_rce._readers.entries import match_entries
from pyomo_rce._readers.groups import group_header
from pyomo_rce._readers.names import NodeIndex, numbered_names, tidy_name
from pyomo_rce._readers.numerals import is_unlimited
from pyomo_rce._readers.sheets import Sheet
from pyomo_rce._readers.tables import (
    Table,
    find_header,
    no_header_error,
    read_table,
    warn_of_unused_sheets,
)
from pyomo_rce._readers.vocabulary import (
    DEMAND_COLUMNS,
    GROUP_COLUMNS,
    LINK_COLUMNS,
    LINK_VALUES,
    NODE_COLUMNS,
    meaning,
    simplified,
)
from pyomo_rce._readers.yearly import yearly_header

_SHEET_TITLES = {
    "links": ("links", "link", "edges", "arcs"),
    "nodes": ("nodes", "node", "sites"),
    "demands": ("demands", "demand", "traffic", "matrix", "trafficmatrix", "trips"),
}
# An empty cost is an error, but these may be left empty.
_MAY_BE_EMPTY = ("capacity", "min_flow")


def sheet_role(sheet: Sheet) -> str | None:
    """Whether a sheet holds links, nodes, demands or groups, by its title or else by its header."""
    if meaning(sheet.title, GROUP_COLUMNS) and (header := group_header(sheet)) is not None:
        has_values = any(meaning(cell, LINK_VALUES) for cell in sheet.rows[header].cells)
        return "links" if has_values else "groups"
    for role, titles in _SHEET_TITLES.items():
        if simplified(sheet.title) in titles:
            return role
    if yearly_header(sheet) is not None:
        return "demands"
    if (header := _link_header(sheet)) is not None:
        return "demands" if _heads_demands(sheet.rows[header].cells) else "links"
    return "nodes" if _node_header(sheet) is not None else None


def parse_link_tables(sheets: list[Sheet]) -> Draft:
    roles = ["links"] if len(sheets) == 1 else [sheet_role(sheet) for sheet in sheets]
    chosen: dict[str | None, Sheet] = {}
    for role, sheet in zip(roles, sheets, strict=True):
        if role and role in chosen:
            raise sheet.source.error(
                None, f"expected one sheet of {role}, but {chosen[role].title!r} is one too"
            )
        chosen[role] = sheet
    links = chosen.get("links", sheets[0])
    if (header := _link_header(links)) is None:
        raise no_header_error(
            links, "a header with the columns from and to (or a network in another known format)"
        )
    if _heads_demands(links.rows[header].cells) or yearly_header(links) is not None:
        raise links.source.error(
            links.rows[header].line,
            "expected links, found demands; pass this file as demands= (--demands)",
        )
    draft = Draft(links.source, groups=chosen.get("groups"))
    if "nodes" in chosen:
        _add_nodes(draft, chosen["nodes"])
    _add_links(draft, read_table(links, header, LINK_COLUMNS))
    if "nodes" not in chosen:
        _order_numbered_nodes(draft)
    if "demands" in chosen:
        sheet = chosen["demands"]
        name_demand_column(sheet)
        index = NodeIndex(draft.nodes)
        if (entries := sheet_demands(sheet, index)) is None:
            raise no_header_error(sheet, DEMAND_LAYOUTS)
        draft.demands = match_entries(sheet.source, entries, index)
    warn_of_unused_sheets(s for role, s in zip(roles, sheets, strict=True) if role is None)
    return draft


def _order_numbered_nodes(draft: Draft) -> None:
    """A matrix without names follows the nodes' numbers, not the order in which links name them."""
    numbers = {name: n for name, n in numbered_names(draft.nodes).items() if isinstance(n, int)}
    if numbers:
        draft.nodes = {name: draft.nodes[name] for name in sorted(numbers, key=numbers.__getitem__)}


def _heads_demands(headings: list[str]) -> bool:
    """Both links and demands have two ends, so the other columns tell them apart."""
    has_demand = any(meaning(heading, DEMAND_COLUMNS) == "demand" for heading in headings)
    return has_demand and not any(meaning(heading, LINK_VALUES) for heading in headings)


def _link_header(sheet: Sheet) -> int | None:
    return find_header(sheet, LINK_COLUMNS, lambda names: names >= {"origin", "destination"})


def _node_header(sheet: Sheet) -> int | None:
    least = 1 if simplified(sheet.title) in _SHEET_TITLES["nodes"] else 2
    return find_header(sheet, NODE_COLUMNS, lambda names: "node" in names and len(names) >= least)


def _add_nodes(draft: Draft, sheet: Sheet) -> None:
    source = sheet.source
    if (header := _node_header(sheet)) is None:
        raise no_header_error(sheet, "a header with the column node")
    for line, cells in read_table(sheet, header, NODE_COLUMNS).records:
        node = tidy_name(source, line, cells.pop("node"))
        if node in draft.nodes:
            raise source.error(line, f"expected each node once, found {node!r} again")
        values = {
            name: parse_flag(source, line, cell, name)
            if name == "through"
            else sheet.number(line, cell, name)
            for name, cell in cells.items()
            if cell
        }
        draft.add_node(line, node, combine_node_values(source, line, values))


def _add_links(draft: Draft, table: Table) -> None:
    source = draft.source
    # A sheet of nodes may list only those with demands, so links may bring in others.
    listed = NodeIndex(draft.nodes)
    spellings: dict[str, str] = {}

    def node(line: int, cell: str, what: str) -> Hashable:
        name = tidy_name(source, line, cell, what)
        if listed.knows(name):
            return listed.find(source, line, name)
        if spellings.setdefault(name.casefold(), name) != name:
            raise source.error(
                line,
                f"the nodes {name!r} and {spellings[name.casefold()]!r} differ only in letter "
                "case; spell them alike, or give them distinct names",
            )
        if name not in draft.nodes:
            draft.add_node(line, name, {})
        return name

    for line, cells in table.records:
        tail = node(line, cells.pop("origin"), "the node where the link starts")
        head = node(line, cells.pop("destination"), "the node where the link ends")
        if "directed" in cells:
            directed = parse_flag(source, line, cells.pop("directed"), "directed")
            if draft.directed not in (None, directed):
                raise source.error(
                    line, "one-way and two-way links are mixed; write a two-way link as two rows"
                )
            draft.directed = directed
        draft.add_link(line, tail, head, _link_values(table.sheet, line, cells))
    if listed.nodes and spellings:
        source.warn(f"the sheet of nodes does not list {listing(spellings.values())}")
    draft.likely_directed = draft.share_listed_both_ways() > 0


def _link_values(sheet: Sheet, line: int, cells: dict[str, str]) -> Attributes:
    values: Attributes = {}
    for name, cell in cells.items():
        if name == "name":
            values[name] = str(cell)
        elif name in GROUP_COLUMNS.values():
            values |= {name: str(cell)} if cell.strip(" -") else {}
        elif name == "modules":
            values[name] = [_module(sheet, line, item) for item in cell.replace(";", " ").split()]
        elif name == "capacity" and is_unlimited(cell):
            values[name] = None
        elif cell or name not in _MAY_BE_EMPTY:
            values[name] = sheet.number(line, cell, name)
    return values


def _module(sheet: Sheet, line: int, item: str) -> tuple[float, float]:
    size, colon, cost = item.partition(":")
    if not colon:
        raise sheet.source.expected(line, "modules as 'size:cost size:cost'", item)
    return sheet.number(line, size, "a module's size"), sheet.number(line, cost, "a module's cost")
