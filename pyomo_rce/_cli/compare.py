"""`pyomo-rce compare`."""

from argparse import Namespace
from typing import Any

import pandas as pd

from pyomo_rce._cli import output
from pyomo_rce._cli.case import Case, load_case
from pyomo_rce._policy.result import Result
from pyomo_rce._readers.csv_output import write_csv
from pyomo_rce._studies.comparison import (
    FOR_ONE_SCENARIO,
    SCHEDULED,
    UNPROTECTED,
    compare,
    usual_methods,
    with_shares,
)
from pyomo_rce._text.numbers import number, percentage
from pyomo_rce._text.tables import text_table

_METHODS = {
    "nominal": "ignores uncertainty, and guarantees nothing",
    "peak": "plans for every demand at its peak at once",
    "rc": "fixes the flows in advance",
    "aarc": "lets flows follow the demands by affine rules",
    "arc": "reroutes at will",
    UNPROTECTED: "is aarc as if nothing could fail",
    SCHEDULED: "is aarc with every expansion decided now",
}
_MOST_LINKS = 20


def run(arguments: Namespace) -> int:
    output.check_destinations(arguments)
    case = load_case(arguments)
    output.print_opening(arguments, case.facts, case.notes)
    table = _compared(case, case.solve_options(arguments))
    results: dict[str, Result] = table["result"].to_dict()
    planned = {name: result for name, result in results.items() if result.policy}
    best = next((name for name in ("aarc", "arc", "rc", "peak") if name in planned), None)
    if arguments.csv is not None:
        _write_table(table, arguments.csv)
    if arguments.report is not None and best:
        from pyomo_rce._reports.page import write_report

        others = {name: result for name, result in planned.items() if name != best}
        write_report(
            case.with_remarks(results[best], arguments.warned), arguments.report, compare=others
        )
    if arguments.json:
        output.print_json({name: output.result_record(result) for name, result in results.items()})
        return 0 if best else 1
    print(text_table(_method_rows(table)))
    if len(links := _link_rows(planned)) > 1:
        print("", text_table(links[: _MOST_LINKS + 1]), sep="\n")
    if len(links) > _MOST_LINKS + 1:
        print(f"and {len(links) - _MOST_LINKS - 1} more; --json lists them all")
    print()
    output.print_facts([(name, text) for name, text in _METHODS.items() if name in results])
    if "periods" in case.keywords:
        print("Added is the most that all periods add. Each link's amount is at the forecast.")
    if case.has_fixed_splits:
        print("With static routing the splits are fixed, so rc, aarc and arc are the same plan.")
    if not best:
        output.print_explanation(results.get("arc", results["aarc"]))
    return 0 if best else 1


def _compared(case: Case, options: dict[str, Any]) -> pd.DataFrame:
    model = case.model()
    others = [name for name in usual_methods(model) if name not in FOR_ONE_SCENARIO]
    known = compare(case.model(for_known_demands=True), FOR_ONE_SCENARIO, **options)
    return with_shares(pd.concat([known, compare(model, others, **options)]))


def _method_rows(table: pd.DataFrame) -> list[list[str]]:
    rows = [
        ["Method", "Status", "Cost", "Gap", "Price of robustness", "Saving on RC", "Added", "Time"]
    ]
    for row in table.itertuples():
        cells = [""] * 5
        if row.result.policy:
            gap = "" if row.Index in FOR_ONE_SCENARIO else f"{row.gap:.3%}"
            shares = map(percentage, (row.price_of_robustness, row.saving_on_rc))
            cells = [number(row.objective), gap, *shares, number(row.added)]
        rows.append([row.Index, row.status.replace("_", " "), *cells, f"{row.seconds:.2f} s"])
    return rows


def _link_rows(planned: dict[str, Result]) -> list[list[str]]:
    """What each method adds to each link that any of them expands, largest first."""
    added: dict[str, dict[str, float]] = {}
    for name, result in planned.items():
        for link, amount in output.grown_links(result.policy):
            added.setdefault(link.name, {})[name] = amount
    order = sorted(added, key=lambda label: -max(added[label].values()))
    rows = [[label, *(number(added[label].get(name, 0)) for name in planned)] for label in order]
    return [["Added to", *planned], *rows]


def _write_table(table: pd.DataFrame, path: str) -> None:
    shown = table[["status", "objective", "bound", "gap", "added", "seconds"]].astype(object)
    write_csv(path, ["method", *shown], shown.where(shown.notna(), None).itertuples())
