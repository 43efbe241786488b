"""Gather what is uncertain, from the model's declarations and from PyROS's keywords."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from scipy import sparse

from pyomo_rce._errors import ModelError, SetError, SizeError
from pyomo_rce._model.declarations import Declared, declared_in
from pyomo_rce._model.listing import as_list, members
from pyomo_rce._model.sizes import with_numbers
from pyomo_rce._names import Names
from pyomo_rce._problem.aims import NOMINAL, WORST
from pyomo_rce._sets.analysis import analyse
from pyomo_rce._sets.base import UncertaintySet, describe
from pyomo_rce._sets.form import SetForm, product
from pyomo_rce._sets.parameters import Parameters
from pyomo_rce._sets.scenarios import Scenarios
from pyomo_rce._sets.search import highest

_MOST_LISTED = 100_000
_REMEDIES = {
    **dict.fromkeys(
        ("options", "solver_options"),
        "Set them on a Pyomo solver, and give rce.solve that as solver=",
    ),
    "decision_rule_order": "For order 0 use the method 'rc', and for order 1 'aarc'",
    **dict.fromkeys(("local_solver", "global_solver"), "Leave it out, or give rce.solve solver="),
}


@dataclass
class Keywords:
    """A declaration made by keyword. Its components are in lists, which cloning follows."""

    uncertain_params: Any = None
    uncertainty_set: Any = None
    first_stage_variables: Any = None
    second_stage_variables: Any = None
    depends_on: Any = None
    objective: Any = WORST
    targets: Any = None

    @classmethod
    def parse(cls, given: dict[str, Any]) -> "Keywords":
        given = dict(given)
        if (focus := given.pop("objective_focus", None)) is not None:
            given["objective"] = _focused(focus, given.get("objective"))
        known = [entry.name for entry in fields(cls)]
        for name in sorted(given.keys() - known):
            remedy = _REMEDIES.get(name) or (
                f"Check its spelling; the declaring keywords are {', '.join(known)}. For a call "
                "with PyROS's options, use SolverFactory('rce')"
            )
            raise ModelError(f"{name}= is not an option here. {remedy}.")
        keywords = cls(**given)
        if (keywords.uncertain_params is None) != (keywords.uncertainty_set is None):
            raise ModelError("uncertain_params= and uncertainty_set= go together. Give both.")
        for name in (
            "uncertain_params",
            "first_stage_variables",
            "second_stage_variables",
            "targets",
        ):
            if given.get(name) is not None:
                setattr(keywords, name, as_list(given[name]))
        if isinstance(keywords.objective, Iterator):
            keywords.objective = list(keywords.objective)
        if keywords.depends_on is not None:
            if not hasattr(keywords.depends_on, "items"):
                raise ModelError(
                    "depends_on= is not a mapping. Give a ComponentMap from a variable to the "
                    "parameters that it may see."
                )
            keywords.depends_on = ComponentMap(
                (variable, None if seen is None else as_list(seen))
                for variable, seen in keywords.depends_on.items()
            )
        return keywords


def _focused(focus: Any, objective: Any) -> str:
    """PyROS takes a member of its `ObjectiveType`, or that member's name or number."""
    name = getattr(focus, "name", focus)
    known = {"worst_case": WORST, 1: WORST, "nominal": NOMINAL, 2: NOMINAL}
    if not isinstance(name, str | int) or name not in known:
        raise ModelError(f"objective_focus is {focus!r}. Use 'worst_case' or 'nominal'.")
    if objective is not None and not (isinstance(objective, str) and objective == known[name]):
        raise ModelError("objective_focus= and objective= disagree. Give one of them.")
    return known[name]


class LiveParameters(Parameters):
    """The parameters of one set, with their components. `foreign` are those of the others."""

    def __init__(self, components: Sequence[Any], foreign: Sequence[Any] = ()) -> None:
        plain = plain_parameters(components)
        super().__init__(plain.names, plain.keys, plain.nominal)
        self.components = components
        self.foreign = foreign

    def form_of(self, described: Any) -> SetForm:
        if isinstance(described, UncertaintySet):
            return super().form_of(with_numbers(described, self.components, self.foreign))
        # PyROS takes a while to import, and most models do not need it.
        from pyomo_rce._model.pyros_sets import pyros_form

        return pyros_form(described, self)


