"""What a calibration tried: cost against the share that was carried."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_rce._reports.tables import Row, Table
from pyomo_rce._reports.words import amount
from pyomo_rce._studies.calibration.trials import RULE_OF_THUMB

if TYPE_CHECKING:
    import pandas as pd

COLOURS = ("#2b74b3", "#12805c", "#e08a00", "#8a5cb8", "#d1352b")
RULE_COLOUR = "#7b8794"


def calibration_rows(table: "pd.DataFrame") -> list[list[str]]:
    """Of each kind, the least that is enough; or else the last that was tried."""
    rows = [["Plan", "Headroom", "Cost", "Carried", ""]]
    for _, own in table.groupby("kind", sort=False):
        row = own[own["enough"]].iloc[0] if own["enough"].any() else own.iloc[-1]
        verdict = "chosen" if row["chosen"] else "" if row["enough"] else "too little"
        cells = [f"{row['headroom']:+.0%}", amount(row["cost"]), f"{row['carried']:.2%}", verdict]
        rows.append([row["kind"].capitalize(), *cells])
    return rows


def curves(table: "pd.DataFrame") -> list[tuple[str, str, "pd.DataFrame"]]:
    """The name, the colour and the trials of each kind."""
    colours = iter(COLOURS)
    return [
        (str(kind).capitalize(), RULE_COLOUR if kind == RULE_OF_THUMB else next(colours), own)
        for kind, own in table.groupby("kind", sort=False)
    ]


def nines(carried: "np.ndarray | float", count: int) -> np.ndarray:
    """A scale on which 90%, 99% and 99.9% are a step apart. No miss counts as half of one."""
    return -np.log10(np.maximum(1 - carried, 0.5 / count))


@dataclass(frozen=True)
class CalibrationPart:
    """Positions in the plot run from 0 to 100. Each line has a name, a colour and its points."""

    sentence: str
    table: Table
    lines: list[tuple[str, str, list[list[float]]]]
    chosen: list[list[float]]
    wanted: float
    share_ticks: list[tuple[float, str]]
    cost_ticks: list[tuple[float, str]]


def calibration_part(table: "pd.DataFrame | None") -> CalibrationPart | None:
    if table is None or table.empty:
        return None
    carry, count = table.attrs["carry"], table.attrs["observations"]
    right, top = float(nines(1.0, count)), 1.02 * table["cost"].abs().max() or 1.0
    left = int(nines(min(carry, table["carried"].min()), count))
    step = float(f"{(top - 0.98 * table['cost'].abs().min()) / 4:.1g}")
    bottom = 0.98 * table["cost"].abs().min() // step * step

    def across(level: Any) -> Any:
        return 100 * (level - left) / (right - left)

    def up(cost: Any) -> Any:
        return 100 * (abs(cost) - bottom) / (top - bottom)

    def placed(own: "pd.DataFrame") -> list[list[float]]:
        levels = nines(own["carried"].to_numpy(), count)
        return np.c_[across(levels), up(own["cost"])].round(1).tolist()

    header, *rows = calibration_rows(table)
    return CalibrationPart(
        f"Each plan was fitted with one block of the history left out, and judged on that block, "
        f"for each block in turn: {count:,} observations in all. It had to carry {100 * carry:g}%. "
        "The rule of thumb splits traffic equally over shortest paths, and gives each link that "
        "percentile of its load, with headroom.",
        Table(header, [Row(cells, marked=cells[-1] == "chosen") for cells in rows]),
        [(name, colour, placed(own)) for name, colour, own in curves(table)],
        placed(table[table["chosen"]]),
        float(across(nines(carry, count))),
        [(across(at), f"{100 - 100 / 10**at:g}%") for at in range(left, int(right) + 1)],
        [(up(cost), amount(cost)) for cost in np.arange(bottom, top, step).tolist()],
    )
