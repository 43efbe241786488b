"""Plots, as matplotlib figures that pyplot does not know of."""

import io
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter

from pyomo_rce._errors import ModelError, listing
from pyomo_rce._policy.policy import Policy
from pyomo_rce._policy.result import Result, plan_in
from pyomo_rce._reports.calibration import curves, nines
from pyomo_rce._reports.drawing import ADDED, ADDED_INK, FULL, INK, Drawing, draw, height_for
from pyomo_rce._reports.layout import places
from pyomo_rce._reports.plan_graph import plan_graph
from pyomo_rce._reports.words import METHODS, amount, counted, method_words
from pyomo_rce._text.numbers import number
from pyomo_rce._text.tables import printable
from pyomo_rce._tolerances import SAME

# Methods often tie, so each has its own marker and dashes, and later ones are drawn smaller.
_METHOD_STYLES: dict[str, dict[str, Any]] = {
    "nominal": {"color": "#7b8794", "marker": ".", "linestyle": ":"},
    "peak": {"color": FULL, "marker": "^", "markersize": 8},
    "rc": {"color": "#e08a00", "marker": "s", "linestyle": "-."},
    "aarc": {"color": "#2b74b3", "marker": "o", "markersize": 8, "markerfacecolor": "white"},
    "arc": {"color": "#12805c", "marker": "D", "markersize": 3.5, "linestyle": "--"},
}
_SIMULATED: dict[str, tuple[str, str, Any]] = {
    "cost": ("Following the plan", "#2b74b3", "-"),
    "reoptimized_cost": ("Re-optimising", "#12805c", "--"),
    "hindsight_cost": ("With hindsight", "#7b8794", ":"),
}
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


class _Figure(Figure):
    """A notebook shows an ordinary figure only once pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plot_network(
    policy: Policy | Result,
    *,
    network: Any = None,
    failed: Any = None,
    period: Any = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a plan on its nodes' coordinates, or on a seeded layout where they have none.

    A link's width shows its `worst_load` and its colour its `utilisation`, as `plan_graph` gives
    them; a yellow band marks an expansion. A node's size shows its demand.

    Args:
        policy: A policy, or a result that has one.
        network: A `NetworkFlow` block or its name, where the model has several.
        failed: With `Failures`, the one state to show.
        period: With `Periods`, the one to show; by default the last.
        ax: Axes to draw on. By default, a new figure.

    Examples:
        >>> import pyomo_rce as rce
        >>> figure = rce.plot_network(rce.solve(rce.example(rce.Box(deviation=0.25))))
    """
    graph = plan_graph(policy, network=network, failed=failed, period=period)
    points = places(graph)
    if ax is None:
        width = 720 if points[:, 1].max() < 0.7 else 576
        height = height_for(points, width, 600)
        total = height + 96
        ax = _Figure(figsize=(width / 72, total / 72)).add_axes((0, 48 / total, 1, height / total))
    frame = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    per_pixel = 72 / ax.figure.dpi
    drawing = draw(graph, points, frame.width * per_pixel, frame.height * per_pixel)
    _draw_marks(ax, drawing)
    _draw_key(ax, drawing, graph.graph["load_basis"] == "worst_case")
    added = [extra for *_, extra in graph.edges(data="added") if extra]
    built = f"add {amount(sum(added))} on {counted(len(added), 'link')}" if added else "add nothing"
    built += f" by {graph.graph['period']}" if "period" in graph.graph else ""
    title = f"{printable(graph.name)}: {built}" if graph.name else built.capitalize()
    ax.set_title(f"{title}\n{method_words(plan_in(policy))[0]}", color=INK, size=11, **_LITERAL)
    return _figure_of(ax)


