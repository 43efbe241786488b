"""What a calibration tried: cost against the share that was carried."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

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
    right, top = (
        max(nines(1.0, count), nines(carry, count)),
        1.05 * table["cost"].abs().max() or 1.0,
    )

    def placed(own: "pd.DataFrame") -> list[list[float]]:
        across = 100 * nines(own["carried"].to_numpy(), count) / right
        return np.c_[across, 100 * own["cost"].abs() / top].round(1).tolist()

    header, *rows = calibration_rows(table)
    step = float(f"{top / 4:.1g}")
    return CalibrationPart(
        f"Each plan was fitted with one block of the history left out, and judged on that block, "
        f"for each block in turn: {count:,} observations in all. It had to carry {100 * carry:g}%. "
        "The rule of thumb splits traffic equally over shortest paths, and gives each link that "
        "percentile of its load, with headroom.",
        Table(header, [Row(cells, marked=cells[-1] == "chosen") for cells in rows]),
        [(name, colour, placed(own)) for name, colour, own in curves(table)],
        placed(table[table["chosen"]]),
        float(100 * nines(carry, count) / right),
        [(100 * at / right, f"{100 - 100 / 10**at:g}%") for at in range(int(right) + 1)],
        [(100 * cost / top, amount(cost)) for cost in np.arange(0, top, step).tolist()],
    )
