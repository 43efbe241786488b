"""Bring every number of a network and its demands into the same units.

The first unit of each kind that is met stands for all, and capacities are read first. A number
without a unit is taken to be in that one, unless the files use several.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from pyomo_rce._readers.assumptions import Assumption, said
from pyomo_rce._readers.units import CURRENCY_SIGN, Amount, Unit, bracketed, parse_unit, rate
from pyomo_rce._readers.vocabulary import KINDS, suits, unit_in

if TYPE_CHECKING:
    from pyomo_rce._readers.source import Place, Source

_BY_LENGTH = re.compile(r"(?i)(\bper|/).*(?<![a-z])(km|kilomet|mile|lane)")
_LIKE_A_PRICE = re.compile(rf"/|\bper\b|(?<![A-Za-z]){CURRENCY_SIGN}(?![A-Za-z])")
# Currencies that share a sign.
_SIGNS = {"$": "USD CAD AUD NZD MXN SGD HKD", "¥": "JPY CNY", "kr": "SEK NOK DKK"}
_COUNTS_TIME = ("bit/s", "W")


class Use(NamedTuple):
    """A unit, and the column that has it, in words."""

    measure: Amount
    label: str
    column: str


@dataclass
class Ledger:
    """For each kind, `chosen` is the unit of the output and `other` one that was converted to it.

    `bare` is a column that has none, and `unknown` one with text that may be a unit.
    `multiplied` has a cell such as `100M`, which was taken as a plain number.
    """

    chosen: dict[str, Use] = field(default_factory=dict)
    other: dict[str, Use] = field(default_factory=dict)
    bare: dict[str, str] = field(default_factory=dict)
    unknown: dict[str, str] = field(default_factory=dict)
    per_flow: set[str] = field(default_factory=set)
    notes: dict[str, None] = field(default_factory=dict)
    multiplied: str | None = None
    _factors: dict[tuple[Any, ...], float] = field(default_factory=dict)

    @classmethod
    def after(cls, network: Any) -> "Ledger":
        """For more files about a graph that `read_network` gave. Anything else has no units."""
        labels, ledger = units_of(network), cls()
        places = {"flow": ledger.chosen, "converted_from": ledger.other, "money": ledger.chosen}
        for key, uses in places.items():
            kind = "money" if key == "money" else "flow"
            unit = parse_unit(labels.get(key, ""))
            if unit and (measure := _money(unit) if kind == "money" else unit.flow):
                whose = "the network's costs" if kind == "money" else "the network's capacities"
                whose = "its demands" if uses is ledger.other else whose
                uses[kind] = Use(measure, unit.label, f"{whose} ({unit.label})")
        return ledger

    @property
    def labels(self) -> dict[str, str]:
        """For `graph.graph["units"]`."""
        found = {kind: use.label for kind, use in self.chosen.items()}
        if "flow" in self.other:
            found["converted_from"] = self.other["flow"].label
        if "expansion_cost" in self.per_flow and "flow" in found:
            found["expansion_cost"] = f"per {found['flow']}"
        return found

    @property
    def assumptions(self) -> list[Assumption]:
        taken = [
            f"{_capital(column)} has no unit, so it is taken to be in {self.chosen[kind].label}"
            for kind, column in self.bare.items()
            if kind in self.chosen
        ]
        return [said(f"{note}.") for note in (*self.notes, *taken)]

    def converted(
        self,
        source: "Source",
        place: "Place",
        value: float,
        heading: str,
        role: str,
        own: Unit | None = None,
        link: Mapping[str, Any] | None = None,
    ) -> float:
        """`own` is the cell's unit. `link` has the length and the lanes, if they are known."""
        if role not in KINDS:
            return value
        key = (source.name, heading, getattr(heading, "role", ""), role, own, bool(value))
        if (factor := self._factors.get(key)) is None:
            factor, is_alike = self._factor(
                source, place, bool(value), heading, role, own, link or {}
            )
            if is_alike:
                self._factors[key] = factor
        if factor == 1:
            return value
        if not math.isfinite(value := float(f"{value * factor:.15g}")):
            raise source.expected(place, f"a smaller number for {role}", value)
        return int(value) if value.is_integer() and abs(value) < 2**53 else value

    def _factor(
        self,
        source: "Source",
        place: "Place",
        matters: bool,
        heading: str,
        role: str,
        own: Unit | None,
        link: Mapping[str, Any],
    ) -> tuple[float, bool]:
        """Also whether it serves every such cell of the column. A 0 is 0 in any unit."""
        kind = KINDS[role]
        stated = unit_in(heading, role)
        entry = _Entry(
            self, source, place, heading, f"the column {str(heading)!r} of {source.name}"
        )
        scale = 1.0
        if own:
            entry.column += f" ({own.label})"
            own, scale = entry.without_scale(own, kind, stated)
        unit = own.over(stated) if own else stated
        if stated is None or not (stated.per_length or stated.per_lane):
            entry.check_understood(kind, unit)
        if unit is None:
            factor = entry.unlabelled(kind) if matters else 1.0
        elif kind == "money":
            factor = entry.of_cost(unit, role, link, matters)
        else:
            measure = unit.flow if kind == "flow" else Amount("m", unit.length or 0.0)
            label = re.sub(r"(?i)\s*(/|\bper\b)\s*(lane|ln)\b", "", unit.label)
            factor = entry.into(kind, measure, label) if measure else entry.unlabelled(kind)
            factor *= entry.lanes(link) if unit.per_lane else 1.0
        return scale * factor, not (unit and (unit.per_lane or unit.per_length or unit.per_amount))


