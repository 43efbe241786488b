"""`rce.calibrate`: from a model and a history to a checked plan."""

import math
import warnings
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyomo_rce._errors import ModelError, RCEWarning, SetError, SolverError, listing
from pyomo_rce._frontends.record import refuse_transformed
from pyomo_rce._frontends.refusals import check_fixed_recourse
from pyomo_rce._frontends.solve import Request, load, planned_result
from pyomo_rce._model.declarations import declared_in
from pyomo_rce._model.extracted import Extraction
from pyomo_rce._model.extraction import extract, part_blocks
from pyomo_rce._model.uncertainty import Keywords
from pyomo_rce._network.description import networks_in
from pyomo_rce._network.routing.paths import add_candidates
from pyomo_rce._network.search import MOST_PATHS
from pyomo_rce._network.splits.enumeration import every_path
from pyomo_rce._policy.plan import Plan, rounded, valued
from pyomo_rce._policy.result import Explanation, Result
from pyomo_rce._policy.verification import plan_violation
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.problem import Problem
from pyomo_rce._sets.box import Box
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.membership import contains
from pyomo_rce._sets.parameters import flattened
from pyomo_rce._sets.scenarios import hull_form
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._studies.calibration.history import KINDS, Sample, blocks_of, trend_factors
from pyomo_rce._studies.calibration.planner import Fit, Planner
from pyomo_rce._studies.calibration.rule_of_thumb import RuleOfThumb, unit_costs
from pyomo_rce._studies.calibration.trials import RULE_OF_THUMB, Trial, Trials
from pyomo_rce._studies.fitting import complete_rows
from pyomo_rce._text.numbers import number
from pyomo_rce._tolerances import DUST, NOISE, THIN, TOLERANCE


def calibrate(
    model: Any,
    history: pd.DataFrame,
    carry: float = 0.99,
    *,
    gap: float = THIN,
    time_limit: float | None = None,
) -> Result:
    """Find the cheapest plan that carries a share of the observations that it was not fitted to.

    Several kinds and sizes of set are fitted with each block of time left out in turn, and that
    block is put through the plan. The best is then fitted to the whole history. Fixed splits stay
    fixed, and any other routing is chosen anew at each time, as by `"arc"`. The variables get their
    values, as from `rce.solve`.

    Args:
        model: It has one `NetworkFlow`, and no `Uncertainty`.
        history: A row for each time, in order, and a column for each node or pair. With times as
            its index, the blocks are whole days or weeks. Otherwise they are sevenths.
        carry: The share of the time at which all traffic must fit.
        gap: With modules or fixed charges, how near the optimum the last solve may stop.
        time_limit: Seconds, of which half go to trying sizes. The last solve may take longer.

    Returns:
        A result whose `calibration` has a row for each plan that was tried. It is `"optimal"` if
        the last fit was solved to `gap`; its `bound` is on any plan for the same set.

    Examples:
        >>> import pyomo_rce as rce
        >>> import pandas as pd
        >>> history = pd.DataFrame({"a": [50, 60, 70, 55] * 25, "b": [45, 40, 30, 35] * 25})
        >>> result = rce.calibrate(rce.example(), history, carry=0.9)
        >>> bool(rce.replay(result.policy, history)["carried"].all())
        True
    """
    Request(allowed_gap=gap, time_limit=time_limit)
    if not isinstance(carry, Real) or not 0 < float(carry) < 1:
        raise SetError(f"carry is {carry!r}. Give a share above 0 and below 1, such as 0.99.")
    clock, block, history = Clock(time_limit), _network_of(model), complete_rows(history)
    blocks, (places, values) = blocks_of(history.index, carry), _demands(block, history)
    demands, network = list(block.demand.values()), block._network
    weights = unit_costs(network)
    factors = trend_factors(values.clip(0) @ weights, history.index, blocks)
    values[:, places] *= np.where(values[:, places] > 0, factors[:, None], 1.0)

    observed = values[:, places]
    within = Box(
        bounds=list(zip(observed.min(axis=0), 2 * observed.max(axis=0).clip(0), strict=True))
    )
    has_all_paths = _with_more_paths(block)
    extraction = extract(model, Keywords([demands[at] for at in places], within))
    check_fixed_recourse(extraction, Method.ARC)
    planner = _planner(extraction.problem)
    rule = None if block._protection else RuleOfThumb.of(network, values, carry)
    shortest = None
    if rule and not planner.has_recourse:
        arcs = [at for link in networks_in(extraction.problem)[0].links for at in link.flows]
        shortest = planner.with_splits(
            extraction.problem.quantities.take(arcs), rule.splits[places]
        )
    trials = Trials(planner, Sample(observed, weights[places], carry), blocks, rule, shortest)
    with clock.stopped_by_ctrl_c():
        best = trials.best(clock.within(clock.remaining / 2))
    table = _table(trials, best, len(blocks), extraction.problem.sense)
    table.attrs.update(carry=carry, observations=len(blocks), trend=float(factors.mean()))
    fit, points = (
        trials.fitted(best.kind, best.headroom, whole=(clock, gap)) if best else (None, None)
    )
    if best is None or fit is None or points is None:
        return _without_plan(table, carry, clock)

    plan = _plan(extraction, planner, fit, points, observed, _described(best, table, carry))
    bound = fit.bound * plan.scaling.columns[-1] if has_all_paths else -math.inf
    is_best = plan.value - bound <= (gap + TOLERANCE) * abs(plan.value)
    if has_all_paths and KINDS[best.kind].trimmed == "links":
        # That fit saw points beyond the plan's set, or kept to some paths, so it proves nothing.
        covered = planner.fit(points[contains(plan.problem.region, points)], fit.deciding[:0], 0)
        bound = covered.bound * plan.scaling.columns[-1] if covered else -math.inf
    result = planned_result(Result("optimal" if is_best else "feasible"), plan, bound, extraction)
    load(plan, extraction)
    table.loc[table["chosen"], "cost"] = result.objective
    return replace(result, seconds=clock.elapsed, calibration=table)


