"""Notice what any other transformation does to the components that are declared.

Pyomo's presolve transformations put a Param's value in its place, and leave no record of it. So
the model is looked at before and after, and what is lost is noted on it for when it is read.
"""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from pyomo_rce._errors import ModelError, RCEError, RCEWarning, listing
from pyomo_rce._model.declarations import blocks_of, declared_in
from pyomo_rce._model.holdings import held, leaves
from pyomo_rce._model.listing import members, variables_in
from pyomo_rce._pyomo_private import is_transformed_disjunct

_REMEDY = "Leave that transformation out, or apply it after rce.rc or rce.aarc."


@dataclass
class _State:
    """`uses` pairs each active source with each parameter in it that is, or may be, uncertain.

    `limits` has the bounds of the variables that are adjustable or stand beside such a parameter.
    """

    uses: list[tuple[Any, Any]]
    nominal: list[tuple[Any, Any]]
    limits: list[tuple[Any, tuple[Any, ...]]]
    waiting: list[Any]


@dataclass
class _Note:
    """`lost` pairs sources with the parameters that became numbers in them."""

    transformation: str
    lost: list[tuple[Any, Any]]
    slips: list[str]


def watched(
    name: str, model: Any, apply: Callable[[], Any], in_place: bool, is_presolve: bool
) -> Any:
    """Run a transformation. Any Param that a presolve one meets may be declared later."""
    before = _state(model, is_presolve)
    if before is None:
        return apply()
    # On the model, the state is cloned with it, and so comes to hold the copy's components.
    stack = vars(model).setdefault("_rce_before", [])
    stack.append(before)
    try:
        result = apply()
    finally:
        _popped(model)
    target = model if in_place else result
    if not in_place:
        before = _popped(target) if "_rce_before" in getattr(target, "__dict__", ()) else None
    if before and (after := _state(target, is_presolve)):
        _compare(name, target, before, after)
    return result


def transformation_slips(model: Any, parameters: Sequence[Any]) -> list[str]:
    """Warnings. Raises `ModelError` where an uncertain Param has become a number."""
    notes = [note for block, _ in blocks_of(model) for note in vars(block).get("_rce_notes", ())]
    uncertain = set(map(id, parameters))
    for note in notes:
        for source, parameter in note.lost:
            is_back = source.active and held(source, {id(parameter): parameter})
            if id(parameter) in uncertain and not is_back:
                raise ModelError(
                    f"{note.transformation} has turned {parameter.name} in {source.name} into a "
                    f"number, so the plan would ignore that uncertainty. {_REMEDY}"
                )
    return [slip for note in notes for slip in note.slips]


def _popped(model: Any) -> _State:
    state = model._rce_before.pop()
    if not model._rce_before:
        del model._rce_before
    return state


def _sources(model: Any) -> Iterator[Any]:
    for block, counts in blocks_of(model):
        if counts and not is_transformed_disjunct(block):
            for kind in (pyo.Constraint, pyo.Objective, pyo.Var):
                yield from block.component_data_objects(kind, active=True, descend_into=False)


def _declared(model: Any, kind: str) -> dict[int, Any]:
    listed = (
        item for entry in declared_in(model, kind) for item in variables_in(members(entry.members))
    )
    return {id(item): item for item in listed if hasattr(item, "parent_component")}


def _state(model: Any, with_every_param: bool) -> _State | None:
    try:
        uncertain, waiting = _declared(model, "Uncertainty"), _declared(model, "Adjustable")
    except RCEError:
        return None  # It is refused when the model is read.
    if not (uncertain or waiting or with_every_param):
        return None
    uses = []
    watched_variables: dict[int, Any] = {}
    in_use: dict[int, Any] = {}
    for source in _sources(model):
        found = {id(leaf): leaf for leaf in leaves(source)}
        own = [leaf for key, leaf in found.items() if key in uncertain]
        params = (leaf for leaf in found.values() if with_every_param and leaf.ctype is pyo.Param)
        uses += [(source, leaf) for leaf in {id(leaf): leaf for leaf in (*own, *params)}.values()]
        in_use |= {key: leaf for key, leaf in found.items() if key in waiting}
        watched_variables |= found if own else {}
    limits = [
        (leaf, (leaf.fixed, *leaf.bounds))
        for key, leaf in (watched_variables | in_use).items()
        if leaf.ctype is pyo.Var and key not in uncertain and leaf.is_continuous()
    ]
    nominal = [(parameter, parameter(exception=False)) for parameter in uncertain.values()]
    return _State(uses, nominal, limits, list(in_use.values()))


def _compare(name: str, model: Any, before: _State, after: _State) -> None:
    had, has = (Counter(id(parameter) for _, parameter in state.uses) for state in (before, after))
    if any(hasattr(block, "_rce_record") for block, _ in blocks_of(model)):
        old = {(id(source), id(parameter)) for source, parameter in before.uses}
        declared = {id(parameter) for parameter, _ in after.nominal}
        added = ((s, p) for s, p in after.uses if (id(s), id(p)) not in old)
        if new := [source.name for source, parameter in added if id(parameter) in declared]:
            warnings.warn(
                f"{name} has added {listing(new)} after the model was made robust, so they hold "
                "only at the nominal data. Apply it before rce.rc or rce.aarc.",
                RCEWarning,
                stacklevel=4,
            )
        return
    kept = {(id(source), id(parameter)) for source, parameter in after.uses}
    gone = [pair for pair in before.uses if tuple(map(id, pair)) not in kept]
    had -= Counter(id(parameter) for source, parameter in gone if _is_not_chosen(source))
    lost = [(s, p) for s, p in gone if has[id(p)] < had[id(p)] and not _is_not_chosen(s)]
    still_waiting = set(map(id, after.waiting))
    changes = {
        "changed the value of the uncertain {}, but not its set": [
            parameter for parameter, value in before.nominal if parameter(exception=False) != value
        ],
        "fixed or bounded {} by what holds at the nominal data": [
            variable
            for variable, ends in before.limits
            if _is_narrower(variable, *ends) and name != "core.scale_model"
        ],
        "replaced the adjustable {} by variables that are decided in advance": [
            variable
            for variable in before.waiting
            if id(variable) not in still_waiting and "gdp" not in name
        ],
    }
    slips = [
        f"{name} has {change.format(listing(each.name for each in changed))}. {_REMEDY}"
        for change, changed in changes.items()
        if changed
    ]
    if lost or slips:
        vars(model).setdefault("_rce_notes", []).append(_Note(name, lost, slips))


def _is_narrower(variable: Any, was_fixed: bool, lower: Any, upper: Any) -> bool:
    has_risen = variable.has_lb() and (lower is None or variable.lb > lower)
    has_fallen = variable.has_ub() and (upper is None or variable.ub < upper)
    return bool(variable.fixed > was_fixed or has_risen or has_fallen)


def _is_not_chosen(source: Any) -> bool:
    """Whether it stands on a Disjunct that is ruled out."""
    block = source.parent_block()
    while block is not None:
        choice = vars(block).get("binary_indicator_var")
        if choice is not None and choice.fixed and not choice.value:
            return True
        block = block.parent_block()
    return False
