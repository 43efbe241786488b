"""The names that people give to columns and attributes, and the misspellings of those."""

import difflib
import math
import re
import unicodedata
from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any

# Maps a simplified spelling to the name that we use.
Vocabulary = dict[str, str]
_LENGTHS = ("km", "miles")
_UNIT = re.compile(r"((per)?([kmgt]bps|[kmgt]bits?|mw)|perunit|km|miles|eur|usd|utc)$")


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
LINK_COLUMNS = ENDS | LINK_VALUES | LINK_NAMES | GROUP_COLUMNS | _vocabulary(directed="one_way")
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


def meaning(heading: str, vocabulary: Vocabulary) -> str | None:
    """The name that a heading stands for, also with a unit after it, as in 'length_km'."""
    word = simplified(heading)
    unitless = _UNIT.sub("", word)
    found = vocabulary.get(unitless) if len(unitless) > 2 else None
    # A cost for each kilometre is not the link's cost.
    if word.endswith(_LENGTHS) and found not in ("length", "x", "y"):
        found = None
    return vocabulary.get(word) or found


def near_miss(heading: str, vocabulary: Vocabulary, present: Iterable[str]) -> str | None:
    """The absent name of which `heading` looks like a misspelling, if there is one."""
    word = simplified(heading)
    if word == "height" or word.endswith(_LENGTHS):
        return None
    taken = set(present)
    words = [known for known in vocabulary if len(known) > 3 and known not in GROUP_COLUMNS]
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
