"""What the commands' printed and written results share."""

import json
import math
import os
import sys
import textwrap
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pyomo_rce._cli import failures, periods
from pyomo_rce._errors import FileError
from pyomo_rce._network.costs import cost_parts
from pyomo_rce._network.description import Link
from pyomo_rce._network.horizon import public
from pyomo_rce._network.planned import PlannedNetwork
from pyomo_rce._network.schedule import steps_of
from pyomo_rce._policy.policy import Policy, plan_of
from pyomo_rce._policy.result import Result
from pyomo_rce._text.tables import Summary, printable

_INPUTS = (
    "network",
    "nodes",
    "plan",
    "demands",
    "history",
    "ranges",
    "sndlib_model",
    "groups",
    "unserved_cost",
    "objective",
)
_OUTPUTS = ("save", "report", "csv", "summary_csv", "failures_csv")
_WIDTH = 100


def check_destinations(arguments: Namespace) -> None:
    """Find out before a long solve, not after it, that its result cannot be written."""
    paths = {name: getattr(arguments, name, None) for name in (*_INPUTS, *_OUTPUTS)}
    taken = {os.path.realpath(k): "an input" for k in map(paths.get, _INPUTS) if isinstance(k, str)}
    for name in _OUTPUTS:
        if (path := paths[name]) is None:
            continue
        flag, target = f"--{name.replace('_', '-')}", os.path.realpath(path)
        if target in taken:
            raise FileError(f"{flag} {path} would overwrite {taken[target]}. Name another file.")
        if os.path.isdir(target) or not os.path.isdir(Path(target).parent):
            raise FileError(f"{flag} {path} cannot be written. Name a file in an existing folder.")
        taken[target] = f"the file of {flag}"


def print_facts(facts: list[tuple[str, str]]) -> None:
    print(Summary(facts).text(), flush=True)


def print_opening(arguments: Namespace, facts: list[tuple[str, str]], notes: Sequence[str]) -> None:
    """Say what is solved and what was assumed. Beside JSON, the assumptions go to stderr."""
    if arguments.json:
        for note in notes:
            print(f"pyomo-rce: note: {printable(note)}", file=sys.stderr)
        return
    print_facts(facts)
    if notes:
        print("\nAssumed")
    for note in map(printable, notes):
        indents: Any = {"initial_indent": "- ", "subsequent_indent": "  "}
        print(textwrap.fill(note, _WIDTH, break_on_hyphens=False, **indents))
    print(flush=True)


def print_explanation(result: Result) -> None:
    reasons = {
        "time_limit": "Time ran out before any plan was found. Raise --time-limit.",
        "unbounded": "The cost falls without limit. Look for a cycle of negative weights.",
    }
    lines = str(result.explanation or reasons.get(result.status, "")).split("\n")
    print("", *map(printable, lines), sep="\n")


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(_finite(document), allow_nan=False))


def _finite(value: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def planned_in(policy: Policy) -> PlannedNetwork:
    """A command's model has one network."""
    return PlannedNetwork.all_in(plan_of(policy))[0]


def grown_links(policy: Policy | None) -> list[tuple[Link, float]]:
    return planned_in(policy).expansions if policy else []


def result_record(result: Result) -> dict[str, Any]:
    record: dict[str, Any] = {
        "status": result.status,
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "expansion": [],
    }
    if result.policy and (planned := planned_in(result.policy)):
        plan, sized_by = planned.plan, planned.survivor.sized_by() if planned.survivor else {}
        entries = [(k, periods.named_ends(k) | {"added": added}) for k, added in planned.expansions]
        if planned.network.horizon:
            entries = [(k.link, periods.step_record(k)) for k in steps_of(plan, planned.network)]
        record["expansion"] = [
            entry | ({"sized_by": sized_by.get(public(link.ends))} if sized_by else {})
            for link, entry in entries
        ]
        if plan.problem.aim:
            record |= {"focus": result.policy.focus, "guarantee": result.policy.objective}
        costs = cost_parts(plan.at_worst, planned.network)
        record["costs"] = {label.split()[2]: cost for label, cost in costs.items()}
        record |= {"units": planned.network.units} if planned.network.units else {}
        record |= failures.plan_record(planned)
    if result.calibration is not None:
        record["calibration"] = result.calibration.to_dict("records")
    return record | ({"explanation": str(result.explanation)} if result.explanation else {})
