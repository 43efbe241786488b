"""A plan as one page that needs no other file and no network."""

import base64
import hashlib
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from pyomo_rce._errors import ModelError
from pyomo_rce._files import write_whole
from pyomo_rce._network.costs import cost_parts
from pyomo_rce._network.description import networks_in
from pyomo_rce._network.limits import binding_limits
from pyomo_rce._network.planned import PlannedNetwork
from pyomo_rce._policy.plan import Plan
from pyomo_rce._policy.policy import Policy, plan_of
from pyomo_rce._policy.remarks import Remarks
from pyomo_rce._policy.result import Result, restriction_of
from pyomo_rce._reports import tables
from pyomo_rce._reports.calibration import calibration_part
from pyomo_rce._reports.coverage import Coverage, coverage_of
from pyomo_rce._reports.drawing import FULL, OVERLOADED, Drawing, draw, height_for, load_colour
from pyomo_rce._reports.failures import FailurePart, failure_part
from pyomo_rce._reports.layout import places
from pyomo_rce._reports.plan_graph import graph_of
from pyomo_rce._reports.schedule import SchedulePart, schedule_part
from pyomo_rce._reports.verdict import (
    aim_words,
    distance_from_best,
    goal_name,
    no_rival,
    verdict_on,
)
from pyomo_rce._reports.words import METHODS, amount, change, counted, in_arrows, method_words
from pyomo_rce._sets.search import highest
from pyomo_rce._studies.comparison import SCHEDULED, UNPROTECTED, cost_at_forecast
from pyomo_rce._text.numbers import number
from pyomo_rce._text.tables import printable
from pyomo_rce._tolerances import TOLERANCE, TRACE

_NO_PLAN = {
    "infeasible": "No plan of this kind meets all the requirements.",
    "unbounded": "The objective can be improved without end, so the model lacks a limit.",
    "time_limit": "The time ran out before a plan was found. Allow more time.",
}
# The map fits the text of an A4 or a Letter page, in points.
_MAP_WIDTH, _MAP_HEIGHT = 600, 560
# Prices that the solve did not leave take another solve, which gets so long.
_PRICE_SECONDS = 5.0


@dataclass(frozen=True)
class NetworkPart:
    """What the page says of one `NetworkFlow` block."""

    name: str
    added: float
    summary: str
    build: tables.Table
    drawing: Drawing
    congestion: str
    bottlenecks: tables.Table
    failures: FailurePart | None
    schedule: SchedulePart | None


def write_report(
    result: Result | Policy,
    path: str | os.PathLike[str],
    *,
    compare: Any = None,
    notes: Iterable[str] = (),
) -> None:
    """Write a plan as one HTML page, which works offline and prints well.

    It says what to build, what is guaranteed and for which demands, how far from the best possible
    that is, what the worst case is and where the bottlenecks are, and it shows each network. The
    plan is verified first: one that fails, like a nominal one, is marked as not guaranteed.

    Args:
        result: A result, with or without a plan; or a policy.
        path: The file. It is written whole or not at all.
        compare: Results to set side by side, by method: `"nominal"`, `"peak"`, `"rc"`, `"aarc"`,
            `"arc"`, or a label of your own. The plan itself is added if its method is missing.
            The table of `rce.compare` serves too.
        notes: Sentences on the assumptions made.

    Examples:
        >>> import pyomo_rce as rce
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "plan.html")
        >>> rce.write_report(rce.solve(rce.example(rce.Box(deviation=0.25))), path)
        >>> "Guaranteed." in path.read_text(encoding="utf-8")
        True
    """
    if "result" in getattr(compare, "columns", ()):
        compare = compare["result"].to_dict()
    if compare is not None and not isinstance(compare, Mapping):
        raise ModelError("compare is not a mapping. Give {method: result}.")
    solved = _as_result(result, "The result")
    others = {
        label: _as_result(other, f"compare[{label!r}]") for label, other in (compare or {}).items()
    }
    if solved.policy is None:
        content = _without_plan(solved)
    else:
        plan, is_new = plan_of(solved.policy), isinstance(result, Result)
        remarks = replace(plan.remarks, status=solved.status) if is_new else plan.remarks
        content = _with_plan(plan.changed(remarks=remarks), is_new)
    said = plan_of(solved.policy).remarks if solved.policy else Remarks()
    notes = [notes] if isinstance(notes, str) else map(str, notes)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pyomo_rce._reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    folder = files(__package__).joinpath("templates")
    script = "".join(folder.joinpath(name).read_text("utf-8") for name in ("picker.js", "zoom.js"))
    page = environment.get_template("page.html").render(
        comparison=tables.comparison_table(_side_by_side(solved, others), solved.policy),
        notes=[printable(str(note)) for note in dict.fromkeys([*said.assumptions, *notes])],
        warnings=[*map(printable, said.warnings)],
        protection=_protection(solved, others.get(UNPROTECTED)),
        waiting=_waiting(solved, others.get(SCHEDULED)),
        calibration=calibration_part(solved.calibration),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **content,
    )
    write_whole(path, page.encode())


