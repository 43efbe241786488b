"""The measures, from records whose answers can be worked out by hand."""

import csv
from dataclasses import asdict

import pytest

from pyomo_rce._experiments.grid import Settings
from pyomo_rce._experiments.measure import POLICIES
from pyomo_rce._experiments.outputs import write_outputs
from pyomo_rce._experiments.tables import SIMULATED, Results, all_tables

SETTINGS = Settings(
    networks=("small", "=large$"),
    models=("main",),
    budgets=(1000.0, 10000.0),
    deviations=(0.05, 0.15),
    instances=1,
)


def record(case):
    nominal, rise = (100, 1) if case.network == "small" else (300, 2)
    rise *= case.deviation * (2 if case.budget == 1000 else 1)
    shares = {"nominal": 0, "peak": 1, "rc": 0.5, "aarc": 0.25, "arc": 0.25}
    if case.network == "small" and case.deviation == 0.15:
        shares["arc"] = 0.2
    return {
        **asdict(case),
        **{method: nominal * (1 + share * rise) for method, share in shares.items()},
        "simulation": {
            policy: dict.fromkeys(SIMULATED, nominal / 100 / place)
            for place, policy in enumerate(POLICIES, 1)
        },
        "status": "optimal",
        "note": "",
        "seconds": {},
    }


def rows_of(results, name, labels):
    table = next(table for table in all_tables(results) if table.name == name)
    return {tuple(row[:labels]): row[labels:] for row in table.rows}


def test_the_measures_are_ratios_of_mean_costs():
    results = Results.of(SETTINGS, map(record, SETTINGS.cases()))
    rows = rows_of(results, "worst_case_main", 2)
    # At 5% the mean nominal cost is 200, and the mean peak cost (105 + 330) / 2.
    assert rows["10000", "PLR"] == pytest.approx([8.75, 26.25, 3])
    assert rows["10000", "PLA"] == pytest.approx([2.1875, 6.5625, 3])
    assert rows["10000", "CER"][0] == pytest.approx(100 * 200 / 217.5)
    assert rows["10000", "AFF"][0] == pytest.approx(100 * 204.375 / 217.5)
    assert rows["", "CRV(RC)"][:2] == pytest.approx([2, 2])
    assert rows_of(results, "losses", 2)["main", "RC"] == pytest.approx([13.125, 39.375])
    saving = 100 * (13.125 / 217.5 + 26.25 / 235) / 2
    assert rows_of(results, "improvement", 2)["main", "AARC"][0] == pytest.approx(saving)
    rows = rows_of(results, "simulation_main_1000", 3)
    assert rows["15%", "refined", "small"][0] == 0.5
    assert rows["15%", "refined", "Average of 2"][0] == 1


def test_unsolved_cases_are_counted_and_kept_out_of_every_mean(tmp_path):
    records = [record(case) for case in SETTINGS.cases()]
    for unsolved, status in ((records[0], "time_limit"), (records[4], "infeasible")):
        unsolved.update(status=status, aarc=None)
        del unsolved["simulation"]
    records[1].update(status="time_limit")
    del records[1]["simulation"]
    results = Results.of(SETTINGS, records)
    rows = rows_of(results, "worst_case_main", 2)
    assert rows["1000", "Cases"][:2] == [0, 1]
    assert rows["1000", "PLR"][1] == pytest.approx(60)

    for name in ("tables", "plots"):
        (tmp_path / name).mkdir()
    write_outputs(tmp_path, results)
    summary = (tmp_path / "summary.md").read_text()
    assert "5 of 8 cases were solved" in summary
    assert "1 infeasible, 2 out of time" in summary
    assert "AARC equals ARC in 4 of 5 cases" in summary
    assert "refined rule 1.50%, re-optimised routing 1.00%" in summary
    assert "(the thesis, on its own instances: 5.26%)" in summary
    with (tmp_path / "experiment1.csv").open() as file:
        written = list(csv.DictReader(file))
    assert len(written) == 8
    assert [written[4][key] for key in ("network", "status", "aarc")] == [
        "'=large$",
        "infeasible",
        "",
    ]
