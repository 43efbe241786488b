"""A study's main figures beside the thesis's, as tables and sentences."""

from itertools import product

from pyomo_rce._experiments.measure import POLICIES
from pyomo_rce._experiments.published import published
from pyomo_rce._experiments.tables import CELL, Results, Table, percent

_STATUSES = {"time_limit": "out of time", "error": "failed"}


def findings(results: Results) -> list[str]:
    settings, counts = results.settings, results.cases.status.value_counts().sort_index()
    others = [f"{n} {_STATUSES.get(key, key)}" for key, n in counts.items() if key != "optimal"]
    left_out = f" Left out of the means: {', '.join(others)} (see experiment1.csv)." * bool(others)
    lines = [f"{len(results.solved)} of {len(settings)} cases were solved to optimality.{left_out}"]
    if len(excess := results.arc_excess):
        most = f"; it is at most {excess.max():.3%} above it" if excess.any() else ""
        lines.append(f"AARC equals ARC in {(excess == 0).sum()} of {len(excess)} cases{most}.")
    budget, deviation = min(settings.budgets), max(settings.deviations)
    for model in settings.models:
        loss = results.averages.loss_mean.loc[model, budget, deviation]
        if loss.notna().all():
            theirs = published("loss", model, budget, deviation)
            lines.append(
                f"Mean loss against hindsight, {model} model, deviation {percent(deviation)}, "
                f"budget {budget:.15g}: refined rule {loss['refined']:.2f}%, re-optimised routing "
                f"{loss['reoptimized']:.2f}%, unrefined rule {loss['unrefined']:.2f}%"
                + (f" (the thesis, on its own instances: {theirs:.2f}%)." if theirs > 0 else ".")
            )
    return lines


def comparisons(results: Results) -> list[Table]:
    return [
        _worst_cases(results),
        _simulated(results, "loss", "Experiment 2: mean percent loss against hindsight"),
        _simulated(results, "improvement", "Experiment 2: mean percent improvement on RC"),
        _ordinary_days(results),
    ]


def _worst_cases(results: Results) -> Table:
    settings, rows = results.settings, []
    budgets, solved = settings.budgets, results.solved
    for model in settings.models:
        ours = {name: results.over_budgets(loss, model) for name, loss in results.losses.items()}
        for at, deviation in enumerate(settings.deviations):
            fixed, affine = (
                sum(published(name, model, budget, deviation) for budget in budgets) / len(budgets)
                for name in ("PLR", "PLA")
            )
            excess = results.arc_excess[(solved.model == model) & (solved.deviation == deviation)]
            peak, exact, aarc, arc = (ours[name][at] for name in ("peak", "rc", "aarc", "arc"))
            equal = f"{(excess == 0).sum()} of {len(excess)}"
            rows.append([model, percent(deviation), fixed, peak, exact, affine, aarc, arc, equal])
    header = ["Model", "Deviation", "RC, thesis", "RC", "RC exact", "AARC, thesis", "AARC", "ARC"]
    title = "Experiment 1: percent loss over nominal, mean over budgets"
    return Table("worst_case", title, [*header, "AARC = ARC"], rows)


def _ordinary_days(results: Results) -> Table:
    """What a rule gains by minimising the mean cost, and what its worst case loses."""
    settings, rows = results.settings, []
    budget = min(settings.budgets)
    days = results.ordinary_days.groupby(CELL)[["loss", "rise", "gap"]].mean()
    for model, deviation in product(settings.models, settings.deviations):
        cell = (model, budget, deviation)
        loss, rise, gap = days.loc[cell]
        refined = results.averages.loss_mean.loc[cell]["refined"]
        rows.append([model, percent(deviation), refined, gap, loss, rise])
    header = ["Model", "Deviation", "Refined rule's loss", "Its proven gap"]
    header += ["Mean-cost rule's loss", "Rise in its guarantee"]
    title = f"Experiment 3: a rule for the least mean cost, in percent, budget {budget:.15g}"
    return Table("ordinary_days", title, header, rows)


def _simulated(results: Results, measure: str, title: str) -> Table:
    settings, rows = results.settings, []
    budget = min(settings.budgets)
    for model, deviation in product(settings.models, settings.deviations):
        ours = results.averages[f"{measure}_mean"].loc[model, budget, deviation]
        theirs = published(measure, model, budget, deviation)
        rows.append([model, percent(deviation), theirs, *ours[list(POLICIES)]])
    header = ["Model", "Deviation", "Thesis", "Unrefined rule", "Refined rule", "Re-optimised"]
    return Table(measure, f"{title}, budget {budget:.15g}", header, rows)