@dataclass
class _Entry:
    """One number on its way into the ledger. Each method returns a factor."""

    ledger: Ledger
    source: "Source"
    place: "Place"
    heading: str
    column: str

    def without_scale(self, own: Unit, kind: str, stated: Unit | None) -> tuple[Unit | None, float]:
        """A cell's `2.5k` is 2,500, whatever the others are in. Beside `10G`, `100M` is Mbps."""
        chosen = self.ledger.chosen.get("flow")
        if kind == "flow" and chosen and chosen.measure.kind == "bit/s":
            own = (own.label in ("k", "K", "M", "T") and parse_unit(f"{own.label}bps")) or own
        if own.scale is None or own.amount:
            return own, 1.0
        if own.currency or stated:
            return replace(own, scale=1.0), own.scale
        self.ledger.multiplied = self.column if kind == "flow" else self.ledger.multiplied
        return None, own.scale

    def check_understood(self, kind: str, unit: Unit | None) -> None:
        if _BY_LENGTH.search(self.heading[:200]) and kind != "length":
            raise self.source.error(
                self.place,
                f"the column {self.heading!r} is for each length or lane, in a unit that is not "
                "known; write it as in 'cost (EUR/Gbps/km)' or 'capacity (veh/h/lane)'",
            )
        texts = [k for k in bracketed(self.heading) if kind == "money" and not parse_unit(k)]
        for text in filter(_LIKE_A_PRICE.search, texts):
            self.source.warn(f"the unit {text!r} of {self.heading!r} is not known, and is ignored")
        if kind != "flow":
            return
        known, seen = self.ledger.chosen.get(kind), self.ledger.unknown
        text = unit.label if unit else " ".join(bracketed(self.heading))
        if not re.search(r"[^\W\d]", text) or text.casefold() in seen or (unit and not seen):
            return
        rival = next(iter(seen.values()), known and known.column)
        seen[text.casefold()] = self.column
        if rival:
            self.source.warn(
                f"{self.column} and {rival} are compared as plain numbers, as not both units are "
                "known; if they differ, convert one",
            )

    def unlabelled(self, kind: str) -> float:
        self.ledger.bare.setdefault(kind, self.column)
        self._check_bare(kind)
        return 1.0

    def into(self, kind: str, measure: Amount, label: str) -> float:
        ledger, use = self.ledger, Use(measure, label, self.column)
        if measure.kind == "bit/s" and ledger.multiplied:
            raise self.source.error(
                self.place,
                f"{ledger.multiplied} was read as a count, and {self.column} is a bit rate; write "
                "the whole unit, as in 100 Mbps",
            )
        chosen = ledger.chosen.setdefault(kind, use)
        if not _are_alike(measure.kind, chosen.measure.kind):
            return self._across_kinds(kind, use, chosen)
        if math.isclose(factor := measure.size / chosen.measure.size, 1):
            return 1.0
        if kind != "period":
            ledger.other.setdefault(kind, use)
            self._check_bare(kind)
        ledger.notes[f"{_capital(self.column)} is converted to {chosen.label}"] = None
        return factor

    def _across_kinds(self, kind: str, use: Use, chosen: Use) -> float:
        """Trips beside vehicles an hour are trips in that hour. Other kinds do not convert."""
        own, theirs = (parse_unit(each.label) for each in (use, chosen))
        if kind == "flow" and own and theirs and bool(own.per_period) != bool(theirs.per_period):
            amounts = [replace(k, per_period=None).flow or Amount("", 1.0) for k in (own, theirs)]
            if _are_alike(*(k.kind for k in amounts)) and amounts[0].kind not in ("byte", "Wh"):
                note = f"{_capital(use.column)} is taken to cover the same time as {chosen.column}"
                self.ledger.notes[note] = None
                return amounts[0].size / amounts[1].size
        raise self.source.error(
            self.place,
            f"{use.column} is in {use.label}, and {chosen.column} in {chosen.label}, and one "
            "cannot be converted to the other; give both in the same unit",
        )

    def _check_bare(self, kind: str) -> None:
        ledger = self.ledger
        if kind in ledger.bare and kind in ledger.other:
            first, second = ledger.chosen[kind], ledger.other[kind]
            raise self.source.error(
                self.place,
                f"{ledger.bare[kind]} has a number without a unit, which may be in {first.label} "
                f"as {first.column} is, or in {second.label} as {second.column} is; put the unit "
                "in its heading, in brackets",
            )

    def lanes(self, link: Mapping[str, Any], how: str = "multiplied by the lanes") -> float:
        if not re.fullmatch(r"\d+(\.\d*)?", str(link.get("lanes"))):
            raise self._lacks("lane", "lanes")
        self.ledger.notes[f"{_capital(self.column)} is {how}"] = None
        return float(link["lanes"])

    def of_cost(self, unit: Unit, role: str, link: Mapping[str, Any], matters: bool) -> float:
        if measure := _money(unit):
            scale = {
                1e3: "k",
                1e6: "million ",
                1e9: "billion ",
                1e5: "lakh ",
                1e7: "crore ",
                0.01: "cent ",
            }.get(measure.size, "")
            factor = self.into("money", measure, f"{scale}{measure.kind}".strip())
        else:
            factor = self.unlabelled("money") if matters else 1.0
        period = unit.per_period
        if unit.per_amount:
            self.ledger.per_flow.add(role)
            each, period = self._of_flow(unit, unit.per_amount)
            factor *= each
        if period:
            label = re.search(r"(?i)\b(hour|h|day|week|month|mo|year|yr|a)$", unit.label)
            text = f"costs per {label[0]}" if label else f"the time of {self.column}"
            factor *= self.into("period", Amount("1/s", 1 / period), text)
            span = self.ledger.chosen["period"].label.replace("costs per", "one")
            self.ledger.notes[
                f"{_capital(self.column)} recurs, and is counted once, for {span}"
            ] = None
        if unit.per_length:
            if "length" not in link:
                raise self._lacks("length", "length")
            chosen = self.ledger.chosen.get("length")
            factor *= link["length"] * (chosen.measure.size / unit.per_length if chosen else 1.0)
            note = f"{_capital(self.column)} is multiplied by the length"
            self.ledger.notes[note + ", which is taken to be in its unit" * (not chosen)] = None
        if unit.per_lane and role == "expansion_cost":
            if not link.get("capacity"):
                raise self._lacks("lane", "capacity")
            self.ledger.per_flow.add(role)
            return factor * self.lanes(link, "divided by a lane's capacity") / link["capacity"]
        return factor * (self.lanes(link) if unit.per_lane and role != "price" else 1.0)

    def _of_flow(self, unit: Unit, per: Amount) -> tuple[float, float | None]:
        """From a cost for each `per` to one for each unit of flow, and the time that it is for."""
        chosen, period = self.ledger.chosen.get("flow"), unit.per_period
        words = re.split(r"(?i)\bper\b|[/()·*-]|\band\b", unit.label)
        label = next((k.strip() for k in words if (u := parse_unit(k)) and u.amount == per), "")
        if chosen is None:
            is_flow = per.kind in _COUNTS_TIME and label
            return (1 / self.into("flow", per, label) if is_flow else 1.0), period
        kind, size = chosen.measure
        if kind == per.kind:
            if "flow" in self.ledger.bare and label:
                self.into("flow", per, label)
            return size / per.size, period
        own = (parse_unit(chosen.label) or unit).per_period
        for time, left in ((period, None), (own or (3600.0 if kind == "W" else 1.0), True)):
            if time and (each := rate(per, time)).kind == kind:
                return size / each.size, left and time
        if not kind.removesuffix("/s"):
            return 1.0, period
        return self._across_kinds("money", Use(per, unit.label, self.column), chosen), period

    def _lacks(self, each: str, column: str) -> Exception:
        return self.source.error(
            self.place,
            f"the column {self.heading!r} is for each {each}, but there is no {column} for this "
            f"link; add a column named {column}, or map one with --column {column}=HEADING",
        )


def units_of(network: Any) -> dict[str, str]:
    """Those that a graph names."""
    labels = getattr(network, "graph", {}).get("units")
    return {str(k): str(v) for k, v in labels.items()} if isinstance(labels, Mapping) else {}


def cell_unit(text: str, role: str) -> Unit | None:
    """The unit beside a cell's number, if it suits the column."""
    unit = parse_unit(text)
    return unit if unit and suits(unit, role) else None


def _money(unit: Unit) -> Amount | None:
    return Amount(unit.currency or "", unit.scale or 1.0) if unit.currency or unit.scale else None


def _are_alike(first: str, second: str) -> bool:
    """A bare "thousands" or "per hour" may count anything."""
    if any(first in _SIGNS.get(b, "").split() for first, b in ((first, second), (second, first))):
        return True
    return first == second or (
        not (first.removesuffix("/s") and second.removesuffix("/s"))
        and first.endswith("/s") == second.endswith("/s")
        and not {first, second} & {*_COUNTS_TIME}
    )


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]
