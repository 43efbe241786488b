"""The flags of each command. One that is not given is `None`, so that its absence can be told."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pyomo_rce._errors import ModelError
from pyomo_rce._problem.methods import Method

_SWITCH: dict[str, Any] = {"action": "store_true", "default": None}


def refuse(arguments: Namespace, flags: str, reason: str) -> None:
    """Raise if any of the blank-separated `flags` was given, as it would have no effect."""
    for flag in flags.split():
        if is_given(arguments, flag):
            raise ModelError(f"{flag} would have no effect: {reason}.")


def is_given(arguments: Namespace, flag: str) -> bool:
    return getattr(arguments, flag.removeprefix("--").replace("-", "_"), None) is not None


def add_solve(parser: ArgumentParser) -> None:
    _add_case(parser, with_carry=True)
    _add_solving(parser, with_method=True, seconds="stop then with the best plan so far")
    output = _add_output(parser, "each link's capacity, expansion and worst load")
    output.add_argument("--failures-csv", metavar="FILE", help="write what each failure loses")
    output.add_argument("--save", metavar="PLAN", help="write the plan, for route and check")
    output.add_argument("--report", metavar="FILE.html", help="write a page about the plan")


def add_compare(parser: ArgumentParser) -> None:
    _add_case(parser)
    _add_solving(parser, with_method=False, seconds="for each method (default: 60)")
    output = _add_output(parser, "a row for each method")
    output.add_argument("--report", metavar="FILE.html", help="write a page about the plans")


def add_route(parser: ArgumentParser) -> None:
    parser.add_argument("plan", metavar="PLAN", help="a file written by solve --save")
    parser.add_argument(
        "demands",
        nargs="?",
        metavar="DEMANDS",
        help="one set of demands, or a history (default: the forecast)",
    )
    parser.add_argument(
        "--failed",
        nargs="+",
        action="append",
        metavar="NAME",
        help="a link by its two ends, or a node or a group, that is down; repeatable",
    )
    parser.add_argument("--period", type=_year, metavar="YEAR", help="that the demands are for")
    parser.add_argument(
        "--reroute", **_SWITCH, help="take the cheapest routing, in place of the plan's rule"
    )
    _add_text_options(parser)
    output = _add_output(parser, "the flow on each arc at each time")
    output.add_argument("--summary-csv", metavar="FILE", help="write a row for each time")


def add_report(parser: ArgumentParser) -> None:
    parser.add_argument("plan", metavar="PLAN", help="a file written by solve --save")
    parser.add_argument("report", metavar="FILE.html", help="the page to write")


def add_check(parser: ArgumentParser) -> None:
    _add_case(parser)
    parser.add_argument("--plan", help="a file written by solve --save (default: solve first)")
    parser.add_argument(
        "--mode",
        choices=("verify", "solve"),
        default="verify",
        help="PyROS looks for a violation (default), or solves from scratch",
    )
    _add_solving(parser, with_method=True, seconds="for the solve, and again for PyROS")
    _add_output(parser, None)


def _add_case(parser: ArgumentParser, with_carry: bool = False) -> None:
    parser.add_argument("network", metavar="NETWORK", help="a file, or topohub:sndlib/norway")
    _add_network(parser.add_argument_group("network").add_argument)
    _add_demands(parser.add_argument_group("demands").add_argument)
    _add_uncertainty(add := parser.add_argument_group("uncertainty").add_argument)
    if with_carry:
        purpose = "with --history: find the cheapest plan that carries this share of the time"
        add("--carry", type=_share, metavar="SHARE", help=purpose)
    _add_failures(parser.add_argument_group("failures").add_argument)
    _add_periods(parser.add_argument_group("periods").add_argument)
    _add_text_options(parser)


def _add_periods(add: Callable[..., Any]) -> None:
    each: dict[str, Any] = {"action": "append", "type": _by_period}
    add("--period", **each, metavar="YEAR=FACTOR", help="as in 2030=1.3, for 30%% more; repeatable")
    add("--discount", type=_any_share, metavar="SHARE", help="for each year, as in 0.05 or 5%%")
    add("--duration", type=_amount, metavar="N", help="a period's operating cost counts N times")
    add("--scheduled", **_SWITCH, help="decide every expansion now; none waits for the demand")
    add("--period-budget", **each, metavar="YEAR=N", help="the most that one period may add")
    add("--period-investment-limit", **each, metavar="YEAR=N", help="the most that one may spend")


def _add_failures(add: Callable[..., Any]) -> None:
    add(
        "--fail",
        action="append",
        choices=("links", "nodes", "groups"),
        help="plan for the failure of each of these; repeatable",
    )
    add("--groups", metavar="FILE", help="a table of links that fail together: group, from, to")
    add("--at-once", type=_count, metavar="N", help="so many may fail together (default: 1)")
    add(
        "--failure-share",
        type=_share,
        metavar="SHARE",
        help="of each demand, that must be carried during a failure (default: 1)",
    )
    add(
        "--unserved-cost",
        type=_cost,
        metavar="N|FILE",
        help="let demand go unserved at this price a unit, or at those in a column unserved_cost",
    )


def _add_network(add: Callable[..., Any]) -> None:
    add("--nodes", metavar="FILE", help="where the nodes are: columns node, x and y, or GeoJSON")
    add("--directed", **_SWITCH, help="links are one-way, where the file does not say")
    add("--undirected", **_SWITCH, help="links are two-way, where the file does not say")
    add(
        "--link-model",
        choices=("independent", "bidirected", "undirected"),
        help="a two-way link has two capacities, one that each direction gets, or one they share",
    )
    add("--capacity", type=_amount, metavar="N", help="of each link for which the file has none")
    cost: dict[str, Any] = {"type": _cost, "metavar": "N|COLUMN"}
    add("--weight", **cost, help="the cost of routing a unit, as in 0 or length")
    add("--expansion-cost", **cost, help="the cost of adding a unit or, with --module, a module")
    add("--module", type=_positive, metavar="N", help="add capacity in whole modules of this size")
    add("--module-limit", type=_whole, metavar="N", help="the most modules on a link")
    add("--sndlib-model", metavar="FILE", help="an SNDlib model file, for an SNDlib network")
    add("--budget", type=_limit, metavar="N", help="the most capacity that may be added, or inf")
    add("--investment-limit", type=_amount, metavar="N", help="the most that expansion may cost")
    add("--seed", type=_whole, metavar="N", help="for what a TopoHub network lacks (default: 0)")


def _add_demands(add: Callable[..., Any]) -> None:
    add("--demands", metavar="FILE", help="demands by node or by pair, in place of the network's")
    add("--source", metavar="NODE", help="a node of unlimited supply; of a matrix, its traffic")
    add(
        "--routing",
        choices=("static", "paths", "origin", "affine"),
        help="of a matrix: fixed splits (static or paths), or flows that see their origin, or all "
        "(default)",
    )
    add("--hop-limit", type=_count, metavar="N", help="the most links on a path of a matrix")
    add("--paths", type=_count, metavar="N", help="allow each pair only its N shortest paths")


def _add_uncertainty(add: Callable[..., Any]) -> None:
    add(
        "--deviation",
        type=_any_share,
        metavar="SHARE",
        help="how far each demand may stray: 0.1 or 10%%",
    )
    add("--ranges", metavar="FILE", help="each demand's own interval, in columns low and high")
    add(
        "--pair",
        nargs=2,
        action="append",
        metavar=("A", "B"),
        help="two nodes whose total demand cannot rise; repeatable",
    )
    add("--no-pairs", **_SWITCH, help="drop the file's pairs, or generate none")
    add("--gamma", type=_amount, metavar="N", help="how many demands may peak at once")
    add("--one-sided", **_SWITCH, help="with --gamma: demands only rise")
    add("--history", metavar="FILE", help="fit the set to measured demands")
    add(
        "--set", choices=("box", "budget", "hose", "hull"), help="the kind to fit (default: budget)"
    )
    add(
        "--coverage",
        type=_share,
        metavar="SHARE",
        help="of the history's last quarter, that the set must hold (default: 0.95)",
    )


def _add_text_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading files").add_argument
    add("--encoding", metavar="NAME", help="of text that is not UTF-8, as in cp1252")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add(
        "--column",
        action="append",
        type=_role,
        metavar="ROLE=HEADING",
        help="what a column holds, as in capacity=s_nom or ignore=notes; repeatable",
    )


@contextmanager
def reading_files(arguments: Namespace) -> Iterator[None]:
    """One `--column` serves every file, and must suit one of them."""
    from pyomo_rce._readers.columns import mapped

    roles: dict[str, list[str]] = {}
    for role, heading in arguments.column or ():
        roles.setdefault(role, []).append(heading)
    with mapped(roles) as arguments.columns:
        yield


def text_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords of the readers that the flags give."""
    return {name: getattr(arguments, name) for name in ("encoding", "decimal", "columns")}


