"""Write a study's results as CSV, text, Markdown and pictures."""

import io
import math
from pathlib import Path
from typing import Any

from pyomo_rce._experiments.charts import charts
from pyomo_rce._experiments.summary import comparisons, findings
from pyomo_rce._experiments.tables import Results, Table, all_tables
from pyomo_rce._files import write_whole
from pyomo_rce._readers.csv_output import write_csv
from pyomo_rce._text.tables import text_table


def write_outputs(folder: Path, results: Results) -> None:
    for name, frame in (
        ("experiment1", results.cases),
        ("experiment2", results.simulations),
        ("timings", results.timings.round(3)),
    ):
        rows = (map(_for_csv, row) for row in frame.itertuples(index=False))
        write_csv(folder / f"{name}.csv", frame.columns, rows)
    texts = []
    for table in all_tables(results):
        rows = (map(_for_csv, row) for row in table.rows)
        write_csv(folder / "tables" / f"{table.name}.csv", table.header, rows)
        texts.append(_as_text(table))
    write_whole(folder / "tables.txt", "\n\n".join([*texts, ""]).encode())
    write_whole(folder / "summary.md", _markdown_summary(results).encode())
    for name, figure in charts(results):
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=110)
        write_whole(folder / "plots" / f"{name}.png", image.getvalue())


def text_summary(results: Results) -> str:
    return "\n\n".join([*map(_as_text, comparisons(results)), "\n".join(findings(results))])


def _markdown_summary(results: Results) -> str:
    settings = results.settings
    parts = [
        f"Networks: {len(settings.networks)}. Instances of each: {settings.instances}. "
        f"Samples: {settings.samples}. Seed: {settings.seed}.",
        "\n".join(f"- {line}" for line in findings(results)),
    ]
    for table in comparisons(results):
        rule = ["---", *["---:"] * (len(table.header) - 1)]
        lines = [table.header, rule, *(map(_shown, row) for row in table.rows)]
        parts += [f"### {table.title}", "\n".join(f"| {' | '.join(line)} |" for line in lines)]
    return "\n\n".join(parts) + "\n"


def _as_text(table: Table) -> str:
    cells = [table.header, *([_shown(cell) for cell in row] for row in table.rows)]
    return f"{table.title}\n\n{text_table(cells)}"


def _shown(cell: Any) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "-"
    return f"{round(cell, 2) + 0.0:.2f}" if isinstance(cell, float) else str(cell)


def _for_csv(cell: Any) -> Any:
    if isinstance(cell, float):
        return None if math.isnan(cell) else float(f"{cell:.10g}")
    return cell
