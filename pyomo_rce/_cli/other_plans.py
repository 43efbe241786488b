"""The plans that `pyomo-rce solve` measures its own against."""

import warnings
from contextlib import suppress
from typing import Any

from pyomo_rce._cli.case import Case
from pyomo_rce._errors import RCEError
from pyomo_rce._frontends.solve import Request
from pyomo_rce._policy.result import Result
from pyomo_rce._problem.methods import Method
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._studies.comparison import (
    FOR_ONE_SCENARIO,
    SCHEDULED,
    UNPROTECTED,
    cost_at_forecast,
    solved_by,
)
from pyomo_rce._text.numbers import number, percentage
from pyomo_rce._tolerances import TOLERANCE

_LEAST_SIDE_SECONDS = 3.0
# Within this gap, the plan without failures tells roughly what protection costs.
_NEAR = 0.1
_NOT_QUICKLY = "not found quickly; 'pyomo-rce compare' takes longer"
_SIDE_LABELS = {
    UNPROTECTED: "Price of protection",
    "nominal": "Price of robustness",
    "rc": "Saving on RC",
    "peak": "Saving on peak",
}
_SIDE_PLANS = {
    UNPROTECTED: "if nothing fails",
    "nominal": "for the nominal demands",
    "rc": "with flows fixed in advance",
    "peak": "with every demand at its peak",
}


def variant(
    name: str, model: Any, method: Method, result: Result, options: dict[str, Any], clock: Clock
) -> Result | None:
    """Without failures, or without waiting. With failures any other plan would take as long."""
    if result.status == "time_limit" and not clock.is_limited:
        return None
    is_easier = name == UNPROTECTED
    seconds = min(
        max(_LEAST_SIDE_SECONDS, result.seconds * (0.5 if is_easier else 1)), clock.remaining
    )
    gap = max(options.get("gap", 0) / (10 if is_easier else 1), TOLERANCE)
    refine = options["refine"] and not is_easier
    request = Request(options.get("solver"), gap, seconds, refine, declaration=_aim(options))
    with suppress(RCEError, KeyboardInterrupt), warnings.catch_warnings(action="ignore"):
        return solved_by(name, model, request, method)
    return None


def by_other_methods(
    case: Case,
    model: Any,
    method: Method,
    result: Result,
    options: dict[str, Any],
    clock: Clock,
    building: float,
) -> dict[str, Result | None]:
    """The plans to measure against. Together they get as long as the plan itself took.

    None is begun after a stop, nor with less time left than `building` the model took.
    """
    if not method.is_robust or case.is_certain:
        return {}
    names = [
        *FOR_ONE_SCENARIO[: 1 if _aim(options) else None],
        *([Method.RC.value] if method.adapts and not case.has_fixed_splits else []),
    ]
    others: dict[str, Result | None] = dict.fromkeys(names)
    side = clock.within(max(_LEAST_SIDE_SECONDS, result.seconds))
    is_stopped = result.status == "time_limit"
    for name in names:
        if is_stopped or side.expired or clock.remaining < building:
            break
        try:
            is_known = name in FOR_ONE_SCENARIO and case.is_smaller_when_known
            own = case.model(for_known_demands=True) if is_known else model
            other = others[name] = solved_by(
                name,
                own,
                Request(time_limit=side.remaining, refine=False, declaration=_aim(options)),
            )
            is_stopped = other.status == "time_limit"
        except RCEError:
            continue
        except KeyboardInterrupt:
            break
    return others


def _aim(options: dict[str, Any]) -> dict[str, Any]:
    return {"objective": options["objective"]} if "objective" in options else {}


def record(result: Result, others: dict[str, Result | None]) -> dict[str, Any]:
    saved = {"waiting_saves": _savings(result, others[SCHEDULED])} if SCHEDULED in others else {}
    return _protection_record(result, others) | saved


def facts(result: Result, others: dict[str, Result | None]) -> list[tuple[str, str]]:
    assert result.policy is not None
    found = [
        (label, _against(name, result.policy.focus_value, others[name]))
        for name, label in _SIDE_LABELS.items()
        if name in others
    ]
    if SCHEDULED in others:
        found.append(("Waiting saves", _savings_in_words(result, others[SCHEDULED])))
    return found


def _protection_record(result: Result, others: dict[str, Result | None]) -> dict[str, Any]:
    if UNPROTECTED not in others:
        return {}
    if (bare := others[UNPROTECTED]) is None or bare.objective is None or result.objective is None:
        return {"unprotected": None, "price_of_protection": None}
    price = (result.objective - bare.objective) / abs(bare.objective) if bare.objective else None
    found = {name: getattr(bare, name) for name in ("status", "objective", "bound")}
    return {"unprotected": found, "price_of_protection": price}


def _savings(result: Result, scheduled: Result | None) -> dict[str, float] | None:
    """The shares that waiting saves."""
    if not (result.policy and scheduled and scheduled.policy and (scheduled.gap or 0) < _NEAR):
        return None
    costs = {
        "worst": (result.policy.objective, scheduled.policy.objective),
        "at_forecast": (cost_at_forecast(result), cost_at_forecast(scheduled)),
    }
    return {name: (before - after) / abs(before or 1.0) for name, (after, before) in costs.items()}


def _savings_in_words(result: Result, scheduled: Result | None) -> str:
    if scheduled is not None and scheduled.status == "infeasible":
        return "there is no plan with every expansion decided now"
    if (saved := _savings(result, scheduled)) is None:
        return _NOT_QUICKLY
    usual, worst = (percentage(saved[name]) for name in ("at_forecast", "worst"))
    return f"{usual} at the forecast, and {worst} at worst"


def _against(name: str, cost: float, other: Result | None) -> str:
    if other is not None and other.status == "infeasible":
        return f"there is no plan {_SIDE_PLANS[name]}"
    is_near = other is not None and name == UNPROTECTED and (other.gap or 0) < _NEAR
    if other is None or not (other.status == "optimal" or is_near) or other.objective is None:
        return _NOT_QUICKLY
    difference = (cost - other.objective) * (1 if name in (Method.NOMINAL, UNPROTECTED) else -1)
    amount = (
        percentage(difference / abs(other.objective)) if other.objective else number(difference)
    )
    amount = amount if other.status == "optimal" else f"about {amount}"
    return f"{amount} (the cost is {number(other.objective)} {_SIDE_PLANS[name]})"
