"""The names that people give to columns and attributes, and the misspellings of those."""

import difflib
import math
import re
import unicodedata
from collections.abc import Hashable, Iterable
from functools import lru_cache
from numbers import Real
from typing import Any

from pyomo_rce._readers.units import Unit, bracketed, parse_unit

# Maps a simplified spelling to the name that we use.
Vocabulary = dict[str, str]
_LENGTHS = ("km", "miles")
_UNIT = re.compile(r"((per)?([kmgt]bps|[kmgt]bits?|mw)|perunit|km|miles|eur|usd|utc)$")


KINDS = {
    **dict.fromkeys(("capacity", "min_flow", "demand", "supply", "low", "high", "size"), "flow"),
    **dict.fromkeys(("weight", "expansion_cost", "fixed_cost", "unserved_cost", "price"), "money"),
    "length": "length",
}


class Mapped(str):
    """A heading that was given a `role`, which may itself hold a unit."""

    role: str

    @classmethod
    def of(cls, heading: str, role: str) -> "Mapped":
        mapped = cls(heading)
        mapped.role = role
        return mapped


def simplified(heading: str) -> str:
    """Drop case, punctuation and a bracketed unit: 'Capacity (Mbit/s)' gives 'capacity'."""
    text = unicodedata.normalize("NFKC", heading[:200]).casefold()
    return re.sub(r"\([^)]*\)|\[[^\]]*\]|[\W_]", "", text)


def _vocabulary(**synonyms: str) -> Vocabulary:
    return {
        simplified(word): name
        for name, words in synonyms.items()
        for word in (name, *words.split())
    }


ENDS = _vocabulary(
    origin="from source src tail start u o orig from_node source_node start_node init_node node_a "
    "node1 site_a a_end from_site origin_node from_id source_id",
    destination="to target dst dest head end v d sink to_node target_node end_node term_node "
    "node_b node2 site_b b_end z_end to_site destination_node to_id target_id",
)
LINK_VALUES = _vocabulary(
    capacity="cap bandwidth installed_capacity existing_capacity max_flow upper_bound",
    weight="cost routing_cost unit_cost flow_cost cost_per_unit metric ospf igp_metric",
    expansion_cost="capacity_cost upgrade_cost investment_cost",
    fixed_cost="setup_cost fixed_charge",
    min_flow="lower_bound minimum_flow",
    length="distance dist km",
    modules="",
)
LINK_NAMES = _vocabulary(name="id link link_id link_name link_index edge_id label")
GROUP_COLUMNS = _vocabulary(
    srlg="srlgs srlg_id shared_risk_link_group",
    duct="ducts duct_id conduit",
    risk_group="risk_groups shared_risk_group",
    group="groups",
)
LINK_COLUMNS = (
    ENDS
    | LINK_VALUES
    | LINK_NAMES
    | GROUP_COLUMNS
    | _vocabulary(directed="one_way", lanes="num_lanes number_of_lanes")
)
# Only a mapping gives a column one of these roles, as the same words often mean something else.
_BY_MAPPING = _vocabulary(in_service="", expandable="", reverse_share="", zone="")
NODE_VALUES = _vocabulary(
    demand="", supply="", through="thru", x="longitude lon lng", y="latitude lat"
)
_NODE = _vocabulary(node="name id site city location node_id node_name")
_DEMAND = _vocabulary(
    demand="value volume traffic trips flow amount load quantity demand_value "
    "forecast peak_demand demand_forecast forecast_demand"
)
NODE_COLUMNS = _NODE | NODE_VALUES | _DEMAND
DEMAND_COLUMNS = ENDS | _NODE | _DEMAND | _vocabulary(supply="")
RANGE_COLUMNS = _vocabulary(
    low="lowest min minimum low_demand min_demand",
    high="highest max maximum high_demand max_demand",
)
PRICE_COLUMNS = _vocabulary(unserved_cost="shortage_cost penalty value_of_lost_load voll")
TIME_COLUMNS = _vocabulary(
    date="day",
    time="timestamp datetime period hour week month year step interval scenario observation sample",
)


ROLES = (
    TIME_COLUMNS | RANGE_COLUMNS | PRICE_COLUMNS | NODE_COLUMNS | LINK_COLUMNS | _NODE | _BY_MAPPING
) | _vocabulary(name="")


def meaning(heading: str, vocabulary: Vocabulary) -> str | None:
    """The name that a heading stands for, also with a unit after it, as in 'length_km'."""
    return _ranked_meaning(heading, vocabulary)[0]


