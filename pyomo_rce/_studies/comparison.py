"""`rce.compare`: one model by every method, side by side."""

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_rce._counterpart.size import SIZE_LIMIT
from pyomo_rce._errors import ModelError, RCEError, RCEWarning, listing
from pyomo_rce._frontends.pyomo_backend import backend_for
from pyomo_rce._frontends.solve import Request, answer
from pyomo_rce._model.extraction import part_blocks
from pyomo_rce._network.description import networks_in
from pyomo_rce._network.failure_blocks import can_fail, failures_ignored
from pyomo_rce._network.investment import all_scheduled, can_wait
from pyomo_rce._network.planned import total_added
from pyomo_rce._policy.policy import plan_of
from pyomo_rce._policy.result import Result
from pyomo_rce._problem.methods import Method
from pyomo_rce._tolerances import TOLERANCE

if TYPE_CHECKING:
    import pandas as pd

PEAK, UNPROTECTED, SCHEDULED = "peak", "unprotected", "scheduled"
FOR_ONE_SCENARIO = (Method.NOMINAL.value, PEAK)
COMPARED = (*FOR_ONE_SCENARIO, Method.RC.value, Method.AARC.value, Method.ARC.value)


def compare(
    model: Any,
    methods: Iterable[str] | None = None,
    *,
    solver: Any = None,
    gap: float = TOLERANCE,
    time_limit: float | None = 60,
    refine: bool = True,
    size_limit: float = SIZE_LIMIT,
    **declaration: Any,
) -> "pd.DataFrame":
    """Solve a model by each method, as `pyomo-rce compare` does. The model is left as it was.

    Args:
        model: As for `rce.solve`, and so are the keywords. Each method gets the `time_limit`.
        methods: Any of `rce.solve`'s, and `"peak"`; by default all. `"peak"` plans for the one
            scenario in which every uncertain value is at the top of its interval. Its plan and
            its bound hold for that scenario alone. Where a network has `Failures`, there is also
            `"unprotected"`, which is `"aarc"` as if nothing could fail. Where expansions wait
            for earlier periods, `"scheduled"` is `"aarc"` with all of them decided now. Over
            several periods `"arc"` is left out, as it would see the future.

    Returns:
        A row for each method, by name. `status`, `objective`, `bound`, `gap` and `seconds` are as
        in a `Result`, which is in the column `result`; a method that cannot solve the model has
        the status `"failed"`, and a warning says why. `added` is the capacity added in networks.
        `price_of_robustness` is the share by which the objective is worse than the nominal one,
        and `saving_on_rc` that by which it is better than RC's. Beside an `"unprotected"` row,
        `price_of_protection` is the share by which `"aarc"` is worse than that. Beside a
        `"scheduled"` row, `at_forecast` is each plan's cost at the nominal data, and
        `saving_by_waiting` and `saving_at_forecast` are the shares of that row's `objective` and
        `at_forecast` that `"aarc"` saves.

    Examples:
        >>> import pyomo_rce as rce
        >>> table = rce.compare(rce.example(rce.Box(deviation=0.25)), ["nominal", "aarc"])
        >>> table["objective"].round().to_dict()
        {'nominal': 230.0, 'aarc': 350.0}
    """
    import pandas as pd

    known = [*COMPARED, *[UNPROTECTED] * can_fail(model), *[SCHEDULED] * can_wait(model)]
    methods = usual_methods(model) if methods is None else methods
    names = [methods] if isinstance(methods, str) else list(methods)
    if not names or any(name not in known for name in names):
        raise ModelError(f"methods is {names!r}. Choose from {listing(known)}.")
    backend_for(solver)  # A missing solver is an error, and not a row that failed.
    request = Request(solver, gap, time_limit, refine, False, size_limit, declaration)
    results = _solved(model, names, request)
    table = pd.DataFrame(index=pd.Index(list(results), name="method"))
    table["status"] = [result.status for result in results.values()]
    for name in ("objective", "bound", "gap"):
        table[name] = np.array([getattr(result, name) for result in results.values()], float)
    plans = [result.policy and plan_of(result.policy) for result in results.values()]
    table["price_of_robustness"] = table["saving_on_rc"] = np.nan
    table["added"] = [
        total_added(plan) if plan and networks_in(plan.problem) else np.nan for plan in plans
    ]
    table["seconds"] = [result.seconds for result in results.values()]
    table["result"] = list(results.values())
    return with_shares(table)


