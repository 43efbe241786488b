"""A network as a table of links, with tables of nodes and demands beside it in a workbook."""

from collections.abc import Hashable

from pyomo_rce._errors import listing
from pyomo_rce._readers.assumptions import said
from pyomo_rce._readers.demand_table import (
    DEMAND_LAYOUTS,
    demand_roles,
    name_demand_column,
    sheet_demands,
)
from pyomo_rce._readers.draft import Attributes, Draft
from pyomo_rce._readers.entries import match_entries
from pyomo_rce._readers.groups import group_header
from pyomo_rce._readers.link_values import link_values, settle_lanes
from pyomo_rce._readers.names import NodeIndex, numbered_names, tidy_name
from pyomo_rce._readers.node_table import NODE_TITLES, node_header, sheet_nodes
from pyomo_rce._readers.sheets import Sheet
from pyomo_rce._readers.slips import warn_of_near_names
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
    meaning,
    simplified,
)
from pyomo_rce._readers.yearly import yearly_header

_SHEET_TITLES = {
    "links": ("links", "link", "edges", "arcs", "interfacestable"),
    "nodes": NODE_TITLES,
    "demands": ("demands", "demand", "traffic", "matrix", "trafficmatrix", "trips", "demandstable"),
}
_NO_VOLTAGE_LAW = (
    "Flows follow no voltage law here: power takes any path that has room, so a real grid may "
    "need more than this plan. Check it with a power-flow tool."
)


def sheet_role(sheet: Sheet) -> str | None:
    """Whether a sheet holds links, nodes, demands or groups, by its title or else by its header."""
    if meaning(sheet.title, GROUP_COLUMNS) and (header := group_header(sheet)) is not None:
        has_values = any(meaning(cell, LINK_VALUES) for cell in sheet.rows[header].cells)
        return "links" if has_values else "groups"
    for role, titles in _SHEET_TITLES.items():
        if simplified(sheet.title) in titles:
            return role
    if sheet.title == "RSVP_LSP_TABLE":
        return None
    if yearly_header(sheet) is not None:
        return "demands"
    if (header := _link_header(sheet)) is not None:
        return "demands" if _heads_demands(sheet.rows[header].cells) else "links"
    return "nodes" if node_header(sheet) is not None else None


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
            links,
            "a header with the columns from and to (or a network in another known format)",
            "from to capacity",
        )
    if _heads_demands(links.rows[header].cells) or yearly_header(links) is not None:
        raise links.source.error(
            links.rows[header].line,
            "expected links, found demands; pass this file as demands= (--demands)",
        )
    draft = Draft(links.source, groups=chosen.get("groups"))
    table = read_table(links, header, LINK_COLUMNS)
    settle_lanes(table, links.rows[header].line)
    # The capacities come first, as theirs is the unit of the output.
    values = [link_values(table, line, cells) for line, cells in table.records]
    for listed in sheet_nodes(chosen["nodes"]) if "nodes" in chosen else ():
        draft.add_node(*listed)
    _add_links(draft, table, values)
    if "nodes" not in chosen:
        _order_numbered_nodes(draft)
    if "demands" in chosen:
        sheet = chosen["demands"]
        name_demand_column(sheet)
        index = NodeIndex(draft.nodes)
        if (entries := sheet_demands(sheet, index)) is None:
            raise no_header_error(sheet, DEMAND_LAYOUTS, demand_roles(sheet))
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


def _add_links(draft: Draft, table: Table, values: list[Attributes]) -> None:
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

    flags = []
    for (line, cells), own in zip(table.records, values, strict=True):
        tail = node(line, cells["origin"], "the node where the link starts")
        head = node(line, cells["destination"], "the node where the link ends")
        if own.pop("in_service", True):
            flags.append(own.pop("directed", None))
            draft.add_link(line, tail, head, own)
    if out := len(values) - len(flags):
        source.warn(f"links that are out of service are left out ({out})")
    tool = table.dialect.tool if table.dialect else ""
    if listed.nodes and spellings and tool != "pyNTM":
        source.warn(f"the sheet of nodes does not list {listing(spellings.values())}")
    warn_of_near_names(source, draft.links, {*(listed.nodes or ())})
    draft.likely_directed = draft.share_listed_both_ways() > 0
    draft.may_have_slips = not tool
    if None not in flags:
        draft.take_directions(flags)
    if table.dialect and table.dialect.is_grid:
        draft.likely_link_model = "bidirected"
        draft.assumptions.append(said(_NO_VOLTAGE_LAW))
