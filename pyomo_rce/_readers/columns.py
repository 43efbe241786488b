"""Say which heading has which role: as the user asks, or as a known tool lays out its tables."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from pyomo_rce._errors import FileError, listing
from pyomo_rce._readers.vocabulary import KINDS, ROLES, Mapped, meaning, simplified, unit_in

ColumnMap = Mapping[str, str | Sequence[str]]

IGNORE = "ignore"


@dataclass(frozen=True)
class Dialect:
    """A table that has all the `marks` is this tool's. Both are simplified headings."""

    tool: str
    marks: str
    roles: dict[str, str]

    @property
    def is_grid(self) -> bool:
        return self.tool in ("PyPSA", "MATPOWER")


_BRANCH = {"ratea": "capacity", "status": "in_service", "brstatus": "in_service"}
_LINE = {"snom": "capacity", "pnom": "capacity", "active": "in_service", "pminpu": "reverse_share"}
_LINE |= {"capitalcost": "expansion_cost", "marginalcost": "weight"}
_LINE |= {"snomextendable": "expandable", "pnomextendable": "expandable"}
_DIALECTS = [
    Dialect("GMNS", "fromnodeid tonodeid", {"fromnodeid": "from", "tonodeid": "to"}),
    Dialect("GMNS", "ozoneid dzoneid", {"ozoneid": "from", "dzoneid": "to"}),
    Dialect(
        "GMNS", "nodeid xcoord", {"nodeid": "node", "xcoord": "x", "ycoord": "y", "zoneid": "zone"}
    ),
    Dialect("PyPSA", "bus0 bus1", {"bus0": "from", "bus1": "to"} | _LINE),
    Dialect("PyPSA", "bus pset", {"bus": "node", "pset": "demand", "name": IGNORE}),
    Dialect("MATPOWER", "fbus tbus", {"fbus": "from", "tbus": "to"} | _BRANCH),
    Dialect("MATPOWER", "busi pd", {"busi": "node", "pd": "demand"}),
    Dialect(
        "pyNTM",
        "nodeobjectname remotenodeobjectname",
        {"nodeobjectname": "from", "remotenodeobjectname": "to"},
    ),
]


def dialect_of(headings: Sequence[str]) -> Dialect | None:
    words = {simplified(heading) for heading in headings}
    return next((each for each in _DIALECTS if words >= {*each.marks.split()}), None)


@dataclass
class Columns:
    """The user's `pairs` of a role and a heading, and those that no file has had yet.

    `seen` are the files' headings, and `notes` what later files' columns were converted to.
    """

    pairs: list[tuple[str, str]] = field(default_factory=list)
    unused: dict[tuple[str, str], None] = field(default_factory=dict)
    seen: dict[str, None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def count_in(self, headings: Sequence[str]) -> int:
        return sum(self._place(heading, headings) is not None for _, heading in self.pairs)

    def marked(self, headings: Sequence[str]) -> list[str]:
        """The same text, but a heading that has been given a role knows it."""
        found, dialect = list(headings), dialect_of(headings)
        places = [(pair, self._place(pair[1], headings)) for pair in self.pairs]
        taken = {meaning(role, ROLES) for (role, _), at in places if at is not None}
        for at, heading in enumerate(headings if dialect else ()):
            role = dialect and dialect.roles.get(simplified(heading))
            if role and meaning(role, ROLES) not in taken:
                is_power = dialect and dialect.is_grid and KINDS.get(role) == "flow"
                unit = " (MW)" if is_power and not unit_in(heading, role) else ""
                found[at] = Mapped.of(heading, role + unit)
        for pair, place in places:
            if place is not None:
                found[place] = Mapped.of(headings[place], pair[0])
                self.unused.pop(pair, None)
        return found

    @staticmethod
    def _place(wanted: str, headings: Sequence[str]) -> int | None:
        for spelling in (str.strip, str.casefold, simplified):
            word = spelling(wanted)
            places = [at for at, heading in enumerate(headings) if spelling(heading) == word]
            if word and len(places) == 1:
                return places[0]
        return None


@contextmanager
def mapped(given: Any) -> Iterator[Columns]:
    """For one or more files. In the end, each heading must have been in one of them."""
    if isinstance(given, Columns):
        yield given
        return
    columns = Columns(pairs := _pairs(given), dict.fromkeys(pairs))
    try:
        yield columns
    except FileError as error:
        if not (columns.unused and "--column" in str(error)):
            raise
        absent = listing(repr(heading) for _, heading in columns.unused)
        raise FileError(f"{error}. No column so far is headed {absent}") from None
    for role, heading in columns.unused:
        found = f"; the headings are {listing(map(repr, columns.seen), 12)}" * bool(columns.seen)
        raise FileError(f"No file has one column headed {heading!r}, to serve as {role}{found}.")


def _pairs(given: Any) -> list[tuple[str, str]]:
    if given is not None and not isinstance(given, Mapping):
        raise FileError(f"columns is {given!r}. Give a mapping such as {{'capacity': 's_nom'}}.")
    pairs = [
        (str(role), str(heading))
        for role, headings in (given or {}).items()
        for heading in (headings if isinstance(headings, list | tuple) else [headings])
    ]
    for role, heading in pairs:
        if role != IGNORE and not meaning(role, ROLES):
            known = ", ".join([*dict.fromkeys(ROLES.values()), IGNORE])
            raise FileError(f"{role!r} is no role for the column {heading!r}. Use one of: {known}.")
    return pairs
