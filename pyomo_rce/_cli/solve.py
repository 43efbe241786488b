"""`pyomo-rce solve`."""

import math
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

from pyomo_rce._cli import failures, output, periods
from pyomo_rce._cli.case import Case, load_case
from pyomo_rce._cli.flags import refuse
from pyomo_rce._errors import RCEError
from pyomo_rce._frontends.progress import Progress
from pyomo_rce._frontends.solve import Request, solve
from pyomo_rce._network.failure_blocks import can_fail
from pyomo_rce._network.horizon import period_of, undated
from pyomo_rce._network.investment import can_wait
from pyomo_rce._network.limits import binding_limits
from pyomo_rce._network.schedule import Step, steps_of, triggers_in_words
from pyomo_rce._policy.policy import Policy, plan_of
from pyomo_rce._policy.result import Result, bound_facts
from pyomo_rce._policy.summary import aim_facts
from pyomo_rce._problem.methods import Method
from pyomo_rce._readers.csv_output import write_csv
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._studies.comparison import (
    FOR_ONE_SCENARIO,
    SCHEDULED,
    UNPROTECTED,
    cost_at_forecast,
    solved_by,
)
from pyomo_rce._text.numbers import number, percentage
from pyomo_rce._text.tables import text_table, without_empty_columns
from pyomo_rce._tolerances import TOLERANCE

_MOST_ROWS = 40
_LEAST_SIDE_SECONDS = 3.0
_LONG_SECONDS = 10.0
# Within this gap, the plan without failures tells roughly what protection costs.
_NEAR = 0.1
# With failures, this share of a time limit is kept for the plan without them.
_SIDE_SHARE = 0.08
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


def run(arguments: Namespace) -> int:
    """The time limit counts from the start of the command."""
    output.check_destinations(arguments)
    whole, limit = arguments.clock, arguments.time_limit
    clock = whole.within(math.inf if limit is None else limit - whole.elapsed)
    with Progress(whole, "reading the files").shown():
        case = load_case(arguments)
    method = Method(arguments.method or Method.AARC)
    with Progress(whole, "building the model").shown():
        model = case.model()
    building = whole.elapsed
    output.print_opening(arguments, case.facts, case.notes)
    if "failures" not in case.keywords:
        refuse(arguments, "--failures-csv", "nothing fails; give --fail")
    seconds = clock.remaining * (1 - _SIDE_SHARE * can_fail(model))
    options = case.solve_options(arguments) | ({} if limit is None else {"time_limit": seconds})
    with _mentioning_ctrl_c(whole) if limit is None else nullcontext():
        result = (
            _calibrated(case, model, arguments, options)
            if arguments.carry
            else solve(model, method, **options)
        )
    policy = result.policy
    if policy and arguments.save is not None:
        policy.save(arguments.save)
    if policy and arguments.csv is not None:
        _write_links(policy, arguments.csv)
    others: dict[str, Result | None] = {}
    if policy and (survivor := output.planned_in(policy).survivor):
        if arguments.failures_csv is not None:
            failures.write_states(survivor, arguments.failures_csv)
        if not arguments.carry:
            others[UNPROTECTED] = _variant(UNPROTECTED, model, method, result, options, clock)
    elif policy and not arguments.carry and (arguments.report is not None or not arguments.json):
        others = _side_solves(case, model, method, result, options, clock, building)
    if policy and method.adapts and can_wait(model) and not case.is_certain:
        others[SCHEDULED] = _variant(SCHEDULED, model, method, result, options, clock)
    if policy and arguments.report is not None:
        from pyomo_rce._reports.page import write_report

        found = {name: other for name, other in others.items() if other and other.policy}
        write_report(result, arguments.report, compare=found or None, notes=case.report_notes)
    if arguments.json:
        output.print_json(
            output.result_record(result)
            | case.limits
            | _protection_record(result, others)
            | _waiting_record(result, others)
            | _price_record(result)
        )
    else:
        _print_result(result, others)
    return 0 if policy else 1


@contextmanager
def _mentioning_ctrl_c(clock: Clock) -> Iterator[None]:
    def mention() -> None:
        clear = "\r\x1b[K" if sys.stderr.isatty() else ""
        print(f"{clear}pyomo-rce: note: Ctrl-C stops, and keeps the best plan.", file=sys.stderr)

    timer = threading.Timer(max(_LONG_SECONDS - clock.elapsed, 0), mention)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _calibrated(case: Case, model: Any, arguments: Namespace, options: dict[str, Any]) -> Result:
    # Only a history needs pandas, which is slow to import.
    from pyomo_rce._studies.calibration.calibrate import calibrate

    assert case.traffic.history is not None
    given = {name: options[name] for name in ("gap", "time_limit") if name in options}
    return calibrate(model, case.traffic.history, arguments.carry, **given)


