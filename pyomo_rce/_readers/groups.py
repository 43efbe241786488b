"""Groups of links that fail together, from a table of their own."""

from collections.abc import Hashable
from typing import Any

import networkx as nx

from pyomo_rce._errors import nearest
from pyomo_rce._readers.columns import ColumnMap
from pyomo_rce._readers.formats import Format, detect_format
from pyomo_rce._readers.names import NodeIndex, tidy_name
from pyomo_rce._readers.sheets import Sheet, read_sheets
from pyomo_rce._readers.source import FilePath, Source, opened
from pyomo_rce._readers.tables import find_header, no_header_error, read_table
from pyomo_rce._readers.vocabulary import ENDS, GROUP_COLUMNS, LINK_NAMES, group_names

_COLUMNS = ENDS | LINK_NAMES | dict.fromkeys(GROUP_COLUMNS, "group")
_LAYOUT = "a table with the columns group, from and to, or group and link"

Groups = dict[Hashable, list[tuple[Hashable, ...]]]


def read_groups(
    path: FilePath,
    graph: nx.Graph,
    *,
    encoding: str | None = None,
    columns: ColumnMap | None = None,
) -> Groups:
    """Read `{name: edges}`, for the `groups=` of `Failures`.

    The file is a table in CSV or Excel, with a row for each link of each group. It has a column
    `group` (or `srlg`, `duct`, `risk group`), and `from` and `to`. A column `link` may name the
    link instead, or tell parallel links apart. The keywords are `read_network`'s.

    Raises:
        FileError: The file is broken or past a limit, or names a link that the graph lacks.

    Examples:
        >>> import pyomo_rce as rce
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "ducts.csv")
        >>> _ = path.write_text("duct,from,to\\nriver,Gdansk,Warsaw\\n")
        >>> rce.read_groups(path, rce.read_network("topohub:sndlib/polska"))
        {'river': [('Gdansk', 'Warsaw')]}
    """
    with opened(path, graph, encoding, None, columns) as source:
        if (kind := detect_format(source)) not in (Format.WORKBOOK, Format.TEXT_TABLE):
            raise source.expected(1, _LAYOUT, kind.value)
        sheets = read_sheets(source, kind)
    found = [sheet for sheet in sheets if group_header(sheet) is not None]
    if not found:
        raise no_header_error(sheets[-1], _LAYOUT, "group from to")
    if len(found) > 1:
        raise source.error(None, "expected one sheet of groups, found several; keep one")
    return sheet_groups(found[0], graph)


def group_header(sheet: Sheet) -> int | None:
    def suffices(names: set[str]) -> bool:
        return "group" in names and ("name" in names or names >= {"origin", "destination"})

    return find_header(sheet, _COLUMNS, suffices)


def sheet_groups(sheet: Sheet, graph: nx.Graph) -> Groups:
    source, header, index = sheet.source, group_header(sheet), NodeIndex(graph)
    assert header is not None
    listed = (
        graph.edges(keys=True, data="name") if graph.is_multigraph() else graph.edges(data="name")
    )
    named: dict[Any, list[tuple[Hashable, ...]]] = {}
    for *edge, name in listed:
        ways = [(*edge[:2],), *[(edge[1], edge[0])] * (not graph.is_directed())]
        for key in [*ways, *([str(name), *((*way, str(name)) for way in ways)] * bool(name))]:
            named.setdefault(key, []).append(tuple(edge))
    has_names = any(isinstance(key, str) for key in named)
    groups: Groups = {}
    for line, cells in read_table(sheet, header, _COLUMNS).records:
        name = cells.get("name") if has_names or "origin" not in cells else None
        key = _key(source, line, cells, name, index)
        if key not in named:
            alike = (other for other in named if type(other) is type(key))
            hint = nearest(key, alike).replace(" Did", "; did")
            raise source.error(line, f"expected a link of the network, found {key!r}{hint}")
        for group in group_names(tidy_name(source, line, cells["group"], "a group's name")):
            groups.setdefault(group, []).extend(named[key])
    return groups


def _key(source: Source, line: int, cells: dict[str, str], name: Any, index: NodeIndex) -> Any:
    if name and not (cells.get("origin") or cells.get("destination")):
        return str(name)
    ends = (index.find(source, line, cells.get(end, "")) for end in ("origin", "destination"))
    return (*ends, *[str(name)] * bool(name))
