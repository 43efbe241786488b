"""What all of our sets share."""

from abc import ABC, abstractmethod
from typing import Any

from pyomo_rce._errors import SetError
from pyomo_rce._sets.form import SetForm, intersection
from pyomo_rce._sets.parameters import Parameters


class UncertaintySet(ABC):
    """Base of the sets. `a & b` is the intersection, and one side may be a PyROS set."""

    @abstractmethod
    def _form(self, parameters: Parameters) -> SetForm:
        """Describe the set over these parameters, centred on their nominal values."""

    def _cache_manager(self) -> Any:
        """The first thing that PyROS asks of a set."""
        raise SetError(f"PyROS cannot read {self!r}. Give it rce.to_pyros(set, params) instead.")

    def __and__(self, other: Any) -> "UncertaintySet":
        return Intersection(self, other)

    def __rand__(self, other: Any) -> "UncertaintySet":
        return Intersection(other, self)

    def __repr__(self) -> str:
        shown = (
            f"{name}={_brief(value)}"
            for name, value in vars(self).items()
            if value is not None and not name.startswith("_")
        )
        return f"{type(self).__name__}({', '.join(shown)})"


class Intersection(UncertaintySet):
    def __init__(self, *parts: Any) -> None:
        self.parts = parts

    def _form(self, parameters: Parameters) -> SetForm:
        return intersection([parameters.form_of(part) for part in self.parts])

    def __repr__(self) -> str:
        return " & ".join(map(describe, self.parts))


def as_items(given: Any, role: str, example: str) -> list[Any]:
    """A list, which cloning can follow. A mapping would silently give only its keys."""
    if hasattr(given, "items") or isinstance(given, str) or not hasattr(given, "__iter__"):
        raise SetError(f"{role} is {_brief(given)}, which is not a list. Give {example}.")
    return list(given)


def describe(described: Any) -> str:
    """One line about one of our sets or one of PyROS's."""
    return repr(described) if isinstance(described, UncertaintySet) else type(described).__name__


def _brief(value: Any) -> str:
    if not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0:
        return str(value)
    text = repr(value) if len(value) <= 6 else ""
    is_readable = 0 < len(text) <= 80 and "object at" not in text and "\n" not in text
    return text if is_readable else f"<{len(value)} given>"
