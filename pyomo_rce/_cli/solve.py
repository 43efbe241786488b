"""`pyomo-rce solve`."""

import math
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

from pyomo_rce._cli import failures, output
from pyomo_rce._cli.case import Case, load_case
from pyomo_rce._cli.flags import refuse, solve_options
from pyomo_rce._errors import RCEError
from pyomo_rce._frontends.progress import Progress
from pyomo_rce._frontends.solve import Request, solve
from pyomo_rce._network.failure_blocks import can_fail
from pyomo_rce._policy.policy import Policy
from pyomo_rce._policy.result import Result, bound_facts
from pyomo_rce._problem.methods import Method
from pyomo_rce._readers.csv_output import write_csv
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._studies.comparison import FOR_ONE_SCENARIO, UNPROTECTED, solved_by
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
    options = solve_options(arguments) | ({} if limit is None else {"time_limit": seconds})
    with _mentioning_ctrl_c(whole) if limit is None else nullcontext():
        result = solve(model, method, **options)
    policy = result.policy
    if policy and arguments.save is not None:
        policy.save(arguments.save)
    if policy and arguments.csv is not None:
        _write_links(policy, arguments.csv)
    others: dict[str, Result | None] = {}
    if policy and (survivor := output.planned_in(policy).survivor):
        if arguments.failures_csv is not None:
            failures.write_states(survivor, arguments.failures_csv)
        others[UNPROTECTED] = _unprotected(model, method, result, options, clock)
    elif policy and (arguments.report is not None or not arguments.json):
        others = _side_solves(case, model, method, result, clock, building)
    if policy and arguments.report is not None:
        from pyomo_rce._reports.page import write_report

        found = {name: other for name, other in others.items() if other and other.policy}
        write_report(result, arguments.report, compare=found or None, notes=case.report_notes)
    if arguments.json:
        output.print_json(
            output.result_record(result) | case.limits | _protection_record(result, others)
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


def _unprotected(
    model: Any, method: Method, result: Result, options: dict[str, Any], clock: Clock
) -> Result | None:
    """With failures this is the one plan to measure against, as each other would take as long."""
    if result.status == "time_limit" and not clock.is_limited:
        return None
    seconds = min(max(_LEAST_SIDE_SECONDS, result.seconds / 2), clock.remaining)
    request = Request(
        options.get("solver"), max(options.get("gap", 0) / 10, TOLERANCE), seconds, False
    )
    with suppress(RCEError, KeyboardInterrupt):
        return solved_by(UNPROTECTED, model, request, method)
    return None


def _protection_record(result: Result, others: dict[str, Result | None]) -> dict[str, Any]:
    if UNPROTECTED not in others:
        return {}
    if (bare := others[UNPROTECTED]) is None or bare.objective is None or result.objective is None:
        return {"unprotected": None, "price_of_protection": None}
    price = (result.objective - bare.objective) / abs(bare.objective) if bare.objective else None
    record = {name: getattr(bare, name) for name in ("status", "objective", "bound")}
    return {"unprotected": record, "price_of_protection": price}


def _side_solves(
    case: Case, model: Any, method: Method, result: Result, clock: Clock, building: float
) -> dict[str, Result | None]:
    """The plans to measure against. Together they get as long as the plan itself took.

    None is begun after a stop, nor with less time left than `building` the model took.
    """
    if not method.is_robust or case.is_certain:
        return {}
    names = [
        *FOR_ONE_SCENARIO,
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
                name, own, Request(time_limit=side.remaining, refine=False)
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
        return
    planned = output.planned_in(result.policy)
    plan, cost, grown = planned.plan, result.policy.objective, planned.expansions
    survivor, sized_by = planned.survivor, planned.sized_by
    if grown:
        rows = [
            [
                link.name,
                *map(number, (link.capacity, added, link.capacity + added)),
                planned.bought(link),
                sized_by.get(link, ""),
            ]
            for link, added in grown[:_MOST_ROWS]
        ]
        header = [
            "Link to expand",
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
    if survivor:
        failures.print_losses(survivor)
    facts = [
        ("Method", plan.heading),
        ("Status", status),
        ("Capacity added", number(sum(added for _, added in grown)) if grown else "none"),
        ("Guaranteed cost" if plan.method.is_robust else "Nominal cost", number(cost)),
    ]
    facts += [*bound_facts(result), *planned.network.facts(plan)]
    facts += [
        (label, _against(name, cost, others[name]))
        for name, label in _SIDE_LABELS.items()
        if name in others
    ]
    output.print_facts(facts)


def _against(name: str, cost: float, other: Result | None) -> str:
    if other is not None and other.status == "infeasible":
        return f"there is no plan {_SIDE_PLANS[name]}"
    is_near = other is not None and name == UNPROTECTED and (other.gap or 0) < _NEAR
    if other is None or not (other.status == "optimal" or is_near) or other.objective is None:
        return "not found quickly; 'pyomo-rce compare' takes longer"
    difference = (cost - other.objective) * (1 if name in (Method.NOMINAL, UNPROTECTED) else -1)
    amount = (
        percentage(difference / abs(other.objective)) if other.objective else number(difference)
    )
    amount = amount if other.status == "optimal" else f"about {amount}"
    return f"{amount} (the cost is {number(other.objective)} {_SIDE_PLANS[name]})"


def _write_links(policy: Policy, path: str) -> None:
    from pyomo_rce._reports.plan_graph import plan_graph

    graph, links = plan_graph(policy), output.planned_in(policy).network.links
    columns: tuple[str, ...] = ("capacity", "added", "worst_load", "utilisation")
    columns += ("intact_load", "sized_by") * bool(output.planned_in(policy).survivor)
    rows = [[*link.ends, *(graph.edges[link.ends].get(name) for name in columns)] for link in links]
    write_csv(path, [*output.named_ends(links[0].ends), *columns], rows)
