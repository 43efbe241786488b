"""What all of our sets share."""

from typing import Any

from pyomo_rce._errors import SetError
from pyomo_rce._pyomo_private import AskedByPyros
from pyomo_rce._sets.form import SetForm, intersection
from pyomo_rce._sets.parameters import Parameters


class UncertaintySet(AskedByPyros):
    """Base of every set. For a set of your own, write a subclass that defines `form`.

    `a & b` is the intersection, and one side may be a PyROS set.

    Examples:
        >>> import pyomo_rce as rce
        >>> class Doubling(rce.UncertaintySet):
        ...     def form(self, parameters):
        ...         return rce.SetForm.box(parameters.nominal, 2 * parameters.nominal)
        >>> round(rce.solve(rce.example(Doubling())).objective, 2)
        830.0
    """

    # Whether a Param that is given as a size is replaced by its value before `form` is called.
    _takes_params = False

    def form(self, parameters: Parameters) -> SetForm:
        """The set, as bounds, linear rows and cones. Everything else follows from that.

        Args:
            parameters: It has a length, and the `nominal` values and `names` of the uncertain
                parameters, in order. `keys` are their indices if they are one indexed Param's.
        """
        raise SetError(f"{type(self).__name__} describes no set. Give it a method form().")

    def _form(self, parameters: Parameters) -> SetForm:
        """The package calls this, as a set that was written for release 1 overrides it."""
        return self.form(parameters)

    def _on_first_use_by_pyros(self) -> Any:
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

    def form(self, parameters: Parameters) -> SetForm:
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


def kinds_in(described: Any) -> list[str]:
    """The names of the classes of the sets that this one is made of."""
    if isinstance(described, Intersection):
        return [kind for part in described.parts for kind in kinds_in(part)]
    return [type(described).__name__]


def _brief(value: Any) -> str:
    if not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0:
        return str(value)
    text = repr(value) if len(value) <= 6 else ""
    is_readable = 0 < len(text) <= 80 and "object at" not in text and "\n" not in text
    return text if is_readable else f"<{len(value)} given>"
