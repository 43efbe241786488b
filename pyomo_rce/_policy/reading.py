"""Read a plan file of any version. Nothing in it is trusted."""

import json
import math
import os
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from pyomo_rce._errors import FileError, ModelError
from pyomo_rce._policy.listed import ListedPlan
from pyomo_rce._policy.plan import Plan
from pyomo_rce._policy.remarks import Remarks
from pyomo_rce._policy.schema import (
    FORMAT,
    VERSION,
    AimV5,
    FunctionsV1,
    Json,
    MatrixV1,
    PlanV6,
    SetV1,
    kinds_named,
    upgraded,
)
from pyomo_rce._problem.aims import MEAN, NOMINAL, Aim
from pyomo_rce._problem.forms import Forms, Rule
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.parts import Part
from pyomo_rce._problem.problem import FIRST_STAGE, Problem, Variables
from pyomo_rce._problem.scaling import Scaling
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.parameters import Parameters

_LARGEST_FILE = 2**30

PartReader = Callable[[Json, Problem], Part]


def read_plan(path: str | os.PathLike[str], read_part: PartReader) -> Plan:
    document = _document(Path(path))
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FileError(f"{path} is not a plan. Give a file that Policy.save or --save wrote.")
    if type(document.get("version")) is not int or document["version"] < 1:
        raise FileError(f"The plan in {path} is damaged: it has no version. Save it again.")
    if document["version"] > VERSION:
        raise FileError(
            f"{path} has format version {document['version']}, and this pyomo-rce reads up "
            f"to version {VERSION}. Upgrade pyomo-rce."
        )
    try:
        return _read_plan(upgraded(document), read_part)
    except (LookupError, TypeError, ValueError, OverflowError, RecursionError, ModelError) as error:
        cause = (
            f"it lacks {error}" if isinstance(error, KeyError) else getattr(error, "cause", error)
        )
        raise FileError(f"The plan in {path} is damaged: {cause}. Save it again.") from None


def _document(path: Path) -> Json:
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise FileError(f"{path} is larger than 1 GiB, the limit for a plan.")
        return json.loads(path.read_bytes())
    except OSError as error:
        raise FileError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise FileError(
            f"{path} is not valid JSON: {error}. Give a file that Policy.save or --save wrote."
        ) from None


def _read_plan(document: PlanV6, read_part: PartReader) -> Plan:
    problem = _read_problem(document)
    problem = replace(problem, parts=[read_part(each, problem) for each in document["networks"]])
    count, width = len(problem.variables), len(problem.parameters)
    rule, scaling, aim = document["rule"], document["scaling"], document["aim"]
    slopes = _read_matrix(rule["slopes"], count, width)
    units = Scaling(
        read_array(scaling["rows"], len(problem.rows) + 1),
        read_array(scaling["columns"], count + 1),
    )
    if document["method"] not in list(Method) or min(units.rows.min(), units.columns.min()) <= 0:
        raise ValueError("its method or its scaling is not valid")
    if slopes[~problem.variables.adjustable].count_nonzero():
        raise ValueError("a first-stage variable has a rule")
    method = Method(document["method"])
    if rule["first_stage_only"] and not method.reoptimises:
        raise ValueError("its method needs a rule, and it has none")
    listed, said = document["listed"], document["remarks"]
    kind: Callable[..., Plan] = Plan
    if listed is not None:
        points = np.array([read_array(point, width) for point in listed["scenarios"]])
        values = np.array([read_array(each, count) for each in listed["values"]])
        if not (rule["first_stage_only"] and 0 < len(points) == len(values)):
            raise ValueError("its listed scenarios do not fit it")
        kind = partial(ListedPlan, points=points, responses=values)
    elif (problem.variables.adjustable & problem.variables.integer).any():
        raise ValueError("an adjustable variable is not continuous")
    status = None if said["status"] is None else str(said["status"])
    return kind(
        remarks=Remarks(status, (*_texts(said["assumptions"]),), (*_texts(said["warnings"]),)),
        problem=problem,
        scaling=units,
        method=method,
        rule=Rule(read_array(rule["intercept"], count), slopes),
        guarantee=problem.sense * float(read_array([document["objective"]], 1)[0]),
        worst_point=read_array(document["worst_case"], width),
        bound=problem.sense
        * float(read_array([document["bound"]], 1, -problem.sense * math.inf)[0]),
        first_stage_only=bool(rule["first_stage_only"]),
        aimed=problem.sense * float(read_array([aim["value"]], 1)[0]) if aim else None,
    )