def plot_costs(table: pd.DataFrame, x: Hashable, *, ax: Axes | None = None) -> Figure:
    """Draw each method's worst-case cost against a setting, such as the deviation or the budget.

    Args:
        table: A column for `x`, and one of numbers for each method. Rows with the same `x` are
            averaged. A missing or infinite cost leaves a gap in its line.
        x: The name of the column, or of the index, for the horizontal axis.
        ax: Axes to draw on. By default, a new figure.

    Examples:
        >>> import pyomo_rce as rce
        >>> import pandas as pd
        >>> table = pd.DataFrame({"deviation": [0.1, 0.2], "rc": [278, 326]})
        >>> figure = rce.plot_costs(table, "deviation")
    """
    _check_table(table, "plot_costs")
    if x not in table.columns and x not in table.index.names:
        raise ModelError(f"x is {x!r}, which the table lacks. Use one of {listing(table.columns)}.")
    table = table if x in table.columns else table.reset_index(x)
    costs = pd.DataFrame({name: _numbers(table, name) for name in table.columns if name != x})
    if costs.empty:
        raise ModelError(f"The table has no column but {x!r}. Add one for each method.")
    # A mean over the feasible rows alone would make a method look cheaper than it is.
    means = costs.groupby(table[x].to_numpy()).agg(lambda values: values.mean(skipna=False))
    numeric = pd.api.types.is_numeric_dtype(means.index)
    settings = means.index.to_numpy() if numeric else np.arange(len(means))
    ax = _chart_axes(ax)
    lines = [
        ax.plot(settings, means[name], **_METHOD_STYLES.get(str(name).lower(), {"marker": "o"}))[0]
        for name in means
    ]
    _legend(ax, lines, [METHODS.get(str(name).lower(), [str(name)])[0] for name in means])
    if not numeric:
        ax.set_xticks(settings, [printable(str(setting)) for setting in means.index], **_LITERAL)
    else:
        if len(settings) <= 8:
            ax.set_xticks(settings)
        as_share = str(x).lower() == "deviation" and settings.max() <= 1
        ax.xaxis.set_major_formatter(_ticks(100, "%") if as_share else _ticks())
    ax.yaxis.set_major_formatter(_ticks())
    ax.set_xlabel(printable(str(x)[:1].upper() + str(x)[1:]), **_LITERAL)
    ax.set_ylabel("Worst-case cost")
    return _figure_of(ax)


def plot_calibration(result: Result, *, ax: Axes | None = None) -> Figure:
    """Draw cost against the share carried for each plan that `rce.calibrate` tried.

    Args:
        result: What `rce.calibrate` returns.
        ax: Axes to draw on. By default, a new figure.

    Examples:
        >>> import pyomo_rce as rce
        >>> import pandas as pd
        >>> history = pd.DataFrame({"a": [50, 60, 70, 55] * 25, "b": [45, 40, 30, 35] * 25})
        >>> figure = rce.plot_calibration(rce.calibrate(rce.example(), history, carry=0.9))
    """
    if (table := getattr(result, "calibration", None)) is None:
        raise ModelError("plot_calibration needs what rce.calibrate returns. Give that.")
    ax, count, listed = _chart_axes(ax), table.attrs["observations"], curves(table)
    lines = [
        ax.plot(nines(own["carried"], count), own["cost"], ".-", color=colour)[0]
        for _, colour, own in listed
    ]
    _legend(ax, lines, [name for name, *_ in listed])
    chosen = table[table["chosen"]]
    ax.plot(nines(chosen["carried"], count), chosen["cost"], "o", ms=12, mfc="none", color=INK)
    ax.axvline(float(nines(table.attrs["carry"], count)), color=INK, linestyle=":")
    ticks = range(int(nines(1.0, count)) + 1)
    ax.set_xticks(ticks, [f"{100 - 100 / 10**at:g}%" for at in ticks])
    ax.yaxis.set_major_formatter(_ticks())
    ax.set(xlabel="Carried, of the observations left out", ylabel="Cost")
    return _figure_of(ax)


def plot_distribution(
    simulated: pd.DataFrame, guarantee: float | None = None, *, ax: Axes | None = None
) -> Figure:
    """Draw histograms of simulated cost: as planned, re-optimised, and with hindsight.

    Scenarios that are not served are left out, and counted in the legend.

    Args:
        simulated: What `rce.simulate` returns.
        guarantee: A value to mark with a line, such as `policy.objective`.
        ax: Axes to draw on. By default, a new figure.

    Examples:
        >>> import pyomo_rce as rce
        >>> policy = rce.solve(rce.example(rce.Box(deviation=0.25))).policy
        >>> figure = rce.plot_distribution(rce.simulate(policy, 50), policy.objective)
    """
    _check_table(simulated, "plot_distribution")
    costs = {name: _numbers(simulated, name) for name in _SIMULATED if name in simulated.columns}
    if "cost" in costs and "feasible" in simulated.columns:
        costs["cost"][~simulated["feasible"].to_numpy(bool)] = np.nan
    served = {name: values[~np.isnan(values)] for name, values in costs.items()}
    pooled = np.concatenate([np.empty(0), *served.values()])
    if not len(pooled):
        raise ModelError(
            f"The table has no finite cost under {listing(_SIMULATED)}. Give what rce.simulate "
            "returns, for scenarios that can be served."
        )
    low, high = pooled.min(), pooled.max()
    spare = 0.005 * (abs(high) or 1) if np.isclose(low, high, rtol=SAME, atol=0) else 0
    count = int(np.clip(np.sqrt(len(simulated)), 9, 45))
    edges = np.linspace(low - spare, high + spare, count + 1)
    ax = _chart_axes(ax)
    handles: list[Any] = []
    texts = []
    for name, values in served.items():
        label, colour, dashes = _SIMULATED[name]
        shares = np.histogram(values, edges)[0] / len(simulated)
        ax.stairs(shares, edges, fill=True, color=colour, alpha=0.13)
        ax.stairs(shares, edges, color=colour, linestyle=dashes, linewidth=1.5)
        handles.append(Line2D([], [], color=colour, linestyle=dashes))
        mean = [f"mean {amount(values.mean())}"] if len(values) else []
        missing = len(simulated) - len(values)
        lacking = [f"{missing:,} not served"] if missing else []
        texts.append(f"{label}: {'; '.join(mean + lacking)}")
    if guarantee is not None:
        handles.append(ax.axvline(guarantee, color=FULL))
        texts.append(f"Guarantee: {amount(guarantee)}")
    _legend(ax, handles, texts)
    ax.locator_params(axis="x", nbins=6)
    ax.xaxis.set_major_formatter(_ticks())
    ax.yaxis.set_major_formatter(_ticks(100, "%"))
    ax.set(xlabel="Cost", ylabel=f"Share of {counted(len(simulated), 'scenario')}")
    return _figure_of(ax)


