"""The components by which a model says what is uncertain and what may wait."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import ScalarBlock
from pyomo.core.base.component import ComponentBase
from pyomo.gdp import Disjunct

from pyomo_rce._model.listing import Sliced, as_list, members
from pyomo_rce._model.sight import Sight, is_by_index
from pyomo_rce._pyomo_private import PARENT, is_transformed_disjunct


@dataclass(eq=False)
class Declared:
    """Holds components without a block adopting them. Cloning maps them to the clone's.

    `kind` is "Uncertainty" or "Adjustable", and `detail` its set or what the variables see.
    `complete` has each indexed component whose members were all listed one by one.
    """

    members: list[Any]
    detail: Any
    kind: str = "Uncertainty"
    overridable: bool = False
    is_attached: bool = False
    complete: tuple[Any, ...] = ()


class _Declaration(ScalarBlock):
    """It is found by its `_declared`: if a Block rule returns it, nothing else is left of it."""

    def __init__(self, declared: Declared) -> None:
        super().__init__(concrete=True)
        self._declared = declared
        listed: dict[int, list[Any]] = {}
        for item in declared.members:
            first = next(members([item]), None) if isinstance(item, Sliced) else item
            if isinstance(first, ComponentBase) and first.parent_component() is not None:
                listed.setdefault(id(first.parent_component()), []).append(first)
        for own in listed.values():
            # If this block is never added to the model, the component still knows of it.
            parent = own[0].parent_component()
            vars(parent).setdefault("_rce_declared", []).append(declared)
            if own[0] is not parent and parent.is_constructed() and len(own) == len(parent):
                declared.complete += (parent,)

    def __setattr__(self, name: str, value: Any) -> None:
        """Notes that the block joins a model, so that it is not missed once it is deleted."""
        super().__setattr__(name, value)
        if name == PARENT and value is not None and "_declared" in vars(self):
            self._declared.is_attached = True


class Uncertainty(_Declaration):
    """Declares that `params` may take any value `within` a set.

    Args:
        params: Mutable Params or fixed Vars: one, an indexed one, a slice, or a list.
        within: One of this package's sets, or any PyROS set.

    Several declarations are independent of each other.

    Examples:
        >>> import pyomo_rce as rce
        >>> m = rce.example()
        >>> m.swing = rce.Uncertainty(m.net.demand["a"], within=rce.Box(deviation=0.25))
        >>> round(rce.solve(m).objective, 2)
        320.0
    """

    def __init__(self, params: Any, within: Any) -> None:
        super().__init__(Declared(as_list(params), within, "Uncertainty"))


class Adjustable(_Declaration):
    """Declares that `variables` are decided after the uncertain parameters are known.

    Args:
        variables: Vars or Blocks: one, an indexed one, a slice, or a list. A Block stands for
            every Var on it and below it.
        on: The uncertain parameters, or linear expressions of them, that the variables may
            depend on. The default is all of them. To give each variable its own, pass a function
            of its index, as in `lambda p, t: [m.demand[p, s] for s in range(t)]`, or a mapping
            from its index. For an indexed Block, that is the Block's index.

    Examples:
        >>> import pyomo_rce as rce
        >>> import pyomo.environ as pyo
        >>> m = pyo.ConcreteModel()
        >>> m.demand, m.made = pyo.Param(initialize=10, mutable=True), pyo.Var()
        >>> m.balance = pyo.Constraint(expr=m.made == 2 * m.demand)
        >>> m.swing = rce.Uncertainty(m.demand, within=rce.Box(deviation=0.5))
        >>> m.later = rce.Adjustable(m.made)
        >>> print(rce.solve(m).policy.rule(m.made))
        made = 0 + 2*demand
    """

    def __init__(self, variables: Any, on: Any = None) -> None:
        listed = as_list(variables)
        seen: Any = Sight(on) if is_by_index(on) else None if on is None else as_list(on)
        parents = (item.parent_component() for item in listed if isinstance(item, ComponentBase))
        if isinstance(seen, Sight) and all(parent.is_constructed() for parent in parents):
            seen.of(list(members(listed)))
        super().__init__(Declared(listed, seen, "Adjustable"))


def declared_in(model: Any, kind: str) -> list[Declared]:
    """The declarations that count."""
    found = (declared for _, declared, counts in all_declared(model) if counts)
    return [declared for declared in found if declared.kind == kind]


def all_declared(model: Any) -> Iterator[tuple[Any, Declared, bool]]:
    """Each declaration, with its block and whether it counts."""
    for block, counts in blocks_of(model):
        declared = vars(block).get("_declared")
        if isinstance(declared, Declared):
            yield block, declared, counts
        elif isinstance(block, Adjustable):
            # In a model that release 1 pickled, it is a list.
            yield from (
                (block, replace(each, kind="Adjustable"), counts) for each in declared or ()
            )


def blocks_of(block: Any, counts: bool = True) -> Iterator[tuple[Any, bool]]:
    """Every block and Disjunct, and whether it is part of the model.

    A GDP transformation deactivates a Disjunct, but its constraints live on elsewhere.
    """
    counts &= block.active or is_transformed_disjunct(block)
    yield block, counts
    for child in block.component_objects((pyo.Block, Disjunct), descend_into=False):
        for data in () if child.is_reference() else child.values():
            yield from blocks_of(data, counts)
