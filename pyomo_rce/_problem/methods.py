"""The methods: how freely the adjustable variables may follow the uncertain data."""

from enum import StrEnum

from pyomo_rce._errors import ModelError, listing


class Method(StrEnum):
    """Each allows every policy of those before it."""

    NOMINAL = "nominal"
    RC = "rc"
    AARC = "aarc"
    ARC = "arc"

    @classmethod
    def named(cls, name: object) -> "Method":
        if not isinstance(name, str) or name not in list(cls):
            raise ModelError(f"method is {name!r}. Use one of {listing(cls)}.")
        return cls(name)

    @property
    def is_robust(self) -> bool:
        """Whether its plans hold on the whole set, and not only at the nominal data."""
        return self is not Method.NOMINAL

    @property
    def adapts(self) -> bool:
        """Whether the adjustable variables wait for the data."""
        return self in (Method.AARC, Method.ARC)

    @property
    def reoptimises(self) -> bool:
        """Whether they are solved for in each scenario, and follow no rule."""
        return self is Method.ARC

    @property
    def heading(self) -> str:
        return _HEADINGS[self]

    def includes(self, other: "Method") -> bool:
        return _ORDER.index(self) >= _ORDER.index(other)


_ORDER = list(Method)
_HEADINGS = {
    Method.NOMINAL: "nominal plan",
    Method.RC: "static plan (RC)",
    Method.AARC: "affine rules (AARC)",
    Method.ARC: "re-optimised recourse (ARC)",
}
