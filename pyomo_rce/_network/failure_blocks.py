"""The failures of a `NetworkFlow`, as Pyomo blocks that a solver or a transformation can read.

Many states are written only when something needs them. Until then a constraint stands in for them
that no solver can read, so that none gives a plan for the intact network alone.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.param import ScalarParam

from pyomo_rce._errors import ModelError, SizeError
from pyomo_rce._model.extraction import part_blocks
from pyomo_rce._model.part_block import Places, RuleTerms
from pyomo_rce._network import as_built
from pyomo_rce._network.cases import OperatingCase
from pyomo_rce._network.components import outputs_of
from pyomo_rce._network.data import NetworkData
from pyomo_rce._network.description import Network
from pyomo_rce._network.investment import added_so_far
from pyomo_rce._network.roles import role_of
from pyomo_rce._network.routing.choice import routing_named
from pyomo_rce._network.states import State
from pyomo_rce._network.survival import Survival, WrittenState
from pyomo_rce._problem.parts import Case
from pyomo_rce._pyomo_private import set_own_activity

# States with up to so many variables in all are written at once, and with too many never.
FEW_VARIABLES, MOST_VARIABLES = 5_000, 2_000_000


class _Unwritten(ScalarParam):
    def __call__(self, exception: bool = True) -> float:
        name = self.parent_block().name
        raise ModelError(
            f"The failures of {name} are many, and are not written out yet. Use rce.solve or a "
            f"transformation, or call {name}.write_failures() first."
        )

    @property
    def value(self) -> float:
        return self()


def add_failures(block: Any) -> None:
    if variable_count(block) <= FEW_VARIABLES:
        _write(block)
        return
    block.unwritten = pyo.Block()
    block.unwritten_value = _Unwritten(mutable=True, initialize=0)
    some = next(iter(block.expansion.values()))
    block.unwritten.failures = pyo.Constraint(expr=block.unwritten_value * some <= 0)


def variable_count(block: Any) -> int:
    """About as many as the states have, or would have."""
    own = block.component_objects(pyo.Var, descend_into=False)
    return len(block._protection.states) * sum(
        len(v) for v in own if role_of(v.local_name).is_operating
    )


def is_unwritten(block: Any) -> bool:
    return block._protection is not None and block.component("failure") is None


def write_failures(block: Any) -> None:
    if not is_unwritten(block):
        return
    if (count := variable_count(block)) > MOST_VARIABLES:
        is_matrix = block._network.is_matrix
        raise SizeError(
            f"The {len(block._protection.states):,} failures of {block.name} would take "
            f"{count:,} variables to write out, and the limit is {MOST_VARIABLES:,}. List fewer "
            f"failures{', or use rce.solve with routing=' + repr('paths') if is_matrix else ''}."
        )
    with PauseGC():
        _write(block)
    block.del_component("unwritten")
    block.del_component("unwritten_value")


def written_cases(block: Any) -> Iterator[tuple[Any, NetworkData]]:
    """The block of each state that is written, and its network."""
    is_written = block._protection is not None and not is_unwritten(block)
    for at, own in block.failure.items() if is_written else ():
        yield own, in_state(block._network, block._protection.states[at])


def survival_of(block: Any, places: Places) -> Survival | None:
    if block._protection is None:
        return None
    _check_whole(block)

    def members(own: Any, kind: Any, among: dict[int, int]) -> np.ndarray:
        components = own.component_objects(kind, descend_into=False)
        chosen = (
            k for k in components if kind is not pyo.Var or role_of(k.local_name).is_operating
        )
        return np.array([among[id(x)] for k in chosen for x in k.values() if id(x) in among], int)

    def case(own: Any) -> tuple[np.ndarray, np.ndarray, int]:
        limit = places.row.get(id(own.component("operating_limit")), -1)
        return members(own, pyo.Constraint, places.row), members(own, pyo.Var, places.column), limit

    blocks = [own for own, _ in written_cases(block)]
    # Where a search stands in for the states, only the flows that are given a stage are read.
    flows = (id(x) for own in blocks for x in outputs_of(own))
    is_read = all(key in places.column or key in places.expression for key in flows)
    written = [
        WrittenState(*case(own), np.array([places.quantity(each) for each in outputs_of(own)]))
        for own in (blocks if is_read else ())
    ]
    return Survival(
        block._protection,
        [link.weight for link in block._network.links],
        places.column.get(id(block.component("worst_operating_cost")), -1),
        Case(np.empty(0, int), *case(block)[1:]),
        written,
        [own._candidates for own in blocks] if is_read and block._candidates else (),
    )


def rules_of(block: Any, network: Network) -> list[tuple[Any, RuleTerms]]:
    """The written states' variables, under a plan that has only splits for those states."""
    assert network.survival
    routing, share = routing_named(block._routing), network.survival.protection.share
    found = ComponentMap()
    for (own, left), paths in zip(written_cases(block), network.survival.paths, strict=False):
        found.update((each, defaultdict(float)) for each in own.component_data_objects(pyo.Var))
        for variable, pair, amount in routing.carried(own, left, paths):
            if routing.restriction:
                found[variable][None] += amount
            else:
                at, (_, nominal) = network.parameters[pair], network.demands[pair]
                found[variable][at] += share * amount * (nominal if at is None else 1.0)
    return list(found.items())


def _check_whole(block: Any) -> None:
    """The plan would claim to survive a failure that it was not made for."""
    if is_unwritten(block):
        is_whole = block.unwritten.active and block.unwritten.failures.active
    else:
        is_whole = sum(own.active for own in block.failure.values()) == len(
            block._protection.states
        )
    if not is_whole:
        raise ModelError(
            f"Some failures of {block.name} were deactivated or deleted. Build the block again, "
            "and list in Failures only those that are to count."
        )


def can_fail(model: Any) -> bool:
    return any(getattr(block, "_protection", None) for block in part_blocks(model))


@contextmanager
def failures_ignored(model: Any) -> Iterator[None]:
    """For a moment, no network of the model can fail."""
    blocks = [(k, k._protection) for k in part_blocks(model) if getattr(k, "_protection", None)]
    paused = [each.unwritten if is_unwritten(each) else each.failure for each, _ in blocks]
    flags = [(own, own.active) for each in paused for own in each.values()]
    try:
        for own, _ in flags:
            set_own_activity(own, False)
        for block, _ in blocks:
            block._protection = None
        yield
    finally:
        for own, flag in flags:
            set_own_activity(own, flag)
        for block, protection in blocks:
            block._protection = protection


def in_state(network: NetworkData, state: State) -> NetworkData:
    return replace(network, down=frozenset(state.down), cut_off=frozenset(state.cut_off))


def _write(block: Any) -> None:
    network, protection, routing = block._network, block._protection, routing_named(block._routing)
    added = added_so_far(block, network)
    # A supply is no demand, and stays whole.
    demands = [
        each if protection.share == 1 or nominal < 0 else protection.share * each
        for each, nominal in zip(block.demand.values(), network.demands.values(), strict=True)
    ]
    block.failure = pyo.Block(range(len(protection.states)))
    for own, left in written_cases(block):
        listed = enumerate(zip(network.demands, demands, strict=True))
        case = OperatingCase(
            own, routing, left, dict(x for at, x in listed if at not in left.cut_off)
        )
        case.add_flows()
        case.add_limits(added)
        if network.has_operating_cost:
            case.limit_cost(block.worst_operating_cost)
        own._as_built = as_built.record(own)