def _draw_marks(ax: Axes, drawing: Drawing) -> None:
    lines = drawing.lines
    segments, colours = [(line.start, line.end) for line in lines], [line.colour for line in lines]
    for paint, widths in (
        (ADDED, [line.halo for line in lines]),
        (colours, [line.width for line in lines]),
    ):
        ax.add_collection(
            LineCollection(segments, colors=paint, linewidths=widths, capstyle="round")
        )
    pointed = [line for line in lines if line.arrow]
    fills = [line.colour for line in pointed]
    ax.add_collection(PolyCollection([line.arrow for line in pointed], facecolors=fills, zorder=2))
    for supplies, marker in ((False, "o"), (True, "s")):
        dots = [dot for dot in drawing.dots if dot.supplies == supplies]
        x, y = np.reshape([dot.centre for dot in dots], (-1, 2)).T
        areas, fills = [(2 * dot.radius) ** 2 for dot in dots], [dot.fill for dot in dots]
        ax.scatter(x, y, areas, fills, marker=marker, edgecolors=INK, linewidths=0.7, zorder=3)
    for label in drawing.labels:
        look: dict[str, Any] = {"color": INK}
        if label.is_addition:
            box = {"boxstyle": "round,pad=0.15", "facecolor": ADDED, "linewidth": 0}
            look = {"color": ADDED_INK, "weight": "bold", "bbox": box}
        else:
            look["path_effects"] = [withStroke(linewidth=2.2, foreground="white")]
        look.update(_LITERAL, ha="center", va="center", size=0.92 * label.size, zorder=4)
        ax.text(*label.centre, label.text, **look)
    ax.set(xlim=(0, drawing.width), ylim=(drawing.height, 0), aspect="equal")
    ax.set_axis_off()


def _draw_key(ax: Axes, drawing: Drawing, one_scenario: bool) -> None:
    key = {text: {"color": colour, "lw": 3} for colour, text in drawing.load_classes.items()}
    if drawing.expands:
        key["expanded"] = {"color": ADDED, "lw": 8}
    if drawing.has_supply:
        key["supply"] = {"color": INK, "lw": 0, "marker": "s"}
    looks: Any = key.values()
    when = "in the worst-case scenario" if one_scenario else "at its highest"
    ax.legend(
        [Line2D([], [], **look) for look in looks],
        list(key),
        title=f"Load {when}, as a share of capacity",
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=max(1, int(drawing.width // 72)),
        frameon=False,
        fontsize=8,
        title_fontsize=8,
        handlelength=1.4,
        columnspacing=1.4,
    )


def _check_table(table: Any, caller: str) -> None:
    if not isinstance(table, pd.DataFrame) or table.empty or not table.columns.is_unique:
        raise ModelError(f"{caller} needs a DataFrame with rows, and no two columns of one name.")


def _numbers(table: pd.DataFrame, column: Hashable) -> np.ndarray:
    """A column's values, with NaN for any that is missing or infinite."""
    try:
        values = pd.to_numeric(table[column]).to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise ModelError(
            f"The column {column!r} does not hold costs. Leave it out of the table."
        ) from None
    return np.where(np.isfinite(values), values, np.nan)


def _chart_axes(ax: Axes | None) -> Axes:
    ax = ax or _Figure(figsize=(6.8, 4.4), layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e4e7eb")
    ax.set_axisbelow(True)
    return ax


def _legend(ax: Axes, handles: list[Any], texts: list[str]) -> None:
    """Above the axes, where it hides nothing."""
    legend = ax.legend(
        handles,
        [printable(text) for text in texts],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=2,
        frameon=False,
        fontsize=9,
    )
    for text in legend.get_texts():
        text.set(**_LITERAL)


def _ticks(factor: float = 1, unit: str = "") -> FuncFormatter:
    return FuncFormatter(lambda value, _: number(factor * value) + unit)


def _figure_of(ax: Axes) -> Figure:
    return ax.figure.figure