def usual_methods(model: Any) -> list[str]:
    horizons = (getattr(block._network, "horizon", None) for block in part_blocks(model))
    has_future = any(horizon and len(horizon.periods) > 1 for horizon in horizons)
    names = [name for name in COMPARED if not (has_future and name == Method.ARC)]
    return [*names, *[UNPROTECTED] * can_fail(model), *[SCHEDULED] * can_wait(model)]


def cost_at_forecast(result: Result) -> float:
    if result.policy is None:
        return np.nan
    plan = plan_of(result.policy).in_state()
    return plan.outcome(plan.problem.parameters.nominal).objective


def with_shares(table: "pd.DataFrame") -> "pd.DataFrame":
    """Fill in the columns that set one row against another."""
    policies = [result.policy for result in table["result"] if result.policy]
    sense = plan_of(policies[0]).problem.sense if policies else 1.0
    costs = sense * table["objective"]
    nominal, fixed = (costs.get(method) or np.nan for method in (Method.NOMINAL, Method.RC))
    costs = costs.where(table.index != Method.NOMINAL)
    price, saving = (costs - nominal) / abs(nominal), (fixed - costs) / abs(fixed)
    table = table.assign(price_of_robustness=price, saving_on_rc=saving)
    if SCHEDULED in costs:
        table = table.assign(at_forecast=table["result"].map(cost_at_forecast))
        for name, column in (
            ("saving_by_waiting", "objective"),
            ("saving_at_forecast", "at_forecast"),
        ):
            own, before = sense * table[column], sense * table[column][SCHEDULED] or np.nan
            table[name] = ((before - own) / abs(before)).where(costs.index == Method.AARC)
    if UNPROTECTED not in costs:
        return table
    table.loc[UNPROTECTED, ["price_of_robustness", "saving_on_rc"]] = np.nan
    bare = costs[UNPROTECTED] or np.nan
    return table.assign(
        price_of_protection=((costs - bare) / abs(bare)).where(costs.index == Method.AARC)
    )


def solved_by(name: str, model: Any, request: Request, method: Method = Method.AARC) -> Result:
    """By one of `COMPARED`; or by this `method`, as if nothing could fail or wait."""
    if name in (UNPROTECTED, SCHEDULED):
        with (failures_ignored if name == UNPROTECTED else all_scheduled)(model):
            return answer(model, method, request)[0]
    return answer(model, Method.RC if name == PEAK else Method(name), request, name == PEAK)[0]


def _solved(model: Any, names: list[str], request: Request) -> dict[str, Result]:
    results: dict[str, Result] = {}
    for name in names:
        fixed = results.get(Method.RC)
        is_settled = fixed and fixed.policy and not plan_of(fixed.policy).has_recourse
        # A static plan has no recourse in integers either, but its gap then shows room for one.
        has_room = (
            fixed
            and fixed.status == "optimal"
            and (fixed.gap or 0) > request.allowed_gap + 2 * TOLERANCE
        )
        if fixed and is_settled and not has_room and name in (Method.AARC, Method.ARC):
            results[name] = fixed
            continue
        try:
            results[name] = solved_by(name, model, request)
        except RCEError as error:
            # What fails first is the model or the solver, and would fail for each of the rest.
            if name == Method.NOMINAL or (not results and isinstance(error, ModelError)):
                raise
            warnings.warn(f"{name} failed: {error}", RCEWarning, stacklevel=3)
            results[name] = Result("failed")
    return results
