"""A study's plots, each with a panel for each model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyomo_rce._experiments.grid import label
from pyomo_rce._experiments.measure import POLICIES
from pyomo_rce._experiments.published import published
from pyomo_rce._experiments.tables import Results, percent
from pyomo_rce._text.tables import printable

_RED, _AMBER, _BLUE, _GREEN = "#c0392b", "#e08a00", "#2b74b3", "#12805c"
_HOLLOW = {"markersize": 8, "markerfacecolor": "white"}
_LOOKS: dict[str, dict[str, Any]] = {
    "peak": {"label": "RC (peak)", "color": _RED, "marker": "^"},
    "rc": {"label": "RC exact", "color": _AMBER, "marker": "s", "linestyle": "-."},
    "aarc": {"label": "AARC", "color": _BLUE, "marker": "o", **_HOLLOW},
    "arc": {"label": "ARC", "color": _GREEN, "marker": "D", "markersize": 3, "linestyle": "--"},
    "unrefined": {"label": "Unrefined rule", "color": _AMBER, "marker": "s"},
    "refined": {"label": "Refined rule", "color": _BLUE, "marker": "o", **_HOLLOW},
    "reoptimized": {"label": "Re-optimised routing", "color": _GREEN, "marker": "D", "ms": 4},
}
_THESIS = {
    "PLR": ("RC, thesis", _RED),
    "PLA": ("AARC, thesis", _BLUE),
    "loss": ("Thesis", "#52606d"),
}


def charts(results: Results) -> Iterator[tuple[str, Figure]]:
    settings = results.settings
    budget, deviation = min(settings.budgets), max(settings.deviations)
    by_deviation = [(budget, each) for each in sorted(settings.deviations)]
    by_budget = [(each, deviation) for each in sorted(settings.budgets)]
    at_budget, at_deviation = f"budget {budget:.15g}", f"deviation {percent(deviation)}"
    for axis, cells, where in (
        ("deviation", by_deviation, at_budget),
        ("budget", by_budget, at_deviation),
    ):
        title = f"Worst-case cost above nominal, at {where}"
        yield f"cost_by_{axis}", _lines(results, results.losses, ("PLR", "PLA"), axis, cells, title)
    losses = results.averages.loss_mean.unstack("policy")[list(POLICIES)]
    title = f"Mean loss against hindsight, at {at_budget}"
    yield "loss_by_deviation", _lines(results, losses, ("loss",), "deviation", by_deviation, title)
    yield "loss_by_network", _by_network(results, budget, deviation, f"{title} and {at_deviation}")


def _lines(
    results: Results,
    ours: Any,
    theirs: tuple[str, ...],
    axis: str,
    cells: list[tuple[float, float]],
    title: str,
) -> Figure:
    figure, panels = _panels(results, title, height=3.8)
    is_budget = axis == "budget"
    places = list(range(len(cells))) if is_budget else [deviation for _, deviation in cells]
    for model, panel in panels.items():
        for name, values in ours.items():
            panel.plot(places, [values[model, *cell] for cell in cells], **_LOOKS[name])
        for measure in theirs:
            figures = [published(measure, model, *cell) for cell in cells]
            if np.isfinite(figures).any():
                text, colour = _THESIS[measure]
                panel.plot(places, figures, ":x", color=colour, label=text, linewidth=1)
        panel.set_xticks(places, [f"{b:.15g}" if is_budget else percent(d) for b, d in cells])
        panel.set_xlabel(axis.capitalize())
        panel.yaxis.set_major_formatter("{x:g}%")
    panel.set_ylim(bottom=0)
    return _with_legend(figure)


def _by_network(results: Results, budget: float, deviation: float, title: str) -> Figure:
    names = [label(network) for network in results.settings.networks]
    figure, panels = _panels(results, title, height=1.8 + 0.25 * len(names))
    found = results.simulations
    chosen = found[(found.budget == budget) & (found.deviation == deviation)]
    for model, panel in panels.items():
        for policy in POLICIES:
            losses = chosen.loss_mean[(chosen.model == model) & (chosen.policy == policy)]
            panel.plot(losses, range(len(names)), linestyle="", **_LOOKS[policy])
        panel.set_yticks(range(len(names)), map(printable, names), parse_math=False)
        panel.set_ylim(len(names) - 0.5, -0.5)
        panel.xaxis.set_major_formatter("{x:g}%")
        panel.locator_params(axis="x", nbins=5)
    return _with_legend(figure)


def _panels(results: Results, title: str, height: float) -> tuple[Figure, dict[str, Axes]]:
    models = results.settings.models
    figure = Figure(figsize=(max(7.0, 3.2 * len(models)), height), layout="constrained")
    figure.suptitle(title)
    row = figure.subplots(1, len(models), sharex=True, sharey=True, squeeze=False)[0]
    for model, panel in zip(models, row, strict=True):
        panel.set_title(f"{model.capitalize()} model", size=10)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(axis="y", color="#e4e7eb")
    return figure, dict(zip(models, row, strict=True))


def _with_legend(figure: Figure) -> Figure:
    handles, texts = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, texts, loc="outside lower center", ncols=6, frameon=False, fontsize=9)
    return figure
