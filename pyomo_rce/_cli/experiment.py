"""`pyomo-rce experiment`: the thesis's experiments, into a folder."""

import argparse
from dataclasses import fields, replace


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        default="experiment",
        metavar="FOLDER",
        help="where the results go; a run that was stopped goes on in it (default: experiment)",
    )
    grid = parser.add_argument_group("the grid (default: the thesis's)")
    grid.add_argument("--quick", action="store_true", help="start from a small grid of 24 cases")
    grid.add_argument("--networks", nargs="+", metavar="NETWORK", help="files or TopoHub names")
    grid.add_argument("--models", nargs="+", metavar="MODEL", help="main, modular, fixed-charge")
    grid.add_argument("--budgets", nargs="+", type=float, metavar="B", help="1000 3000 10000")
    grid.add_argument("--deviations", nargs="+", type=float, metavar="D", help="0.05 0.1 0.15")
    grid.add_argument("--instances", type=int, metavar="N", help="for each network (default: 5)")
    grid.add_argument("--samples", type=int, metavar="N", help="in a simulation (default: 2000)")
    grid.add_argument("--seed", type=int, metavar="N", help="of all random data (default: 0)")
    running = parser.add_argument_group("running")
    where = running.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="processes (default: every core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    running.add_argument(
        "--time-limit",
        type=float,
        default=60.0,
        metavar="SECONDS",
        help="for each solve (default: 60)",
    )
    running.add_argument(
        "--retry", action="store_true", help="run again the cases that did not end optimal"
    )
    running.add_argument("--no-progress", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> int:
    """0 if every case was solved to optimality, and otherwise 1."""
    from pyomo_rce._experiments.grid import QUICK, Settings
    from pyomo_rce._experiments.outputs import text_summary
    from pyomo_rce._experiments.study import Execution, run_study
    from pyomo_rce._text.tables import printable

    changes = {
        field.name: tuple(value) if isinstance(value, list) else value
        for field in fields(Settings)
        if (value := getattr(arguments, field.name)) is not None
    }
    settings = replace(QUICK if arguments.quick else Settings(), **changes)  # type: ignore[arg-type]
    execution = Execution(
        workers=arguments.workers,
        scheduler=arguments.scheduler,
        time_limit=arguments.time_limit,
        retry=arguments.retry,
        progress=not arguments.no_progress,
    )
    results = run_study(arguments.folder, settings, execution)
    print(f"{text_summary(results)}\n\nTables and plots are in {printable(arguments.folder)}")
    return 0 if len(results.solved) == len(settings) else 1
