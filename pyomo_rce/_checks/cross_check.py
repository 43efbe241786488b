"""`rce.cross_check`: a second opinion on a policy, from PyROS."""

from contextlib import nullcontext
from numbers import Real
from typing import Any

from pyomo_rce._checks.corners import check_corners
from pyomo_rce._checks.from_scratch import check_optimum, second_stage
from pyomo_rce._checks.given_policy import check_aim, check_rows, check_stages, check_value
from pyomo_rce._checks.report import CrossCheck, Evidence
from pyomo_rce._checks.subject import Subject
from pyomo_rce._errors import ModelError, listing
from pyomo_rce._frontends.record import as_written, generated_block
from pyomo_rce._frontends.refusals import check_fixed_recourse
from pyomo_rce._model.extraction import extract, part_blocks
from pyomo_rce._model.kinds import check_is_model
from pyomo_rce._model.part_block import Interior
from pyomo_rce._model.uncertainty import Keywords
from pyomo_rce._policy.listed import ListedPlan
from pyomo_rce._policy.policy import Policy, plan_of
from pyomo_rce._problem.methods import Method
from pyomo_rce._solvers.clock import Clock

__all__ = ["CrossCheck", "cross_check"]


def cross_check(
    model: Any,
    policy: Policy,
    *,
    mode: str = "verify",
    time_limit: float | None = None,
    **declaration: Any,
) -> CrossCheck:
    """Have PyROS check a policy against a copy of the model's own constraints and set.

    The model is left as it was, and nothing is printed.

    Args:
        model: The model, transformed or not. Its components are matched to the policy's by name.
        policy: From `rce.solve`, `rce.policy` or `rce.load_policy`.
        mode: With `"verify"`, PyROS searches the set for a violation and for the policy's worst
            value. With `"solve"`, it then also solves the model from scratch, with static rules
            for an `"rc"` policy and affine ones otherwise, and must reach the same value. It
            minimises what the policy did: the worst cost, the nominal one, or a mean.
        time_limit: Seconds. A check that runs out of time, or meets Ctrl-C, is never confirmed.
        declaration: The declaring keywords of `rce.solve`. A transformed model remembers its own.

    Raises:
        ModelError: The policy is not this model's, or `mode="solve"` meets information sets.

    Examples:
        >>> import pyomo_rce as rce
        >>> m = rce.example(rce.Box(deviation=0.25))
        >>> rce.cross_check(m, rce.solve(m).policy).verdict
        'confirmed'
    """
    _check_arguments(policy, mode, time_limit)
    clock = Clock(time_limit)
    subject = _subject(model, policy, declaration)
    later = second_stage(subject) if mode == "solve" else None
    if subject.plan.method.adapts or (later is not None and later.any()):
        check_fixed_recourse(subject.extraction, Method.AARC)
    evidence = Evidence()
    with clock.stopped_by_ctrl_c():
        check_stages(subject, evidence)
        if subject.plan.first_stage_only:
            rows = [row for row in subject.rows if not subject.has_recourse(row)]
            check_rows(subject, rows, clock, evidence)
            check_corners(subject, clock, evidence)
        else:
            check_value(subject, clock, evidence)
            if subject.centre is not None:
                check_aim(subject, evidence)
            check_rows(subject, subject.rows, clock, evidence)
        if later is not None:
            check_optimum(subject, later, clock, evidence)
    return CrossCheck(
        verdict=evidence.verdict,
        objective=policy.focus_value if mode == "solve" else policy.objective,
        pyros_objective=None
        if evidence.value is None
        else subject.problem.sense * evidence.value + 0.0,
        mode=mode,
        notes=(*evidence.notes, *_assumptions(subject, mode)),
        violated=evidence.violated,
        scenario=evidence.scenario,
        seconds=clock.elapsed,
    )


def _check_arguments(policy: Any, mode: str, time_limit: Any) -> None:
    if not isinstance(policy, Policy):
        raise ModelError(
            f"policy is a {type(policy).__name__}, not a Policy. Give result.policy of a solve "
            "that found one, or what rce.policy or rce.load_policy returns."
        )
    if isinstance(plan_of(policy), ListedPlan):
        raise ModelError(
            "PyROS cannot check a recourse that is whole numbers, or that has uncertain "
            "coefficients and no rule. policy.verify() checks each listed scenario."
        )
    if mode not in ("verify", "solve"):
        raise ModelError(f"mode is {mode!r}. Use 'verify' or 'solve'.")
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) >= 0):
        raise ModelError(f"time_limit is {time_limit!r}. Give a number that is not negative.")


def _subject(model: Any, policy: Policy, declaration: dict[str, Any]) -> Subject:
    check_is_model(model)
    keywords = Keywords.parse(declaration)
    block = generated_block(model)
    if block is not None and not declaration:
        keywords = block._rce_record.keywords
    parts, beyond = {part.name: part for part in plan_of(policy).problem.parts}, []
    for each in part_blocks(model) if block is None else ():
        each._prepare(Interior())
        each._widen(parts.get(each.name))
        beyond += each._beyond(parts.get(each.name))
    with nullcontext() if block is None else as_written(block):
        return Subject(model, extract(model, keywords), plan_of(policy), beyond)


def _assumptions(subject: Subject, mode: str) -> list[str]:
    notes = []
    if integers := int(subject.problem.variables.integer.sum()):
        scope = ", so it does not show that they are the best" if mode == "solve" else ""
        notes.append(
            f"Integer decisions ({integers}) are fixed at the plan's values, as PyROS takes "
            f"none{scope}."
        )
    if subject.nominal:
        notes.append(
            f"These were no targets, and are not checked: {listing(sorted(subject.nominal))}."
        )
    if subject.plan.first_stage_only and subject.centre is not None and mode == "verify":
        notes.append("The guarantee was checked, and not the value of the policy's objective=.")
    if not subject.plan.method.is_robust:
        notes.append("This is a nominal plan, and it was checked over the whole set.")
    if subject.plan.method.reoptimises and not subject.plan.first_stage_only:
        notes.append("PyROS checked the plan's affine rules. Re-optimising can only do better.")
    return notes
