"""`pyomo-rce check`."""

from argparse import Namespace
from typing import Any

from pyomo_rce._checks.cross_check import cross_check
from pyomo_rce._cli import output
from pyomo_rce._cli.case import load_case
from pyomo_rce._cli.flags import refuse
from pyomo_rce._frontends.solve import solve
from pyomo_rce._network.loading import load_policy
from pyomo_rce._network.planned import PlannedNetwork
from pyomo_rce._policy.policy import plan_of
from pyomo_rce._problem.methods import Method
from pyomo_rce._text.tables import printable


def run(arguments: Namespace) -> int:
    policy = None
    if arguments.plan is not None:
        refuse(
            arguments,
            "--method --objective --gap --no-refine --solver",
            "--plan is checked as it is",
        )
        policy = load_policy(arguments.plan)
    planned = PlannedNetwork.all_in(plan_of(policy)) if policy else []
    saved: dict[str, Any] = {}
    if planned and (network := planned[0].network).prices and not network.horizon:
        saved["unserved_cost"] = dict(zip(network.place_of, network.prices, strict=True))
    if planned and network.survival:
        saved["failures"] = network.survival.protection
        arguments.routing = arguments.routing or network.routing
    case = load_case(arguments, saved)
    if case.has_fixed_splits and planned and planned[0].network.restriction:
        # Either form may have been chosen for --routing static.
        case.keywords["routing"] = planned[0].network.routing
    model = case.model()
    output.print_opening(arguments, case.facts, case.notes)
    if policy is None:
        result = solve(model, arguments.method or Method.AARC, **case.solve_options(arguments))
        if (policy := result.policy) is None:
            if arguments.json:
                output.print_json(output.result_record(result) | {"verdict": None})
            else:
                output.print_facts([("Status", f"{result.status}, so there is no plan to check")])
                output.print_explanation(result)
            return 1
    report = cross_check(model, policy, mode=arguments.mode, time_limit=arguments.time_limit)
    if arguments.json:
        fields = ("verdict", "objective", "pyros_objective")
        output.print_json({name: getattr(report, name) for name in fields})
    else:
        print(*map(printable, str(report).split("\n")), sep="\n")
    return 1 if report.verdict == "refuted" else 0