def _role(text: str) -> tuple[str, str]:
    role, _, heading = text.partition("=")
    if not (role and heading):
        raise ArgumentTypeError(
            f"expected a role and a heading, as in capacity=s_nom, found {text!r}"
        )
    return role, heading


def _add_solving(parser: ArgumentParser, with_method: bool, seconds: str) -> None:
    add = parser.add_argument_group("solving").add_argument
    if with_method:
        add("--method", choices=[method.value for method in Method], help="(default: aarc)")
    add(
        "--objective",
        metavar="KIND|FILE",
        help="minimise the worst cost (default), the nominal one, or the mean over --history or "
        "over a file of scenarios: worst, nominal, mean or FILE",
    )
    add("--time-limit", type=_positive, metavar="SECONDS", help=seconds)
    add(
        "--gap", type=_any_share, metavar="SHARE", help="stop this near the optimum (default: 1e-6)"
    )
    add("--no-refine", **_SWITCH, help="take the first plan with the best worst case")
    add("--solver", metavar="NAME", help="highs (default), scip, or any Pyomo solver")


def _add_output(parser: ArgumentParser, table: str | None) -> Any:
    output = parser.add_argument_group("output")
    output.add_argument("--json", **_SWITCH, help="print one JSON object and nothing else")
    if table:
        output.add_argument("--csv", metavar="FILE", help=f"write {table}")
    return output