def rank(heading: str, vocabulary: Vocabulary) -> int:
    """Of two headings with one meaning, the one with the lower rank is meant."""
    return _ranked_meaning(heading, vocabulary)[1]


def _ranked_meaning(heading: str, vocabulary: Vocabulary) -> tuple[str | None, int]:
    if isinstance(heading, Mapped):
        own = _BY_MAPPING.get(simplified(heading.role))
        is_here = vocabulary is (NODE_COLUMNS if own == "zone" else LINK_COLUMNS)
        found = own if is_here and own else meaning(heading.role, vocabulary)
        if found or own or heading.role == "ignore":
            return found, 0
    word = simplified(heading)
    unitless = _UNIT.sub("", word)
    found = vocabulary.get(unitless) if len(unitless) > 2 else None
    if word.endswith(_LENGTHS) and found not in ("length", "x", "y"):
        found = None
    if found := vocabulary.get(word) or found:
        return found, 1 if word == simplified(found) else 2
    for start, unit in _endings(str(heading[:200])):
        if (found := vocabulary.get(start)) and suits(unit, found):
            return found, 3
    return None, 4


@lru_cache(maxsize=4096)
def _endings(heading: str) -> list[tuple[str, Unit]]:
    """Each way to cut a heading into words and a unit, the longest unit first."""
    plain = re.sub(r"\([^)]*\)|\[[^\]]*\]", " ", heading).strip()
    cuts = [cut.start() for cut in re.finditer(r"^|[\s_,/€$£-]|(?<=[a-z]{3})[A-Z]", plain)]
    ends = ((at, plain[at:].lstrip(" _,-")) for at in cuts[-8:])
    found = [
        (simplified(plain[:at]), parse_unit(re.sub("_(?=[sh]$)", "/", end))) for at, end in ends
    ]
    if glued := _UNIT.search(word := simplified(heading)):
        found.append((word[: glued.start()], parse_unit(glued[0].replace("per", "per "))))
    return [(start, unit) for start, unit in found if unit]


def suits(unit: Unit, role: str) -> bool:
    """A routing cost in km or ms, for one, is a plain number."""
    kind, is_by_lane = KINDS.get(role), unit.per_lane and not (unit.currency or unit.per_length)
    if kind == "flow":
        return bool(unit.flow or is_by_lane)
    return unit.is_cost if kind == "money" else kind == "length" and unit.length is not None


def unit_in(heading: str, role: str) -> Unit | None:
    """All that a heading says of its unit, in brackets and after its last word."""
    own = _unit_in(str(heading[:200]), role)
    given = _unit_in(heading.role, role) if isinstance(heading, Mapped) else None
    return given.over(own) if given else own


@lru_cache(maxsize=4096)
def _unit_in(heading: str, role: str) -> Unit | None:
    # 'capacity_a' and 'demand_t' are more likely cases than units.
    endings = [
        unit for _, unit in _endings(heading) if len(unit.label) > 1 or unit.currency or unit.length
    ]
    units = [*map(parse_unit, bracketed(heading)), *[k for k in endings if suits(k, role)][:1]]
    found = None
    for unit in units:
        found = unit.over(found) if unit and suits(unit, role) else found
    return found


def near_miss(heading: str, vocabulary: Vocabulary, present: Iterable[str]) -> str | None:
    """The absent name of which `heading` looks like a misspelling, if there is one."""
    word = simplified(heading)
    if word == "height" or word.endswith(_LENGTHS) or isinstance(heading, Mapped):
        return None
    taken = set(present)
    words = [
        known
        for known in vocabulary
        if len(known) > 3 and known not in GROUP_COLUMNS and vocabulary[known] != "lanes"
    ]
    close = [known for known in words if sorted(known) == sorted(word)]
    close += difflib.get_close_matches(word, words, n=1, cutoff=0.8)
    return vocabulary[close[0]] if close and vocabulary[close[0]] not in taken else None


def group_names(cell: Any) -> list[Hashable]:
    """Those that a cell, or an edge's attribute, holds."""
    if isinstance(cell, str):
        return [name for part in re.split(r"[;,|\n]", cell) if (name := " ".join(part.split()))]
    if isinstance(cell, Iterable):
        return sorted(cell, key=repr) if isinstance(cell, set | frozenset) else list(cell)
    return [] if cell is None or (isinstance(cell, Real) and math.isnan(cell)) else [cell]
