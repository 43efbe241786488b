"""`pyomo-rce compare`."""

import warnings
from argparse import Namespace
from typing import Any

from pyomo_rce._cli import output
from pyomo_rce._cli.case import Case, load_case
from pyomo_rce._cli.flags import COMPARE_SECONDS
from pyomo_rce._cli.methods import solve_case, solve_options
from pyomo_rce._errors import RCEWarning, SizeError, SolverError
from pyomo_rce._policy.result import Result
from pyomo_rce._policy.summary import link_label, number, text_table
from pyomo_rce._readers.csv_output import write_csv

_METHODS = {
    "nominal": "ignores uncertainty, and guarantees nothing",
    "peak": "plans for every demand at its peak at once",
    "rc": "fixes the flows in advance",
    "aarc": "lets flows follow the demands by affine rules",
    "arc": "reroutes at will",
}
_MOST_LINKS = 20


def run(arguments: Namespace) -> int:
    output.check_destinations(arguments)
    case = load_case(arguments)
    output.print_opening(arguments, case.facts, case.notes)
    results = _solve_all(case, {"time_limit": COMPARE_SECONDS} | solve_options(arguments))
    planned = {name: result for name, result in results.items() if result.policy}
    best = next((name for name in ("aarc", "arc", "rc", "peak") if name in planned), None)
    if arguments.csv is not None:
        _write_table(results, arguments.csv)
    if arguments.report is not None and best:
        from pyomo_rce._reports.page import write_report

        others = {name: result for name, result in planned.items() if name != best}
        write_report(results[best], arguments.report, compare=others, notes=case.notes)
    if arguments.json:
        output.print_json({name: output.result_record(result) for name, result in results.items()})
        return 0 if best else 1
    print(text_table(_method_rows(results)))
    if len(links := _link_rows(planned)) > 1:
        print("", text_table(links[: _MOST_LINKS + 1]), sep="\n")
    if len(links) > _MOST_LINKS + 1:
        print(f"and {len(links) - _MOST_LINKS - 1} more; --json lists them all")
    print()
    output.print_facts(list(_METHODS.items()))
    if case.has_fixed_splits:
        print("With static routing the splits are fixed, so rc, aarc and arc are the same plan.")
    if not best:
        output.print_explanation(results["arc"])
    return 0 if best else 1


def _solve_all(case: Case, options: dict[str, Any]) -> dict[str, Result]:
    results: dict[str, Result] = {}
    for name in _METHODS:
        if name in ("aarc", "arc") and case.has_fixed_splits:
            results[name] = results["rc"]
            continue
        try:
            results[name] = solve_case(case, name, **options)
        except (SizeError, SolverError) as error:
            # What fails on the nominal problem is the solver, and would fail on each of the rest.
            if name == "nominal":
                raise
            warnings.warn(f"{name} failed: {error}", RCEWarning, stacklevel=1)
            results[name] = Result("failed")
    return results


def _added(result: Result) -> float | None:
    return sum(added for _, added in output.grown_links(result.policy)) if result.policy else None


def _method_rows(results: dict[str, Result]) -> list[list[str]]:
    nominal, static = results["nominal"].objective, results["rc"].objective
    rows = [
        ["Method", "Status", "Cost", "Gap", "Price of robustness", "Saving on RC", "Added", "Time"]
    ]
    for name, result in results.items():
        cost, gap, added = result.objective, result.gap, _added(result)
        cells = ["", "", "", "", ""]
        if cost is not None and added is not None:
            is_robust = name != "nominal"
            cells = [
                number(cost),
                f"{gap:.3%}" if name in ("rc", "aarc", "arc") and gap is not None else "",
                output.percent_of(cost - nominal, nominal) if nominal and is_robust else "",
                output.percent_of(static - cost, static) if static and is_robust else "",
                number(added),
            ]
        rows.append([name, result.status.replace("_", " "), *cells, f"{result.seconds:.2f} s"])
    return rows


def _link_rows(planned: dict[str, Result]) -> list[list[str]]:
    """What each method adds to each link that any of them expands, largest first."""
    added: dict[str, dict[str, float]] = {}
    for name, result in planned.items():
        for link, amount in output.grown_links(result.policy):
            added.setdefault(link_label(link), {})[name] = amount
    order = sorted(added, key=lambda label: -max(added[label].values()))
    rows = [[label, *(number(added[label].get(name, 0)) for name in planned)] for label in order]
    return [["Added to", *planned], *rows]


def _write_table(results: dict[str, Result], path: str) -> None:
    rows = [
        [name, found.status, found.objective, found.bound, found.gap, _added(found), found.seconds]
        for name, found in results.items()
    ]
    write_csv(path, ["method", "status", "objective", "bound", "gap", "added", "seconds"], rows)