def _read_problem(document: PlanV6) -> Problem:
    given, columns, rows = document["parameters"], document["variables"], document["constraints"]
    width, count = len(given["names"]), len(columns["names"])
    keys = None if given["keys"] is None else [read_key(key) for key in given["keys"]]
    if keys is not None and len(keys) != width:
        raise ValueError("its parameters' keys and names differ in number")
    views = [_read_matrix(view, None, width) for view in columns["views"]]
    view = read_indices(columns["view"], len(views), FIRST_STAGE)
    if len(view) != count:
        raise ValueError("its variables' views and names differ in number")
    description, residue = str(document["set"]["description"]), document["residue"]
    nominal = document["nominal_constraints"]
    return Problem(
        variables=Variables(
            read_array(columns["lower"], count, -math.inf),
            read_array(columns["upper"], count, math.inf),
            _mask(columns["integer"], count),
            view,
            views,
        ),
        rows=_read_forms(rows, count, width),
        equality=_mask(rows["equality"], len(rows["names"])),
        objective=_read_forms(document["minimised"], count, width).take([0]),
        sense={"minimize": 1.0, "maximize": -1.0}[document["sense"]],
        expressions=_read_forms(document["expressions"], count, width),
        kept_small=_mask(columns["expansion"], count),
        parameters=Parameters(_texts(given["names"]), keys, read_array(given["nominal"], width)),
        uncertainty=_read_set(document["set"], width),
        set_description=description,
        set_kinds=kinds_named(description),
        objective_name=str(document["minimised"]["names"][0]),
        column_names=_texts(columns["names"]),
        row_names=_texts(rows["names"]),
        expression_names=_texts(document["expressions"]["names"]),
        residue=None if residue is None else read_array(residue, len(rows["names"]) + 1),
        aim=_read_aim(document["aim"], width),
        nominal_rows=None if nominal is None else read_indices(nominal, len(rows["names"])),
    )


def _read_aim(given: AimV5 | None, width: int) -> Aim | None:
    if not given:
        return None
    if given["name"] not in (NOMINAL, MEAN) or not given["scenarios"]:
        raise ValueError("its objective is not valid")
    points = np.array([read_array(point, width) for point in given["scenarios"]])
    return Aim(given["name"], points, bool(given["in_set"]))


def read_key(key: Json) -> Hashable:
    found = tuple(map(read_key, key)) if isinstance(key, list) else key
    hash(found)
    return found


def _texts(texts: Json) -> list[str]:
    return [str(text) for text in texts]


def read_array(numbers: Json, count: int, absent: float | None = None) -> np.ndarray:
    """`absent` is what a null stands for, where one may stand."""
    values = np.array(numbers, float)
    if values.shape != (count,):
        raise ValueError(f"a list has {values.size} numbers where {count} belong")
    if np.isinf(values).any() or (absent is None and np.isnan(values).any()):
        raise ValueError("a number is missing or infinite")
    return values if absent is None else np.where(np.isnan(values), absent, values)


def read_indices(numbers: Json, end: int, start: int = 0) -> np.ndarray:
    values = read_array(numbers, len(numbers))
    if ((values < start) | (values >= end) | (values % 1 != 0)).any():
        raise ValueError("an index is out of range")
    return values.astype(int)


def _mask(numbers: Json, count: int) -> np.ndarray:
    return np.bincount(read_indices(numbers, count), minlength=count) > 0


def _read_matrix(given: MatrixV1, height: int | None, width: int) -> sparse.csr_array:
    shape = (int(given["shape"][0]) if height is None else height, width)
    if tuple(given["shape"]) != shape or shape[0] > _LARGEST_FILE // 16:
        raise ValueError(f"a matrix has the shape {given['shape']} where {list(shape)} belongs")
    places = read_indices(given["row"], shape[0]), read_indices(given["column"], width)
    return sparse.csr_array((read_array(given["value"], len(places[0])), places), shape=shape)


def _read_forms(given: FunctionsV1, count: int, width: int) -> Forms:
    height, terms = len(given["names"]), len(given["product_variables"])
    return Forms(
        read_array(given["constant"], height),
        _read_matrix(given["linear"], height, count),
        _read_matrix(given["shift"], height, width),
        _read_matrix(given["products"], height, terms),
        read_indices(given["product_variables"], count),
        read_indices(given["product_parameters"], width).reshape(terms),
    )


def _read_set(given: SetV1, dimension: int) -> SetForm:
    size = max(len(given["lower"]), dimension)
    inside, spread, corners = given["inside"], given["spread"], given["corners"]
    if (corners is not None and not corners) or any(
        cone["shape"][0] < 2 for cone in given["cones"]
    ):
        raise ValueError("its set has an empty part")
    return SetForm(
        dimension,
        read_array(given["lower"], size, -math.inf),
        read_array(given["upper"], size, math.inf),
        _read_matrix(given["inequalities"], None, 1 + size),
        _read_matrix(given["equalities"], None, 1 + size),
        [_read_matrix(cone, None, 1 + size) for cone in given["cones"]],
        None if inside is None else read_array(inside, size, math.nan),
        None if spread is None else read_array(spread, size),
        None if corners is None else np.array([read_array(point, dimension) for point in corners]),
    )
