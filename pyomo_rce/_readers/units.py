"""Units as planners write them: `Gbit/s`, `veh/h/lane`, `kEUR per MW and km`."""

import re
import unicodedata
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any, NamedTuple

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "p": 1e15}
_PREFIXES |= {"kilo": 1e3, "mega": 1e6, "giga": 1e9, "tera": 1e12}
_DAY = 86400.0


def _table(*entries: tuple[str, Any]) -> dict[str, Any]:
    return {word: value for words, value in entries for word in words.split()}


class Amount(NamedTuple):
    kind: str
    size: float


# These take a prefix. Text is in lower case by then, so bytes have been told from bits before.
_METRIC = _table(
    ("bps bit bits b bitpersec", Amount("bit/s", 1.0)),
    ("byte bytes", Amount("byte", 1.0)),
    ("w watt watts va", Amount("W", 1.0)),
    ("wh", Amount("Wh", 1.0)),
    ("pps", Amount("packet/s", 1.0)),
)
_COUNTED = "pallet container truck train wagon call circuit channel wavelength parcel packet erlang"
_AMOUNTS = {
    prefix + word: Amount(kind, factor * size)
    for word, (kind, size) in _METRIC.items()
    for prefix, factor in _PREFIXES.items()
    if len(prefix + word) > 1
} | _table(
    ("g ge gbe", Amount("bit/s", 1e9)),
    ("kg", Amount("kg", 1.0)),
    ("t tonne tonnes ton tons", Amount("kg", 1e3)),
    ("kt", Amount("kg", 1e6)),
    ("mt", Amount("kg", 1e9)),
    ("l litre litres liter liters", Amount("m3", 1 / 1000)),
    ("m3", Amount("m3", 1.0)),
    ("mcm", Amount("m3", 1e6)),
    ("bcm", Amount("m3", 1e9)),
    ("veh vehicle vehicles car cars pcu pce trip trips", Amount("vehicle", 1.0)),
    ("pax passenger passengers", Amount("passenger", 1.0)),
    ("teu", Amount("container", 1.0)),
    *((f"{word} {word}s", Amount(word, 1.0)) for word in _COUNTED.split()),
)
_PERIODS = _table(
    ("s sec second", 1.0),
    ("min minute", 60.0),
    ("h hr hour", 3600.0),
    ("d day", _DAY),
    ("wk week", 7 * _DAY),
    ("mo month", 365 * _DAY / 12),
    ("a y yr year annum", 365 * _DAY),
)
_LENGTHS = _table(
    ("m metre metres meter meters", 1.0),
    ("km kms kilometre kilometres kilometer kilometers", 1e3),
    ("mi mile miles", 1609.344),
    ("ft foot feet", 0.3048),
)
_CODES = "eur usd gbp chf jpy cny inr pln sek nok dkk czk huf cad aud nzd brl mxn zar krw sgd hkd"
_CURRENCIES = {code: code.upper() for code in _CODES.split()} | _table(
    ("€ euro euros", "EUR"),
    ("$ dollar dollars", "$"),
    ("us$", "USD"),
    ("£", "GBP"),
    ("¥", "¥"),
    ("₹", "INR"),
    ("₩", "KRW"),
    ("zł", "PLN"),
    ("kč", "CZK"),
    ("r$", "BRL"),
    ("kr", "kr"),
    ("rs", "INR"),
)
_SCALES = _table(
    ("k thousand thousands tsd '000 000s 1000s", 1e3),
    ("lakh lakhs", 1e5),
    ("crore crores", 1e7),
    ("cent cents ct", 1 / 100),
    ("mn mio million millions", 1e6),
    ("bn mrd billion billions", 1e9),
)
_MONEY = "|".join(map(re.escape, sorted(_CURRENCIES, key=len, reverse=True)))
_REWRITES = [
    (re.compile(pattern), text)
    for pattern, text in (
        (r"(?i)\b(route|fib(re|er)|track|link|duct)[\s-]*(?=km|mile)|(?<=[a-z])\.(?=\s|$)", ""),
        (r"\bT(EUR|€)", r"k\1"),
        (r"\b([kKMGTP])B(ps)\b", r"\1byte/s"),
        (r"\b([kKMGTP])B\b", r"\1byte"),
        (r"(?<![A-Za-z])M(?![A-Za-z3])", " million "),
        (r"(?i)\s*\bper\b\s*|\s+and\s+", "/"),
        (r"(?i)(bits?|\b[kmgt]b)\s*/\s*s(ec(ond)?)?\b", r"\1"),
        (r"(?i)\b(?:vph|vehph)(pl)?\b", lambda found: "veh/h" + "/lane" * bool(found[1])),
        (rf"(?i)(?<![a-z])m\s*({_MONEY})(?![a-z])", r"million \1"),
        (rf"(?i)(?<![a-z])({_MONEY})\s*m(?![a-z3])", r"million \1"),
        (rf"(?i)(?<![a-z])(k?)({_MONEY})(k?)(?![a-z])", r" \1 \2 \3 "),
        (r"(?i)\b(t|tonne|veh|[km]w)(km)\b", r"\1 \2"),
        (r"(?<![A-Za-z])(\d+)(?=[A-Za-z]{1,12}\b)(?!s\b)", r"\1 "),
    )
]
# What a cell may have before its number.
CURRENCY_SIGN = rf"(?i:{_MONEY})"