def _as_result(given: Any, role: str) -> Result:
    if isinstance(given, Policy):
        return Result("unknown", given.objective, policy=given)
    if not isinstance(given, Result):
        raise ModelError(
            f"{role} is a {type(given).__name__}, not a plan. Give what rce.solve, rce.policy or "
            "rce.load_policy returns."
        )
    return given


def _side_by_side(solved: Result, others: dict[str, Result]) -> dict[str, Result]:
    """The results to compare, with the page's own plan among them, in the order of `METHODS`."""
    policy = solved.policy
    if others and policy and all(other.policy is not policy for other in others.values()):
        others = {policy.method: solved} | others
    return {label: others[label] for label in METHODS if label in others} | others


def _protection(solved: Result, bare: Result | None) -> str:
    if bare is None or bare.objective is None or solved.objective is None:
        return ""
    about = "" if bare.status == "optimal" else "about "
    return (
        f"Protection costs {about}{amount(abs(solved.objective - bare.objective))} "
        f"({change(solved.objective, bare.objective)}): if nothing could fail, the cost would be "
        f"{about}{amount(bare.objective)}."
    )


def _waiting(solved: Result, scheduled: Result | None) -> str:
    if not (scheduled and scheduled.policy and solved.policy):
        return ""
    before, after = cost_at_forecast(scheduled), cost_at_forecast(solved)
    return (
        f"With every expansion decided now, the cost at the forecast would be {amount(before)}, "
        f"and at worst {amount(scheduled.policy.objective)}. Waiting changes the first by "
        f"{change(after, before)}, and the second by "
        f"{change(solved.policy.objective, scheduled.policy.objective)}."
    )


def _without_plan(result: Result) -> dict[str, Any]:
    reasons = [printable(line) for line in (result.explanation or "").splitlines()]
    if result.bound is not None:
        reasons.append(
            f"{no_rival(restriction_of(result))} can guarantee better than {number(result.bound)}."
        )
    cause = _NO_PLAN.get(result.status, "")
    return {
        "title": "No plan",
        "verdict": None,
        "cause": cause,
        "reasons": reasons,
        "parts": [],
        "units": "",
    }


def _with_plan(plan: Plan, just_solved: bool) -> dict[str, Any]:
    problem, networks = plan.problem, networks_in(plan.problem)
    coverage = coverage_of(problem)
    verdict = verdict_on(plan, coverage.noun, just_solved)
    parts = [_network_part(planned) for planned in PlannedNetwork.all_in(plan)]
    flow, money = (networks[0].unit(k) if len(networks) == 1 else "" for k in ("flow", "money"))
    figures = [(verdict.value_name, number(plan.objective) + money)]
    if problem.aim:
        label = f"{goal_name(plan).capitalize()} {aim_words(plan)}"
        figures.append((label, number(problem.sense * plan.value)))
    if schedules := [part.schedule for part in parts if part.schedule]:
        figures.append(("Capacity to add now", amount(sum(each.now for each in schedules)) + flow))
    elif parts:
        figures.append(("Capacity to add", amount(sum(part.added for part in parts)) + flow))
        figures.append(("Links to expand", str(sum(len(part.build.rows) for part in parts))))
    limits = binding_limits(plan, _PRICE_SECONDS)
    distance: list[str] = []
    if verdict.guaranteed or (plan.remarks.status and not verdict.has_failed):
        figure, distance = distance_from_best(plan)
        figures += [("From the best possible", figure)] * bool(figure)
    (failed, point), dearest = plan.dearest, plan.at_worst
    for network in networks:
        where = f" in {printable(network.name)}" * (len(networks) > 1)
        for label, value in cost_parts(dearest, network).items():
            figures.append((label + where, number(value) + network.unit("money")))
    worst = point if verdict.guaranteed and not _cost_is_fixed(dearest) else None
    said = _worst_case(dearest, coverage, worst) if verdict.guaranteed else []
    for planned in PlannedNetwork.all_in(plan):
        if failed and said and (survivor := planned.survivor):
            said[:0] = [
                f"The dearest failure is {in_arrows(survivor.protection.parts.in_words(failed))}."
            ]
            failed = ()
        if planned.network.prices:
            figures.append(("Unserved at worst", amount(planned.most_unserved)))
    titles = ", ".join(printable(network.title) for network in networks if network.title)
    return {
        "title": ("Capacity plan" if parts else "Plan") + (f" for {titles}" if titles else ""),
        "method": method_words(plan),
        "verdict": verdict,
        "figures": figures,
        "parts": parts,
        "decisions": tables.decision_table(plan),
        "coverage": coverage if problem.region.visible else None,
        "declared": printable(problem.set_description),
        "worst_case": said,
        "scenario": tables.scenario_table(coverage, worst),
        "limits": tables.limit_table(coverage),
        "distance": distance,
        "prices": None if limits is None else tables.price_table(limits),
        "units": "; ".join(filter(None, (printable(k.units_in_words) for k in networks))),
        "has_integers": problem.variables.integer.any(),
    }