def _variant(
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


def _aim(options: dict[str, Any]) -> dict[str, Any]:
    return {"objective": options["objective"]} if "objective" in options else {}


def _savings(result: Result, scheduled: Result | None) -> dict[str, float] | None:
    """The shares that waiting saves."""
    if not (result.policy and scheduled and scheduled.policy and (scheduled.gap or 0) < _NEAR):
        return None
    costs = {
        "worst": (result.policy.objective, scheduled.policy.objective),
        "at_forecast": (cost_at_forecast(result), cost_at_forecast(scheduled)),
    }
    return {name: (before - after) / abs(before or 1.0) for name, (after, before) in costs.items()}


def _waiting_record(result: Result, others: dict[str, Result | None]) -> dict[str, Any]:
    return {"waiting_saves": _savings(result, others[SCHEDULED])} if SCHEDULED in others else {}


def _limit_prices(result: Result) -> dict[str, float]:
    """Those of budgets that the solve has left. The report has the rest."""
    limits = binding_limits(plan_of(result.policy), 0) if result.policy else None
    return {name: price for name, price, is_capacity in limits or () if not is_capacity}


def _price_record(result: Result) -> dict[str, Any]:
    return {"prices": prices} if (prices := _limit_prices(result)) else {}


def _protection_record(result: Result, others: dict[str, Result | None]) -> dict[str, Any]:
    if UNPROTECTED not in others:
        return {}
    if (bare := others[UNPROTECTED]) is None or bare.objective is None or result.objective is None:
        return {"unprotected": None, "price_of_protection": None}
    price = (result.objective - bare.objective) / abs(bare.objective) if bare.objective else None
    record = {name: getattr(bare, name) for name in ("status", "objective", "bound")}
    return {"unprotected": record, "price_of_protection": price}


def _side_solves(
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


def _print_result(result: Result, others: dict[str, Result | None]) -> None:
    status = f"{result.status.replace('_', ' ')}, in {result.seconds:.2f} s"
    if result.policy is None:
        output.print_facts([("Status", status)])
        output.print_explanation(result)
        _print_calibration(result)
        return
    planned = output.planned_in(result.policy)
    plan, cost, horizon = planned.plan, result.policy.objective, planned.network.horizon
    now = horizon.periods[0] if horizon else None
    grown = [(link, added) for link, added in planned.expansions if period_of(link.ends) == now]
    survivor, sized_by = planned.survivor, planned.sized_by
    if grown:
        rows = [
            [
                link.lasting_name,
                *map(number, (link.capacity, added, link.capacity + added)),
                planned.bought(link),
                sized_by.get(link, ""),
            ]
            for link, added in grown[:_MOST_ROWS]
        ]
        header = [
            f"To expand now, for {now}" if horizon else "Link to expand",
            "Capacity",
            "Added",
            "Total",
            "Modules",
            "Sized by the failure of",
        ]
        print(text_table(without_empty_columns([header, *rows])))
        if len(grown) > _MOST_ROWS:
            print(f"and {len(grown) - _MOST_ROWS} more; --csv lists them all")
        print()
    if horizon:
        print(*[f"Nothing to expand now, for {now}\n\n"] * (not grown), end="")
        periods.print_later(planned)
    if survivor:
        failures.print_losses(survivor)
    _print_calibration(result)
    facts = [
        ("Method", plan.heading),
        ("Status", status),
        (
            "Capacity added" + " now" * bool(horizon),
            number(sum(added for _, added in grown)) if grown else "none",
        ),
        ("Guaranteed cost" if plan.method.is_robust else "Nominal cost", number(cost)),
    ]
    facts += [*aim_facts(plan), *bound_facts(result), *planned.network.facts(plan)]
    facts += [
        (label, _against(name, result.policy.focus_value, others[name]))
        for name, label in _SIDE_LABELS.items()
        if name in others
    ]
    if SCHEDULED in others:
        facts.append(("Waiting saves", _savings_in_words(result, others[SCHEDULED])))
    for name, price in _limit_prices(result).items():
        facts.append((name, f"binds; one unit more is worth {number(float(f'{price:.4g}'))}"))
    output.print_facts(facts)


def _print_calibration(result: Result) -> None:
    if result.calibration is not None and len(result.calibration):
        from pyomo_rce._reports.calibration import calibration_rows

        print(text_table(calibration_rows(result.calibration)), end="\n\n")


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


def _write_links(policy: Policy, path: str) -> None:
    from pyomo_rce._reports.plan_graph import plan_graph

    planned = output.planned_in(policy)
    network, horizon = planned.network, planned.network.horizon
    graphs = {t: plan_graph(policy, period=t) for t in (horizon.periods if horizon else [None])}
    columns: tuple[str, ...] = ("capacity", "added", "worst_load", "utilisation")
    columns += ("intact_load", "sized_by") * bool(planned.survivor)
    columns += ("least", "most", "triggers") * bool(horizon)
    steps = {step.link: step for step in steps_of(planned.plan, network)} if horizon else {}
    rows = []
    for link in network.links:
        period, ends = period_of(link.ends), undated(link.ends)
        cells = graphs[period].edges[ends]
        if horizon:
            step = steps.get(link, Step(link, 0.0, 0.0, 0.0, {}))
            cells = (
                cells | periods.step_record(step) | {"triggers": triggers_in_words(step, network)}
            )
        rows.append([*[period] * bool(horizon), *ends, *map(cells.get, columns)])
    header = [*["period"] * bool(horizon), *periods.named_ends(network.links[0]), *columns]
    write_csv(path, header, rows)