def _number_type(
    wanted: str, suits: Callable[[float], bool], is_share: bool = False
) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = float(text[:-1]) / 100 if is_share and text.endswith("%") else float(text)
            if suits(value):
                return value
        except ValueError:
            pass
        raise ArgumentTypeError(f"expected {wanted}, found {text!r}")

    return parse


_amount = _number_type("a number that is not negative", lambda value: 0 <= value < math.inf)
_limit = _number_type("a number that is not negative, or inf", lambda value: value >= 0)
_positive = _number_type("a positive number", lambda value: 0 < value < math.inf)
_share = _number_type(
    "a share above 0 and up to 1, such as 0.95", lambda value: 0 < value <= 1, True
)
_any_share = _number_type(
    "a share that is not negative, such as 0.1 or 10%", lambda value: 0 <= value < math.inf, True
)


def _cost(text: str) -> float | str:
    try:
        float(text)
    except ValueError:
        return text
    return _amount(text)


def _year(text: str) -> float:
    value = _number_type("a year", math.isfinite)(text)
    return int(value) if value.is_integer() else value


def _by_period(text: str) -> tuple[float, float]:
    if "=" not in text:
        raise ArgumentTypeError(f"expected a year and a number, as in 2030=1.3, found {text!r}")
    year, _, value = text.partition("=")
    return _year(year), _amount(value)


def _whole(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"expected a whole number that is not negative, found {text!r}")
    return int(text)


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise ArgumentTypeError(f"expected a whole number of 1 or more, found {text!r}")
    return int(text)


def solve_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords of `rce.solve` that the flags give."""
    options = {
        "solver": arguments.solver,
        "gap": arguments.gap,
        "time_limit": arguments.time_limit,
        "refine": not arguments.no_refine,
    }
    return {name: value for name, value in options.items() if value is not None}
