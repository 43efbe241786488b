"""Node names: tidy them, and match those in one file to the nodes of another."""

import difflib
import re
import unicodedata
from collections.abc import Hashable, Iterable

import networkx as nx

from pyomo_rce._errors import listing
from pyomo_rce._readers.source import Place, Source

_WHOLE_NUMBER = re.compile(r"(0|-?[1-9][0-9]{0,17})(\.0+)?")
_SCIENTIFIC = re.compile(r"[0-9](\.[0-9]+)?[eE]\+[01][0-9]")
_NO_VALUE = re.compile(r"#[A-Z/0]+[!?]|#?N/A|n/a|NaN")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")


def tidy_name(source: Source, place: Place, text: str, what: str = "a node's name") -> str:
    name = " ".join(text.split())
    if not name or _NO_VALUE.fullmatch(name):
        raise source.expected(place, what, name)
    if _CONTROL.search(name):
        raise source.expected(place, f"{what} without control characters", name)
    return name


def _whole_number(name: Hashable) -> int | None:
    """The int that a name spells, also as a spreadsheet rewrites it. '007' is not one."""
    text = unicodedata.normalize("NFKC", str(name))
    if _SCIENTIFIC.fullmatch(text):
        text = str(float(text))
    match = _WHOLE_NUMBER.fullmatch(text)
    return int(match[1]) if match else None


def numbered_names(names: Iterable[Hashable]) -> dict[Hashable, Hashable]:
    """Map each name to an int if all are whole numbers, so that every format gives one graph."""
    numbers: dict[Hashable, Hashable] = {name: _whole_number(name) for name in names}
    return {name: name for name in numbers} if None in numbers.values() else numbers


def loosely(name: Hashable) -> str:
    """A name without the differences of case, width and spacing that typing brings."""
    text = " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())
    number = _whole_number(text)
    return text if number is None else str(number)


class NodeIndex:
    """Finds the node that a name in a file stands for. Without nodes, any name is its own."""

    def __init__(self, nodes: Iterable[Hashable] | None) -> None:
        self.nodes = None if nodes is None else list(nodes)
        self.zones: dict[str, list[Hashable]] = {}
        for node, zone in nodes.nodes(data="zone") if isinstance(nodes, nx.Graph) else ():
            if zone is not None:
                self.zones.setdefault(loosely(zone), []).append(node)
        self._exact = {node: node for node in self.nodes or ()}
        self._loose: dict[str, list[Hashable]] = {}
        for node in self._exact:
            self._loose.setdefault(loosely(node), []).append(node)

    def knows(self, name: Hashable) -> bool:
        return name in self._exact or loosely(name) in self._loose

    def find(self, source: Source, place: Place, name: Hashable) -> Hashable:
        if name in self._exact:
            return self._exact[name]
        if isinstance(name, str):
            name = tidy_name(source, place, name)
        if self.nodes is None:
            return name
        matches = self._loose.get(loosely(name), [])
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise source.error(
                place, f"{name!r} may be any of {listing(matches)}; spell it exactly"
            )
        close = difflib.get_close_matches(str(name), [str(node) for node in self.nodes], n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"the nodes are {listing(self.nodes)}"
        raise source.error(place, f"expected a node of the network, found {name!r}; {hint}")
