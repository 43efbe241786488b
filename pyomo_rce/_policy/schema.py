"""The plan file: JSON that holds the problem, the set and the rule, so that it needs no model.

These classes are the schema of each version, and `docs/plans.md` says what each key means. A
released one never changes. A new key needs a new class, a new `VERSION`, a step in `upgraded`, and
a file of the old version among the tests.
"""

import re
from typing import Any, TypedDict

FORMAT = "pyomo-rce plan"
VERSION = 6

Json = Any
# An infinite or unknown number is written as null.
Numbers = list[float | None]


class MatrixV1(TypedDict):
    shape: list[int]
    row: list[int]
    column: list[int]
    value: list[float]


class FunctionsV1(TypedDict):
    names: list[str]
    constant: list[float]
    linear: MatrixV1
    shift: MatrixV1
    products: MatrixV1
    product_variables: list[int]
    product_parameters: list[int]


class ConstraintsV1(FunctionsV1):
    equality: list[int]


class RuleV1(TypedDict):
    intercept: list[float]
    slopes: MatrixV1
    first_stage_only: bool


class ParametersV1(TypedDict):
    names: list[str]
    keys: list[Json] | None
    nominal: list[float]


class SetV1(TypedDict):
    lower: Numbers
    upper: Numbers
    inequalities: MatrixV1
    equalities: MatrixV1
    cones: list[MatrixV1]
    inside: Numbers | None
    spread: Numbers | None
    corners: list[list[float]] | None
    description: str


class VariablesV1(TypedDict):
    names: list[str]
    lower: Numbers
    upper: Numbers
    integer: list[int]
    expansion: list[int]
    view: list[int]
    views: list[MatrixV1]


class ScalingV1(TypedDict):
    rows: list[float]
    columns: list[float]


class PlanV1(TypedDict):
    """`networks` has the record of each part, whose schema is the part's own."""

    format: str
    version: int
    method: str
    sense: str
    objective: float
    bound: float | None
    worst_case: list[float]
    rule: RuleV1
    parameters: ParametersV1
    set: SetV1
    variables: VariablesV1
    constraints: ConstraintsV1
    minimised: FunctionsV1
    expressions: FunctionsV1
    scaling: ScalingV1
    networks: list[Json]


class PlanV2(PlanV1):
    residue: list[float] | None


class PlanV3(PlanV2):
    """Only the records of parts have changed."""


class PlanV4(PlanV3):
    """So it is here."""


class AimV5(TypedDict):
    name: str
    scenarios: list[list[float]]
    in_set: bool
    value: float


class PlanV5(PlanV4):
    """With an `aim`, the `bound` is on its value."""

    aim: AimV5 | None
    nominal_constraints: list[int] | None


class ListedV6(TypedDict):
    scenarios: list[list[float]]
    values: list[list[float]]


class RemarksV6(TypedDict):
    status: str | None
    assumptions: list[str]
    warnings: list[str]


class PlanV6(PlanV5):
    listed: ListedV6 | None
    remarks: RemarksV6


def upgraded(document: Json) -> PlanV6:
    """A document of any released version, as one of the newest."""
    if document["version"] == 1:
        document = document | {"version": 2, "residue": None}
    if document["version"] in (2, 3, 4):
        document = document | {"version": 5, "aim": None, "nominal_constraints": None}
    if document["version"] == 5:
        remarks = RemarksV6(status=None, assumptions=[], warnings=[])
        document = document | {"version": 6, "listed": None, "remarks": remarks}
    return document


def kinds_named(description: str) -> list[str]:
    """A plan file keeps the kinds of set only in a description such as `Box(…) & Hose(…)`."""
    return re.findall(r"(?:^|; | & )(\w+)\(", description)
