"""Parse the command line, run a command, and turn errors and warnings into plain lines."""

import argparse
import importlib
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from pyomo_rce import __version__
from pyomo_rce._cli import flags
from pyomo_rce._errors import RCEError, RCEWarning, SizeError, SolverError
from pyomo_rce._solvers.clock import Clock

_NO_PLAN, _BAD_INPUT, _INTERRUPTED, _BROKEN_PIPE = 1, 2, 130, 141
# What each command does, an example, and what the example does.
_COMMANDS = {
    "solve": (
        "find the cheapest plan that serves every demand in a set",
        "links.csv --demands demands.csv --deviation 20% --fail links --save plan.json",
        "This plans for demands that may stray by 20%, even if any one link fails.",
    ),
    "compare": (
        "solve by every method, and show the plans side by side",
        "links.csv --demands demands.csv --deviation 20%",
        "This shows what it costs to plan for 20% more, and what rerouting saves.",
    ),
    "route": (
        "put real demands, or a whole history, through a saved plan",
        "plan.json demands.csv --csv flows.csv",
        "This says whether the plan carries those demands, and writes each link's flow.",
    ),
    "report": (
        "write a page about a saved plan",
        "plan.json plan.html",
        "This writes one file, which any browser shows without a network.",
    ),
    "check": (
        "have the solver PyROS check a plan",
        "links.csv --demands demands.csv --deviation 20% --plan plan.json",
        "This searches the set for demands that the plan does not serve.",
    ),
    "experiment": (
        "run the experiments of the 2006 thesis on public networks",
        "results --quick",
        "This solves 24 small cases, and writes tables and plots to the folder results.",
    ),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_INPUT, f"pyomo-rce: error: {message}; see '{self.prog} --help'\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return 0 with a plan, 1 without one, or 2 for bad input."""
    clock = Clock()
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = _parser(words[:1]).parse_args(words)
    except SystemExit as stop:
        return int(stop.code or 0)
    arguments.clock, arguments.warned = clock, {}
    try:
        with _plain_output(arguments.warned):
            # A command's module is imported only now, so that --help need not wait for SciPy.
            status = importlib.import_module(f"pyomo_rce._cli.{arguments.command}").run(arguments)
            sys.stdout.flush()
            return status
    except RCEError as error:
        _say("error", error)
        chose_solver = getattr(arguments, "solver", None) is not None
        gave_up = isinstance(error, SizeError) or (
            isinstance(error, SolverError) and not chose_solver
        )
        return _NO_PLAN if gave_up else _BAD_INPUT
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more on exit, and would report the closed pipe then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE


def _parser(first_word: list[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pyomo-rce",
        description="Plan network capacity that serves every demand in a stated set.",
        epilog="For a first plan, run: pyomo-rce solve topohub:sndlib/norway",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    parsers = {
        name: commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=f"For example:\n\n  pyomo-rce {name} {example}\n\n{meaning}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        for name, (purpose, example, meaning) in _COMMANDS.items()
    }
    flags.add_solve(parsers["solve"])
    flags.add_compare(parsers["compare"])
    flags.add_route(parsers["route"])
    flags.add_report(parsers["report"])
    flags.add_check(parsers["check"])
    if first_word == ["experiment"]:
        importlib.import_module("pyomo_rce._cli.experiment").add_arguments(parsers["experiment"])
    return parser


@contextmanager
def _plain_output(said: dict[str, None]) -> Iterator[None]:
    """`said` gets each warning."""

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said[str(message)] = None
            _say("warning", message)

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Pyomo logs each error to standard output before it raises it.
    disabled = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", RCEWarning)
            warnings.showwarning = show
            yield
    finally:
        logging.disable(disabled)


def _say(kind: str, message: object) -> None:
    from pyomo_rce._text.tables import printable

    text = "\n".join(map(printable, str(message).split("\n")))
    print(f"pyomo-rce: {kind}: {text}", file=sys.stderr)
