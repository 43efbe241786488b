"""`pyomo-rce solve`."""

import math
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from pyomo_rce._cli import failures, other_plans, output, periods
from pyomo_rce._cli.case import Case, load_case
from pyomo_rce._cli.flags import refuse
from pyomo_rce._frontends.progress import Progress, overwriting
from pyomo_rce._frontends.solve import solve
from pyomo_rce._network.costs import cost_parts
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
    SCHEDULED,
    UNPROTECTED,
)
from pyomo_rce._text.numbers import number
from pyomo_rce._text.tables import text_table, without_empty_columns

_MOST_ROWS = 40
_LONG_SECONDS = 10.0
# With failures, this share of a time limit is kept for the plan without them.
_SIDE_SHARE = 0.08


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
    result = case.with_remarks(result, arguments.warned)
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
            others[UNPROTECTED] = other_plans.variant(
                UNPROTECTED, model, method, result, options, clock
            )
    elif policy and not arguments.carry and (arguments.report is not None or not arguments.json):
        others = other_plans.by_other_methods(case, model, method, result, options, clock, building)
    if policy and method.adapts and can_wait(model) and not case.is_certain:
        others[SCHEDULED] = other_plans.variant(SCHEDULED, model, method, result, options, clock)
    if policy and arguments.report is not None:
        from pyomo_rce._reports.page import write_report

        found = {name: other for name, other in others.items() if other and other.policy}
        write_report(
            case.with_remarks(result, arguments.warned), arguments.report, compare=found or None
        )
    if arguments.json:
        output.print_json(
            output.result_record(result)
            | case.limits
            | other_plans.record(result, others)
            | _price_record(result)
        )
    else:
        _print_result(result, others)
    return 0 if policy else 1


@contextmanager
def _mentioning_ctrl_c(clock: Clock) -> Iterator[None]:
    def mention() -> None:
        clear = overwriting("") if sys.stderr.isatty() else ""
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


def _limit_prices(result: Result) -> dict[str, float]:
    """Those of budgets that the solve has left. The report has the rest."""
    limits = binding_limits(plan_of(result.policy), 0) if result.policy else None
    return {name: price for name, price, is_capacity in limits or () if not is_capacity}


def _price_record(result: Result) -> dict[str, Any]:
    return {"prices": prices} if (prices := _limit_prices(result)) else {}


def _print_result(result: Result, others: dict[str, Result | None]) -> None:
    status = f"{result.status.replace('_', ' ')}, in {result.seconds:.2f} s"
    if result.policy is None:
        output.print_facts([("Status", status)])
        output.print_explanation(result)
        _print_calibration(result)
        return
    planned = output.planned_in(result.policy)
    plan, cost, horizon = planned.plan, result.policy.objective, planned.network.horizon
    network = planned.network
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
            "Capacity" + network.unit("flow", " ({})"),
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
            number(sum(added for _, added in grown)) + network.unit("flow") if grown else "none",
        ),
        (
            "Guaranteed cost" if plan.method.is_robust else "Nominal cost",
            number(cost) + network.unit("money"),
        ),
        *(
            (label, number(part) + network.unit("money"))
            for label, part in cost_parts(plan.at_worst, network).items()
        ),
    ]
    facts += [*aim_facts(plan), *bound_facts(result), *planned.network.facts(plan)]
    facts += other_plans.facts(result, others)
    for name, price in _limit_prices(result).items():
        facts.append((name, f"binds; one unit more is worth {number(float(f'{price:.4g}'))}"))
    output.print_facts(facts)


def _print_calibration(result: Result) -> None:
    if result.calibration is not None and len(result.calibration):
        from pyomo_rce._reports.calibration import calibration_rows

        print(text_table(calibration_rows(result.calibration)), end="\n\n")


def _write_links(policy: Policy, path: str) -> None:
    from pyomo_rce._reports.plan_graph import plan_graph

    planned = output.planned_in(policy)
    network, horizon = planned.network, planned.network.horizon
    graphs = {t: plan_graph(policy, period=t) for t in (horizon.periods if horizon else [None])}
    columns: tuple[str, ...] = ("capacity", "added", "worst_load", "utilisation")
    columns += ("intact_load", "sized_by") * bool(planned.survivor)
    columns += ("least", "most", "triggers") * bool(horizon)
    unit = {"unit": network.units["flow"]} if network.units and "flow" in network.units else {}
    columns += (*unit,)
    steps = {step.link: step for step in steps_of(planned.plan, network)} if horizon else {}
    rows = []
    for link in network.links:
        period, ends = period_of(link.ends), undated(link.ends)
        cells = graphs[period].edges[ends] | unit
        if horizon:
            step = steps.get(link, Step(link, 0.0, 0.0, 0.0, {}))
            cells = (
                cells | periods.step_record(step) | {"triggers": triggers_in_words(step, network)}
            )
        rows.append([*[period] * bool(horizon), *ends, *map(cells.get, columns)])
    header = [*["period"] * bool(horizon), *periods.named_ends(network.links[0]), *columns]
    write_csv(path, header, rows)
