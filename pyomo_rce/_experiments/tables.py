"""From the cases' records to the measures of Tables 5.2 to 5.16."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import product
from typing import Any

import pandas as pd

from pyomo_rce._experiments.grid import Case, Settings, label
from pyomo_rce._experiments.measure import GAP, METHODS, POLICIES, Record
from pyomo_rce._experiments.published import table_number
from pyomo_rce._tolerances import TOLERANCE

KEYS = [field.name for field in fields(Case)]
CELL = ["model", "budget", "deviation"]
SIMULATED = [
    f"{name}_{end}"
    for name in ("loss", "improvement", "improvement_on_rc")
    for end in ("mean", "max", "min")
]
_DAYS = ("loss", "rise", "gap")
# The thesis's names where it has them. Its RC is the plan for every demand at its peak.
_COSTS = {"RC": "peak", "RC exact": "rc", "AFF": "aarc", "ARC": "arc", "CER": "nominal"}
_LOSSES = {"PLR": "peak", "PL RC exact": "rc", "PLA": "aarc", "PL ARC": "arc"}
TITLES = {"peak": "RC", "rc": "RC exact", "aarc": "AARC", "arc": "ARC"}


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    header: list[str]
    rows: list[list[Any]]


@dataclass(frozen=True)
class Results:
    """`cases` has a row for each case, and `simulations` one for each simulated policy."""

    settings: Settings
    cases: pd.DataFrame
    simulations: pd.DataFrame
    timings: pd.DataFrame
    ordinary_days: pd.DataFrame

    @classmethod
    def of(cls, settings: Settings, records: Iterable[Record]) -> "Results":
        columns, steps = [*KEYS, "status", *METHODS, "note"], [*METHODS, "refined", "simulation"]
        cases, simulations, timings, days = [], [], [], []
        for record in records:
            key = [record[name] for name in KEYS]
            cases.append([record.get(name) for name in columns])
            timings.append([*key, *(record["seconds"].get(name) for name in steps)])
            days.append([*key, *map(record.get("ordinary_days", {}).get, _DAYS)])
            for policy in POLICIES if record["instance"] == 1 else ():
                found = record.get("simulation", {}).get(policy, {})
                simulations.append([*key, record["status"], policy, *map(found.get, SIMULATED)])

        def frame(rows: list[Any], header: list[str], numeric: Iterable[str]) -> pd.DataFrame:
            return pd.DataFrame(rows, columns=header).astype(dict.fromkeys(numeric, float))

        return cls(
            settings,
            frame(cases, columns, METHODS),
            frame(simulations, [*KEYS, "status", "policy", *SIMULATED], SIMULATED),
            frame(timings, [*KEYS, *steps], steps),
            frame(days, [*KEYS, *_DAYS], _DAYS),
        )

    @cached_property
    def solved(self) -> pd.DataFrame:
        """Means are taken over these, so that every method is averaged over the same cases."""
        return self.cases[self.cases.status == "optimal"]

    @cached_property
    def arc_excess(self) -> pd.Series:
        """For each solved case, the share by which AARC exceeds ARC; 0 where they are equal."""
        excess = self.solved.aarc / self.solved.arc - 1
        return excess.where(excess > 2 * GAP, 0.0)

    @cached_property
    def costs(self) -> pd.DataFrame:
        """Each method's mean worst-case cost, and the number of `cases`, by cell of the grid."""
        grid = (self.settings.models, self.settings.budgets, self.settings.deviations)
        cells = pd.MultiIndex.from_product(grid, names=CELL)
        groups = self.solved.groupby(CELL)
        means = groups[list(METHODS)].mean().reindex(cells)
        return means.assign(cases=groups.size().reindex(cells, fill_value=0)).sort_index()

    @cached_property
    def losses(self) -> pd.DataFrame:
        """As in the thesis, the percent by which a mean cost exceeds the mean nominal cost."""
        return 100 * (self.costs[list(TITLES)].div(self.costs.nominal, axis=0) - 1)

    @cached_property
    def averages(self) -> pd.DataFrame:
        """The simulation's measures, averaged over the networks."""
        return self.simulations.groupby([*CELL, "policy"])[SIMULATED].mean()

    def over_budgets(self, values: pd.Series, model: str) -> list[float]:
        """For each deviation, the mean of a measure that is given by cell."""
        budgets, deviations = self.settings.budgets, self.settings.deviations
        return [sum(values[model, b, d] for b in budgets) / len(budgets) for d in deviations]

    def budget_ratios(self, model: str, method: str) -> list[float]:
        """CRV: for each deviation, the loss at the least budget over that at the greatest."""
        loss, budgets = self.losses[method], self.settings.budgets
        return [
            _ratio(loss[model, min(budgets), deviation], loss[model, max(budgets), deviation])
            for deviation in self.settings.deviations
        ]


