"""What the page says of a network's periods, and its timeline."""

from dataclasses import dataclass

import numpy as np

from pyomo_rce._network.horizon import period_of
from pyomo_rce._network.planned import PlannedNetwork
from pyomo_rce._network.schedule import ranges_of, steps_of, triggers_in_words
from pyomo_rce._reports.tables import Row, Table
from pyomo_rce._reports.words import amount, counted, in_arrows
from pyomo_rce._text.numbers import number
from pyomo_rce._text.tables import without_empty_columns

_MOST_LANES = 15


@dataclass(frozen=True)
class Bar:
    """The amount at the forecast, the least and the most, as shares of a period's width."""

    label: str
    forecast: float
    least: float
    most: float


@dataclass(frozen=True)
class SchedulePart:
    """The timeline has a lane for all links and for each that gains most, with a bar a period."""

    periods: list[str]
    sentences: list[str]
    now: float
    lanes: list[tuple[str, list[Bar]]]
    steps: Table
    waits: bool


def schedule_part(planned: PlannedNetwork) -> SchedulePart | None:
    plan, network = planned.plan, planned.network
    if (horizon := network.horizon) is None:
        return None
    steps, periods = steps_of(plan, network), horizon.periods
    by_period = [
        tuple(k.expansion for k in network.links if period_of(k.ends) == t) for t in periods
    ]
    totals = ranges_of(plan, planned.sums(by_period)).T
    by_link: dict[str, np.ndarray] = {}
    for step in steps:
        own = by_link.setdefault(in_arrows(step.link.lasting_name), np.zeros(totals.shape))
        own[periods.index(step.period)] = step.at_forecast, step.least, step.most
    largest = sorted(by_link.items(), key=lambda lane: -lane[1][:, 2].sum())[:_MOST_LANES]
    longest = max((own.max() for _, own in largest), default=1.0)
    lanes = [("All links", _bars(totals, totals.max() or 1.0))]
    lanes += [(name, _bars(own, longest)) for name, own in largest]

    count, waits = (
        sum(step.period == periods[0] for step in steps),
        any(k.least < k.most for k in steps),
    )
    now = f"add {amount(totals[0, 0])} on {counted(count, 'link')}" if count else "add nothing"
    sentences = [f"Now, for {periods[0]}, {now}."]
    if waits:
        sentences.append(
            "Later amounts wait for the demands of the periods before. Each is its amount at the "
            "forecast, plus the number in brackets for each unit by which a demand is above "
            "its forecast. The table names the strongest of those triggers."
        )
    if horizon.discount:
        sentences.append(f"Costs are discounted to {periods[0]}, at {100 * horizon.discount:g}%.")
    sized_by = planned.sized_by
    rows = [
        [
            "Link",
            "Period",
            "At forecast" if waits else "Add",
            "Least",
            "Most",
            "Modules",
            "Sized by the failure of",
        ]
    ]
    for step in steps:
        ends = (number(end) * (step.least < step.most) for end in (step.least, step.most))
        cells = [str(step.period), number(step.at_forecast), *ends, planned.bought(step.link)]
        rows.append(
            [in_arrows(step.link.lasting_name), *cells, in_arrows(sized_by.get(step.link, ""))]
        )
    header, *rows = without_empty_columns(rows)
    notes = [in_arrows(triggers_in_words(step, network)) for step in steps]
    table = Table(header, list(map(Row, rows, notes)), shown=max(count, 20))
    return SchedulePart(
        list(map(str, periods)), sentences, float(totals[0, 0]), lanes, table, waits
    )


def _bars(amounts: np.ndarray, longest: float) -> list[Bar]:
    bars = []
    for own in amounts:
        forecast, least, most = map(amount, own.tolist())
        label = f"{forecast} ({least}–{most})" if least != most else forecast * bool(own[0])
        bars.append(Bar(label, *(100 * own.clip(0) / longest).round(1).tolist()))
    return bars