def _network_of(model: Any) -> Any:
    blocks = part_blocks(model)
    refuse_transformed(model, "calibrated")
    if len(blocks) != 1:
        raise ModelError(f"The model has {len(blocks)} NetworkFlow blocks. Give it exactly one.")
    if declared_in(model, "Uncertainty"):
        raise ModelError("The model has an Uncertainty, and calibrate chooses the set. Delete it.")
    if blocks[0]._network.horizon:
        raise ModelError(
            "A history shows one period, and the model has several. Calibrate it without periods=, "
            "or give it a Growth and use rce.solve."
        )
    if blocks[0]._network.prices is not None:
        raise ModelError(
            "With unserved_cost= the price decides what is carried, and no share does. Leave it "
            "out, or use rce.solve with the history as objective=."
        )
    return blocks[0]


def _with_more_paths(block: Any) -> bool:
    """A block holds only a few of its paths. Returns whether it has them all now."""
    if (graph := block._network.graph) is None:
        return True
    if (paths := every_path(graph, MOST_PATHS)) is not None:
        add_candidates(block, block._network, paths)
    return paths is not None and not block._protection


def _demands(block: Any, history: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the demands that were observed, and every demand at each time."""
    place = {index: at for at, index in enumerate(block.demand)}
    keys, observed = list(map(flattened, history.columns)), history.to_numpy(float)
    is_known = np.array([key in place for key in keys])
    if unknown := list(history.columns[~is_known & observed.any(axis=0)]):
        raise ModelError(
            f"The history has traffic for {listing(map(repr, unknown))}, where the network has no "
            f"demand. Its demands are {listing(map(repr, place))}. Add these, or drop the columns."
        )
    places = np.array([place[key] for key in keys if key in place], int)
    if len({*places.tolist()}) < len(places) or not observed.any():
        raise SetError("Two columns of the history name one demand, or all are 0. Correct it.")
    values = np.tile([float(each.value) for each in block.demand.values()], (len(history), 1))
    if unseen := [key for key, at in place.items() if at not in places and values[0, at]]:
        warnings.warn(
            f"The history has no column for {listing(map(repr, unseen))}, so the model's own value "
            "is taken as certain there.",
            RCEWarning,
            stacklevel=3,
        )
    values[:, places] = observed[:, is_known]
    return places, values


def _planner(problem: Problem) -> Planner:
    if (problem.variables.view > 0).any():
        raise ModelError(
            "calibrate routes each observation with every demand known, but some flows may see "
            "only a part. Use routing='affine', or fixed splits with 'static' or 'paths'."
        )
    return Planner(problem)


def _plan(
    extraction: Extraction,
    planner: Planner,
    fit: Fit,
    points: np.ndarray,
    observed: np.ndarray,
    text: str,
) -> Plan:
    problem, scaling = extraction.problem, planner.standard.scaling
    variables = problem.variables
    values = (fit.values * (np.abs(fit.values) > DUST) * scaling.columns)[:-1]
    values = np.where(variables.integer, values.round(), values).clip(
        variables.lower, variables.upper
    )
    rule = Rule.constant(values, points.shape[1])
    corners = np.r_[points[np.unique(fit.deciding[:, 1])], [points.mean(axis=0)]]
    if planner.has_recourse:
        # The points that decide are all high, and the set should hold an ordinary day too.
        usual = np.array([observed.mean(axis=0), observed.min(axis=0)])
        is_cheaper = planner.costs(fit.values, usual) <= fit.values[-1] + NOISE
        corners = np.r_[corners, usual[is_cheaper & planner.carries(fit.values, usual)]]
        form = hull_form(corners)
    else:
        form = _carried_set(problem, values, points, fit.spare)
    problem = replace(problem, uncertainty=form, set_description=text)
    plan = Plan(problem, scaling, Method.RC, rule, math.inf, corners[0])
    if planner.has_recourse:
        worst = corners[planner.costs(fit.values, corners).argmax()]
        cost = rounded(fit.values[-1] * scaling.columns[-1])
        plan = replace(
            plan, method=Method.ARC, guarantee=cost, worst_point=worst, first_stage_only=True
        )
        plan = replace(plan, rule=Rule.constant(plan.best_values_at(worst), len(worst)))
    else:
        plan = valued(plan)
    if not (found := plan_violation(plan)).is_tolerable:
        raise SolverError(
            f"The calibrated plan misses {found.name}, by up to {found.largest:.3g}",
            "Shrink the model's big-M constants and penalty costs.",
        )
    return plan


def _carried_set(problem: Problem, values: np.ndarray, points: np.ndarray, spare: int) -> SetForm:
    """All the demands that ask no more of any row than the points do: far more than those."""
    slopes = sparse.vstack(
        [-problem.rows.given(values)[1], problem.objective.given(values)[1]], "csr"
    )
    slopes.eliminate_zeros()
    slopes = slopes[np.diff(slopes.indptr) > 0]
    most, top = np.sort(slopes @ points.T)[:, -1 - spare], points.max(axis=0)
    lower = points.min(axis=0).clip(max=0)
    form = SetForm.box(lower, top + (top - lower) + top.max().clip(0)).limited(slopes, most)
    return replace(form, inside=points.mean(axis=0))


def _described(best: Trial, table: pd.DataFrame, carry: float) -> str:
    carried, trend = table["carried"][table["chosen"]].iloc[0], table.attrs["trend"]
    return (
        f"the traffic of {best.kind} ({best.headroom:+.0%}), calibrated to carry {100 * carry:g}%; "
        f"it carried {carried:.2%} of {table.attrs['observations']:,} observations left out"
        + f", which were raised by {trend - 1:.0%} for their trend"
        * (trend > 1)
    )


def _table(trials: Trials, best: Trial | None, count: int, sense: float) -> pd.DataFrame:
    kinds = list(dict.fromkeys(each.kind for each in trials.tried))
    least = [trials.passing(kind) for kind in kinds]
    rows = [
        {
            "kind": each.kind,
            "headroom": each.headroom,
            "cost": sense * each.cost,
            "carried": 1 - each.misses.sum() / count,
            "enough": any(each is other for other in least),
            "chosen": each is best,
        }
        for each in sorted(trials.tried, key=lambda k: (kinds.index(k.kind), k.headroom))
        if each.cost < math.inf
    ]
    table = pd.DataFrame(rows, columns=["kind", "headroom", "cost", "carried", "enough", "chosen"])
    return table.astype({"enough": bool, "chosen": bool})


def _without_plan(table: pd.DataFrame, carry: float, clock: Clock) -> Result:
    is_stopped = clock.is_limited and clock.remaining <= clock.elapsed
    ours = table[table["kind"] != RULE_OF_THUMB]
    text = f"No plan that was tried carries {100 * carry:g}% of the observations left out."
    if len(ours):
        best = ours.loc[ours["carried"].idxmax()]
        text += f" The most is {best['carried']:.2%}, at a cost of {number(best['cost'])}."
    remedy = "Raise the limits on expansion, supply or flow, or ask for less."
    explanation = Explanation(f"{text} {'Allow more time.' if is_stopped else remedy}")
    explanation.scenarios, explanation.constraints = [], []
    status = "time_limit" if is_stopped else "infeasible"
    return Result(status, explanation=explanation, seconds=clock.elapsed, calibration=table)