def percent(deviation: float) -> str:
    return f"{100 * deviation:g}%"


def all_tables(results: Results) -> Iterator[Table]:
    settings = results.settings
    yield from (_worst_cases(results, model) for model in settings.models)
    yield from _across_models(results)
    for model, budget in product(settings.models, settings.budgets):
        yield _simulation(results, model, budget)


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if abs(bottom) > TOLERANCE else math.nan


def _worst_cases(results: Results, model: str) -> Table:
    settings, rows = results.settings, []
    deviations = list(settings.deviations)
    for budget in sorted(settings.budgets, reverse=True):
        costs = results.costs.loc[model, budget].loc[deviations]
        losses = results.losses.loc[model, budget].loc[deviations]
        first = f"{budget:.15g}"
        for name, method in _COSTS.items():
            rows.append([first, name, *(100 * costs[method] / costs.peak), None])
        for name, method in _LOSSES.items():
            loss = losses[method]
            rows.append([first, name, *loss, _ratio(loss[max(deviations)], loss[min(deviations)])])
        rows.append([first, "Cases", *costs.cases, None])
    for method, name in TITLES.items():
        rows.append(["", f"CRV({name})", *results.budget_ratios(model, method), None])
    title = f"Worst-case costs, {model} model (Table {table_number(model)})"
    header = ["Budget", "Measure", *map(percent, deviations), "URV"]
    return Table(f"worst_case_{model}", title, header, rows)


def _across_models(results: Results) -> Iterator[Table]:
    settings, costs = results.settings, results.costs
    header = ["Model", "Method", *map(percent, settings.deviations)]
    losses, ratios, savings = [], [], []
    for model, (method, name) in product(settings.models, TITLES.items()):
        losses.append([model, name, *results.over_budgets(results.losses[method], model)])
        ratios.append([model, name, *results.budget_ratios(model, method)])
        if method != "peak":
            saved = 100 * (1 - costs[method] / costs.peak)
            savings.append([model, name, *results.over_budgets(saved, model)])
    mean = "mean over budgets"
    yield Table("losses", f"Percent loss over nominal, {mean} (Table 5.4)", header, losses)
    yield Table("crv", "Loss at the least budget over the greatest (Table 5.5)", header, ratios)
    yield Table("improvement", f"Percent improvement on RC, {mean} (Table 5.6)", header, savings)


def _simulation(results: Results, model: str, budget: float) -> Table:
    settings, rows = results.settings, []
    found = results.simulations.set_index([*CELL, "policy", "network"]).sort_index()[SIMULATED]
    for deviation, policy in product(settings.deviations, POLICIES):
        block = found.loc[model, budget, deviation, policy]
        first = [percent(deviation), policy]
        rows += [[*first, name, *block.loc[name]] for name in map(label, settings.networks)]
        counted = f"Average of {block.loss_mean.count()}"
        rows.append([*first, counted, *results.averages.loc[model, budget, deviation, policy]])
    number = table_number(model, budget)
    title = f"Simulation in percent, {model} model, budget {budget:.15g}"
    header = ["Deviation", "Policy", "Network", *SIMULATED]
    name = f"simulation_{model}_{budget:.15g}"
    return Table(name, title + (f" (Table {number})" if number else ""), header, rows)
