"""Which variables are adjustable, and what each may see."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from pyomo_rce._errors import ModelError
from pyomo_rce._model.declarations import Declared, declared_in
from pyomo_rce._model.gdp import hull_copies
from pyomo_rce._model.listing import members, variables_in
from pyomo_rce._model.sight import Sight
from pyomo_rce._model.terms import TermReader, Unreadable
from pyomo_rce._model.uncertainty import Keywords, check_ownership
from pyomo_rce._problem.problem import FIRST_STAGE
from pyomo_rce._problem.views import Stacked


def gather_stages(
    model: Any, keywords: Keywords, reader: TermReader, column_of: Callable[[Any], int]
) -> tuple[dict[int, int], list[sparse.csr_array]]:
    """The view of each column that is given a stage, and the views. View 0 sees everything.

    The user's word overrides a block's default, and a stated view overrides "everything".
    """
    listed: list[dict[int, float]] = []
    owners: list[int] = []
    known: dict[tuple[Any, ...], int] = {}
    default: dict[int, int] = {}
    stated: dict[int, int] = {}
    for entry in _declared(model, keywords):
        view = 0
        if entry.detail is not None:
            signals = _signals(entry, reader, model.model())
            content = tuple(tuple(sorted(terms.items())) for terms in signals)
            fresh = len(known) + 1
            view = known.setdefault(content, fresh) if any(content) else FIRST_STAGE
            if view == fresh:
                listed += signals
                owners += [view - 1] * len(signals)
        for variable in _variables(entry.members):
            if variable.fixed:
                continue
            column = column_of(variable)
            if entry.overridable:
                default[column] = view
            elif view and stated.get(column, 0) not in (0, view):
                raise ModelError(
                    f"{variable.name} is declared adjustable twice, on different parameters. "
                    "Keep one declaration, which lists all that it may see."
                )
            else:
                stated[column] = view or stated.get(column, 0)
    for variable in _variables(keywords.first_stage_variables or []):
        column = column_of(variable) if not variable.fixed else -1
        if stated.get(column, FIRST_STAGE) != FIRST_STAGE:
            raise ModelError(f"{variable.name} is declared in both stages. Remove it from one.")
        if column >= 0:
            stated[column] = FIRST_STAGE
    found = default | stated
    # A variable is the sum of its copies, so it can adjust only if they do.
    for copy, original in hull_copies(model):
        if not (copy.fixed or original.fixed) and column_of(original) in found:
            found.setdefault(column_of(copy), found[column_of(original)])
    views = Stacked(reader.forms(listed, 0).shift, np.array(owners, int), len(known)).split()
    return found, [sparse.eye_array(reader.stride - 1, format="csr"), *views]


def _declared(model: Any, keywords: Keywords) -> Iterator[Declared]:
    for declared in declared_in(model, "Adjustable"):
        if isinstance(declared.detail, Sight):
            pairs = declared.detail.of(list(members(declared.members)))
            yield from (Declared([variable], seen) for variable, seen in pairs)
        else:
            yield declared
    yield Declared(keywords.second_stage_variables or [], None)
    for variable, seen in (keywords.depends_on or {}).items():
        yield Declared([variable], seen)


def _variables(given: list[Any]) -> Iterator[Any]:
    for variable in variables_in(members(given)):
        if getattr(variable, "ctype", None) is not pyo.Var:
            raise ModelError(
                f"{getattr(variable, 'name', variable)} is given a stage, but is not a Var. List "
                "variables or blocks only."
            )
        yield variable


def _signals(entry: Declared, reader: TermReader, root: Any) -> list[dict[int, float]]:
    signals = []
    for seen in members(entry.detail):
        if hasattr(seen, "parent_component"):
            check_ownership(seen, root)
        try:
            if not hasattr(seen, "is_expression_type"):
                raise Unreadable("is not a Pyomo component. List the Params themselves")
            terms = reader.read(seen)
            if max(terms, default=0) >= reader.stride:
                raise Unreadable("holds a variable. List uncertain parameters only")
        except Unreadable as error:
            owner = getattr(entry.members[0], "name", "A variable") if entry.members else "None"
            raise ModelError(f"{owner} is to depend on {seen}, which {error}.") from None
        signals.append({key: value for key, value in terms.items() if key})
    return signals