def _network_part(planned: PlannedNetwork) -> NetworkPart:
    graph, plan, network = graph_of(planned), planned.plan, planned.network
    links = [link for *_, link in graph.edges(data=True)]
    build, added = tables.build_table(graph), sum(link["added"] for link in links)
    summary = "The plan adds no capacity."
    if added:
        limit = network.expansion_limit
        budget = "" if limit is None else f", out of a budget of {amount(limit)}"
        total = amount(added) + network.unit("flow")
        summary = f"Add {total} on {counted(len(build.rows), 'link')}{budget}."
    schedule = schedule_part(planned)
    if planned.expands_later:
        summary += " In this model, what is added follows the demand, and is measured as a load is."
    colours = [load_colour(link) for link in links]
    when = f" in {schedule.periods[-1]}" if schedule else ""
    congestion = f"Links that run full{when}: {colours.count(FULL)} of {len(links):,}."
    if OVERLOADED in colours:
        congestion += f" Overloaded: {colours.count(OVERLOADED)}."
    points = places(graph)
    drawing = draw(graph, points, _MAP_WIDTH, _map_height(points))
    return NetworkPart(
        name=printable(network.name) if len(networks_in(plan.problem)) > 1 else "",
        added=added,
        summary=summary,
        build=build,
        drawing=drawing,
        failures=failure_part(planned, graph, drawing),
        schedule=schedule,
        congestion=f"{congestion} {_load_meaning(plan)}",
        bottlenecks=tables.bottleneck_table(graph),
    )


def _map_height(points: np.ndarray) -> float:
    """A few nodes need little room."""
    return height_for(points, _MAP_WIDTH, min(_MAP_HEIGHT, 200 + 15 * len(points)))


def _load_meaning(plan: Plan) -> str:
    if plan.first_stage_only:
        return (
            "This plan routes each case afresh, so the loads are those of the worst-case scenario "
            "alone. A link may carry more in another."
        )
    if not plan.method.is_robust:
        return "The loads are those of the routing made for the forecast, which may fall short."
    meaning = "Each load is the highest for that link anywhere in the set; they need not coincide."
    meaning += " That is over the intact network and every failure." * bool(plan.survivors)
    if plan.method.reoptimises:
        meaning += " They are for one routing that keeps the guarantee. Re-optimising may differ."
    return meaning


def _cost_is_fixed(plan: Plan) -> bool:
    """Whether the objective is the same in every scenario, as it is when only building costs."""
    problem = plan.problem
    objective = problem.objective
    if plan.method.reoptimises:
        return not (
            objective.uncertain[0] or problem.variables.adjustable[objective.linear.indices].any()
        )
    constant, slopes = objective.under(plan.rule)
    least = -highest(problem.region, -constant, -slopes)[0]
    return math.isclose(least, plan.guarantee, rel_tol=TRACE)


def _worst_case(plan: Plan, coverage: Coverage, worst: np.ndarray | None) -> list[str]:
    """`worst` is `None` where no scenario is worse than another."""
    goal, networks = goal_name(plan), networks_in(plan.problem)
    outcome = plan.outcome(plan.worst_point)
    value = number(outcome.objective)
    if worst is None:
        sentences = [f"The {goal} is {value} in every case, so no one case is the worst."]
    else:
        moves = np.sign(worst - coverage.nominal)[
            ~np.isclose(worst, coverage.nominal, TOLERANCE, 0)
        ]
        above, below = int((moves > 0).sum()), int((moves < 0).sum())
        sentences = [
            f"The table's worst case has {counted(above, coverage.noun)} above forecast and "
            f"{below} below. Its {goal} is {value}."
        ]
    for network in networks:
        if costs := cost_parts(plan, network):
            where = f" in {printable(network.name)}" if len(networks) > 1 else ""
            building, routing, *short = map(number, costs.values())
            sentences.append(f"Building{where} costs {building}, and routing {routing}.")
            sentences += [f"Unserved demand costs {cost}." for cost in short]
    return sentences