@dataclass(frozen=True)
class Uncertain:
    """All uncertain parameters, and the declarations that they come from."""

    components: list[Any]
    declarations: list[tuple[list[Any], Any]]
    form: SetForm
    description: str

    def listed(self) -> np.ndarray | None:
        """Each scenario, if every set is a list of them or a single point."""
        lower, upper = (end[: self.form.dimension] for end in (self.form.lower, self.form.upper))
        lists, start = [], 0
        for group, described in self.declarations:
            own = slice(start, start := start + len(group))
            if (lower[own] == upper[own]).all():
                lists.append(lower[None, own])
            elif isinstance(described, Scenarios):
                lists.append(described._listed(LiveParameters(group)))
            elif isinstance(described, UncertaintySet):
                return None
            else:
                from pyomo_rce._model.pyros_sets import scenarios_of

                if (scenarios := scenarios_of(described)) is None:
                    return None
                lists.append(np.array(scenarios, float))
        if (count := math.prod(map(len, lists))) > _MOST_LISTED:
            raise SizeError(
                f"The lists of scenarios make {count:,} combinations, and the limit is "
                f"{_MOST_LISTED:,}. Give one shorter list for all the parameters."
            )
        points = (tuple(np.concatenate([[], *parts])) for parts in itertools.product(*lists))
        return np.array([*dict.fromkeys(points)])

    def at_peak(self) -> "Uncertain":
        """With each parameter at the top of its interval or, if none is stated, of its range."""
        parameters = plain_parameters(self.components)
        region, count = analyse(self.form, parameters), len(parameters)
        stated = self.form.upper[:count]
        reached = highest(region, np.zeros(count), sparse.eye_array(count, format="csr"))
        is_stated = np.isfinite(stated) & (stated == region.bounds[1])
        peaks = np.where(is_stated, stated, reached)
        if len(endless := np.flatnonzero(np.isinf(peaks))):
            raise SetError(f"The set gives {parameters.listed(endless)} no peak. Bound it above.")
        point = SetForm.box(peaks, peaks)
        return replace(self, form=point, description="every uncertain value at its peak")


def gather_uncertainty(model: Any, keywords: Keywords) -> Uncertain:
    declared = declared_in(model, "Uncertainty")
    if keywords.uncertain_params is not None:
        declared.append(Declared(keywords.uncertain_params, keywords.uncertainty_set))
    groups = [(checked_parameters(entry.members, model), entry.detail) for entry in declared]
    components = [parameter for group, _ in groups for parameter in group]
    seen: set[int] = set()
    for parameter in components:
        if id(parameter) in seen:
            raise ModelError(
                f"{parameter.name} is declared uncertain twice. Declare it once; `a & b` "
                "intersects two sets."
            )
        seen.add(id(parameter))
    forms = []
    for at, (group, described) in enumerate(groups):
        own = {id(parameter) for parameter in group}
        foreign = [parameter for parameter in components if id(parameter) not in own]
        groups[at] = group, with_numbers(described, group, foreign)
        forms.append(LiveParameters(group, foreign).form_of(groups[at][1]))
    description = "; ".join(describe(described) for _, described in groups) or "no uncertainty"
    return Uncertain(components, groups, product(forms), description)


def plain_parameters(components: Sequence[Any]) -> Parameters:
    parents = {id(parameter.parent_component()) for parameter in components}
    keyed = len(parents) == 1 and components[0].parent_component().is_indexed()
    keys = [parameter.index() for parameter in components] if keyed else None
    return Parameters(Names.of(components), keys, np.array([p() for p in components], float))


def checked_parameters(given: list[Any], model: Any) -> list[Any]:
    root = model.model()
    for component in given:
        if hasattr(component, "parent_component"):
            check_ownership(component, root)
    parameters = list(members(given))
    for parameter in parameters:
        kind = getattr(parameter, "ctype", None)
        if kind not in (pyo.Param, pyo.Var):
            raise ModelError(
                f"{getattr(parameter, 'name', parameter)} is declared uncertain, but is neither a "
                "mutable Param nor a fixed Var. A member of a Param without mutable=True is a "
                "plain number: declare the Param with mutable=True."
            )
        check_ownership(parameter, root)
        if kind is pyo.Param and not parameter.parent_component().mutable:
            raise ModelError(
                f"Param {parameter.name} is not mutable. Declare it with mutable=True."
            )
        if kind is pyo.Var and not parameter.fixed:
            raise ModelError(
                f"Var {parameter.name} is declared uncertain, but is not fixed. Fix it."
            )
        # Merely asking an empty Param for its value would add a member to it.
        value = parameter(exception=False) if len(parameter.parent_component()) else None
        if value is None:
            raise ModelError(f"{parameter.name} has no value. Give it its nominal value.")
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ModelError(f"{parameter.name} is {value!r}. Give it a finite nominal value.")
    return parameters


def check_ownership(component: Any, root: Any) -> None:
    if component.model() is not root:
        raise ModelError(
            f"{component.name} belongs to another model, or to none. Use the component of the "
            "model that you pass; after clone() or create_instance(), that is the copy's."
        )