@dataclass(frozen=True)
class Unit:
    """`scale` times a `currency`, an `amount` or a `length`, for each of the `per_` things."""

    label: str
    scale: float | None = None
    currency: str | None = None
    amount: Amount | None = None
    length: float | None = None
    per_amount: Amount | None = None
    per_length: float | None = None
    per_period: float | None = None
    per_lane: bool | None = None
    per_unit: bool | None = None

    def over(self, other: "Unit | None") -> "Unit":
        """With what only the other says: a cell's `$` under a heading's `per km`."""
        if other is None:
            return self
        is_whole = self.amount or self.length
        left = ("per_length", "per_lane") if is_whole else [each.name for each in fields(self)]
        found = replace(self, **{k: getattr(other, k) for k in left if getattr(self, k) is None})
        return (
            found
            if is_whole or not (other.amount or other.length)
            else replace(found, label=other.label)
        )

    @property
    def flow(self) -> Amount | None:
        """As a capacity or a demand."""
        if self.currency or self.length or self.per_amount or self.per_length:
            return None
        if not (self.amount or self.scale or self.per_period):
            return None
        kind, size = self.amount or Amount("", 1.0)
        return rate(Amount(kind, size * (self.scale or 1.0)), self.per_period)

    @property
    def is_cost(self) -> bool:
        return not (self.amount or self.length)


def rate(amount: Amount, period: float | None) -> Amount:
    if period is None:
        return amount
    special = {"byte": ("bit/s", 8.0), "bit/s": ("bit/s", 1.0), "Wh": ("W", 3600.0)}
    kind, factor = special.get(amount.kind, (f"{amount.kind}/s", 1.0))
    return Amount(kind, factor * amount.size / period)


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """None unless all of the text is understood."""
    label = re.sub(r"^in ", "", " ".join(text[:80].replace("_", " ").split()))
    text = unicodedata.normalize("NFKC", label).replace("^3", "3")
    for pattern, written in _REWRITES:
        text = pattern.sub(written, text)
    found: dict[str, Any] = {}
    for at, part in enumerate(text.casefold().split("/")):
        count = 1.0
        for word in filter(None, re.split(r"[\s·*×()-]+", part)):
            if at and word.isdecimal() and float(word):
                count = float(word)
            elif (meant := _below(word, count) if at else _above(word)) and meant[0] not in found:
                found[meant[0]], count = meant[1], 1.0
            else:
                return None
        if count != 1:
            return None
    return Unit(label, **found) if found else None


def _above(word: str) -> tuple[str, Any] | None:
    if re.fullmatch("1(,?000)+", word):
        return "scale", float(word.replace(",", ""))
    tables = {"scale": _SCALES, "currency": _CURRENCIES, "length": _LENGTHS, "amount": _AMOUNTS}
    return next(((name, known[word]) for name, known in tables.items() if word in known), None)


def _below(word: str, count: float) -> tuple[str, Any] | None:
    if word in _LENGTHS:
        return "per_length", count * _LENGTHS[word]
    if word in _PERIODS:
        return "per_period", count * _PERIODS[word]
    if word in _AMOUNTS:
        return "per_amount", Amount(_AMOUNTS[word].kind, count * _AMOUNTS[word].size)
    plain = {"lane": "per_lane", "ln": "per_lane", "unit": "per_unit", "module": "per_unit"}
    return (plain[word], True) if word in plain and count == 1 else None


def bracketed(text: str) -> list[str]:
    """What stands in brackets, cut at commas, colons and semicolons."""
    inner = re.findall(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\]]*)\]", text[:200])
    parts = (part for pair in inner for part in re.split(r"[;:]|,(?!000)", "".join(pair)))
    return [part.strip() for part in parts if part.strip()]
