"""Where a block's limit leaves no plan, find how much would do."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from pyomo_rce._errors import RCEError
from pyomo_rce._model.extraction import part_blocks
from pyomo_rce._policy.result import Result
from pyomo_rce._text.numbers import number
from pyomo_rce._tolerances import SAME

_Limits = list[tuple[str, Any]]


def how_much_would_do(model: Any, conflict: list[str], solve: Callable[[], Result]) -> list[str]:
    """A sentence, if higher limits give a plan. Those in the `conflict` are tried alone first."""
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"), suppress(RCEError):
        blocks = part_blocks(model)
        limits = [each for block in blocks for each in stack.enter_context(block._limits())]
        blamed = [each for each in limits if each[1].name in conflict]
        for chosen in filter(None, [blamed, limits * (len(limits) > len(blamed))]):
            with _raised(model, chosen) as raises:
                result = solve()
                if result.policy:
                    outcome = result.policy.evaluate(result.policy.worst_case)
                    return _sentence(chosen, [outcome[each] for each in raises], result)
            if result.status != "infeasible":
                break
    return []


@contextmanager
def _raised(model: Any, limits: _Limits) -> Iterator[list[Any]]:
    """For a moment, the model minimises by how much the limits are raised."""
    paused = [*model.component_data_objects(pyo.Objective, active=True), *(k for _, k in limits)]
    block, places = pyo.Block(concrete=True), range(len(limits))
    block.by = pyo.Var(places, bounds=(0, None))
    rows = [k.body <= k.ub + block.by[at] for at, (_, k) in enumerate(limits)]
    block.limit = pyo.Constraint(places, rule=dict(enumerate(rows)))
    block.total = pyo.Objective(expr=sum(block.by.values()))
    try:
        model.add_component(unique_component_name(model, "raised"), block)
        for each in paused:
            each.deactivate()
        yield list(block.by.values())
    finally:
        model.del_component(block)
        for each in paused:
            each.activate()


def _sentence(limits: _Limits, raises: list[float], result: Result) -> list[str]:
    needed = [
        f"{name} raised to {number(_rounded_up(limit.ub + more))}"
        for (name, limit), more in zip(limits, raises, strict=True)
        if more > SAME * limit.ub
    ]
    doubt = "" if result.status == "optimal" else " Less may do too."
    return [f"There is a plan with {' and '.join(needed)}.{doubt}"] * bool(needed)


def _rounded_up(value: float) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - 5)
    return math.ceil(value * (1 - SAME) / step) * step
