"""The plan file: JSON that holds the problem, the set and the rule, so that it needs no model.

`docs/plans.md` describes the format. A change to it needs a new `VERSION`, a migration in
`read_plan`, and a file of the old version among the tests.
"""

import json
import math
import os
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._errors import FileError, ModelError
from pyomo_rce._files import write_whole
from pyomo_rce._policy.plan import Plan
from pyomo_rce._policy.summary import METHOD_TITLES
from pyomo_rce._problem.forms import Forms, Rule
from pyomo_rce._problem.problem import STATIC, Link, Network, Problem, Variables
from pyomo_rce._problem.scaling import Scaling
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.parameters import Parameters, plain_index

FORMAT = "pyomo-rce plan"
# Version 2 adds `residue`. A plan without one is written as version 1, which more releases read.
VERSION = 2
_LARGEST_FILE = 2**30

Json = Any


def write_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    problem, variables, parameters = plan.problem, plan.problem.variables, plan.problem.parameters
    _check_expressions(problem)
    document = {
        "format": FORMAT,
        "version": 1 if problem.residue is None else 2,
        "method": plan.method,
        "sense": "minimize" if problem.sense > 0 else "maximize",
        "objective": problem.sense * plan.guarantee,
        "bound": _number(problem.sense * plan.bound),
        "worst_case": plan.worst_point.tolist(),
        "rule": {
            "intercept": plan.rule.intercept.tolist(),
            "slopes": _matrix(plan.rule.slopes),
            "first_stage_only": plan.first_stage_only,
        },
        "parameters": {
            "names": list(parameters.names),
            "keys": None if parameters.keys is None else list(map(plain_index, parameters.keys)),
            "nominal": parameters.nominal.tolist(),
        },
        "set": _set(problem.uncertainty) | {"description": problem.set_description},
        "variables": {
            "names": list(problem.column_names),
            "lower": _numbers(variables.lower),
            "upper": _numbers(variables.upper),
            "integer": np.flatnonzero(variables.integer).tolist(),
            "expansion": np.flatnonzero(problem.expansion).tolist(),
            "view": variables.view.tolist(),
            "views": [_matrix(view) for view in variables.views],
        },
        "constraints": _forms(problem.rows, problem.row_names)
        | {"equality": np.flatnonzero(problem.equality).tolist()},
        "minimised": _forms(problem.objective, [problem.objective_name]),
        "expressions": _forms(problem.expressions, problem.expression_names),
        "scaling": {"rows": plan.scaling.rows.tolist(), "columns": plan.scaling.columns.tolist()},
        "networks": [_network(network) for network in problem.networks],
    }
    if problem.residue is not None:
        document["residue"] = problem.residue.tolist()
    write_whole(path, json.dumps(document, allow_nan=False, separators=(",", ":")).encode())


def _check_expressions(problem: Problem) -> None:
    ones = np.ones(len(problem.variables)), np.ones(len(problem.parameters))
    for row in np.flatnonzero(~np.isfinite(problem.expressions.absolute().values(*ones))).tolist():
        raise FileError(
            f"The plan cannot be saved, as Expression {problem.expression_names[row]} holds NaN or "
            "an infinite number. Correct its data or delete it, and solve again."
        )


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _numbers(values: np.ndarray | None) -> Json:
    return None if values is None else [_number(value) for value in values.tolist()]


def _matrix(matrix: sparse.csr_array) -> Json:
    entries = matrix.sorted_indices().tocoo()
    return {
        "shape": [int(size) for size in matrix.shape],
        "row": entries.row.tolist(),
        "column": entries.col.tolist(),
        "value": entries.data.tolist(),
    }


def _forms(forms: Forms, names: Any) -> Json:
    return {
        "names": list(names),
        "constant": forms.constant.tolist(),
        "linear": _matrix(forms.linear),
        "shift": _matrix(forms.shift),
        "products": _matrix(forms.products),
        "product_variables": forms.product_columns.tolist(),
        "product_parameters": forms.product_parameters.tolist(),
    }


def _set(form: SetForm) -> Json:
    return {
        "lower": _numbers(form.lower),
        "upper": _numbers(form.upper),
        "inequalities": _matrix(form.inequalities),
        "equalities": _matrix(form.equalities),
        "cones": [_matrix(cone) for cone in form.cones],
        "inside": _numbers(form.inside),
        "spread": _numbers(form.spread),
        "corners": None if form.corners is None else form.corners.tolist(),
    }


def _network(network: Network) -> Json:
    links = [
        vars(link) | {"ends": plain_index(link.ends), "capacity": _number(link.capacity)}
        for link in network.links
    ]
    return vars(network) | {
        "nodes": [plain_index(node) for node in network.nodes],
        "links": links,
        "source": plain_index(network.source),
        "demands": [[plain_index(key), value] for key, value in network.demands],
    }


def read_plan(path: str | os.PathLike[str]) -> Plan:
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
        return _read_plan(document)
    except (LookupError, TypeError, ValueError, OverflowError, RecursionError, ModelError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).split(". ")[0]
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


def _read_plan(document: Json) -> Plan:
    problem = _read_problem(document)
    count, width = len(problem.variables), len(problem.parameters)
    rule, scaling = document["rule"], document["scaling"]
    slopes = _read_matrix(rule["slopes"], count, width)
    units = Scaling(
        _array(scaling["rows"], len(problem.rows) + 1), _array(scaling["columns"], count + 1)
    )
    if document["method"] not in METHOD_TITLES or min(units.rows.min(), units.columns.min()) <= 0:
        raise ValueError("its method or its scaling is not valid")
    if slopes[~problem.variables.adjustable].count_nonzero():
        raise ValueError("a first-stage variable has a rule")
    if rule["first_stage_only"] and document["method"] != "arc":
        raise ValueError("its method needs a rule, and it has none")
    return Plan(
        problem=problem,
        scaling=units,
        method=document["method"],
        rule=Rule(_array(rule["intercept"], count), slopes),
        guarantee=problem.sense * float(_array([document["objective"]], 1)[0]),
        worst_point=_array(document["worst_case"], width),
        bound=problem.sense * float(_array([document["bound"]], 1, -problem.sense * math.inf)[0]),
        first_stage_only=bool(rule["first_stage_only"]),
    )


def _read_problem(document: Json) -> Problem:
    given, columns, rows = document["parameters"], document["variables"], document["constraints"]
    width, count = len(given["names"]), len(columns["names"])
    keys = None if given["keys"] is None else [_key(key) for key in given["keys"]]
    if keys is not None and len(keys) != width:
        raise ValueError("its parameters' keys and names differ in number")
    views = [_read_matrix(view, None, width) for view in columns["views"]]
    view = _indices(columns["view"], len(views), STATIC)
    if len(view) != count:
        raise ValueError("its variables' views and names differ in number")
    problem = Problem(
        variables=Variables(
            _array(columns["lower"], count, -math.inf),
            _array(columns["upper"], count, math.inf),
            _mask(columns["integer"], count),
            view,
            views,
        ),
        rows=_read_forms(rows, count, width),
        equality=_mask(rows["equality"], len(rows["names"])),
        objective=_read_forms(document["minimised"], count, width).take([0]),
        sense={"minimize": 1.0, "maximize": -1.0}[document["sense"]],
        expressions=_read_forms(document["expressions"], count, width),
        expansion=_mask(columns["expansion"], count),
        parameters=Parameters(_texts(given["names"]), keys, _array(given["nominal"], width)),
        uncertainty=_read_set(document["set"], width),
        set_description=str(document["set"]["description"]),
        objective_name=str(document["minimised"]["names"][0]),
        column_names=_texts(columns["names"]),
        row_names=_texts(rows["names"]),
        expression_names=_texts(document["expressions"]["names"]),
        networks=[_read_network(network) for network in document["networks"]],
        residue=None
        if document["version"] < 2
        else _array(document["residue"], len(rows["names"]) + 1),
    )
    _check_names(problem)
    return problem


def _check_names(problem: Problem) -> None:
    for link in (link for network in problem.networks for link in network.links):
        known = [name in problem.column_of or name in problem.expression_of for name in link.flows]
        if link.expansion not in problem.column_of or not all(known):
            raise ValueError(f"the link {link.ends} has no variables")


def _key(key: Json) -> Hashable:
    found = tuple(map(_key, key)) if isinstance(key, list) else key
    hash(found)
    return found


def _texts(texts: Json) -> list[str]:
    return [str(text) for text in texts]


def _array(numbers: Json, count: int, absent: float | None = None) -> np.ndarray:
    """`absent` is what a null stands for, where one may stand."""
    values = np.array(numbers, float)
    if values.shape != (count,):
        raise ValueError(f"a list has {values.size} numbers where {count} belong")
    if np.isinf(values).any() or (absent is None and np.isnan(values).any()):
        raise ValueError("a number is missing or infinite")
    return values if absent is None else np.where(np.isnan(values), absent, values)


def _indices(numbers: Json, end: int, start: int = 0) -> np.ndarray:
    values = _array(numbers, len(numbers))
    if ((values < start) | (values >= end) | (values % 1 != 0)).any():
        raise ValueError("an index is out of range")
    return values.astype(int)


def _mask(numbers: Json, count: int) -> np.ndarray:
    return np.bincount(_indices(numbers, count), minlength=count) > 0


def _read_matrix(given: Json, height: int | None, width: int) -> sparse.csr_array:
    shape = (int(given["shape"][0]) if height is None else height, width)
    if tuple(given["shape"]) != shape or shape[0] > _LARGEST_FILE // 16:
        raise ValueError(f"a matrix has the shape {given['shape']} where {list(shape)} belongs")
    places = _indices(given["row"], shape[0]), _indices(given["column"], width)
    return sparse.csr_array((_array(given["value"], len(places[0])), places), shape=shape)


def _read_forms(given: Json, count: int, width: int) -> Forms:
    height, terms = len(given["names"]), len(given["product_variables"])
    return Forms(
        _array(given["constant"], height),
        _read_matrix(given["linear"], height, count),
        _read_matrix(given["shift"], height, width),
        _read_matrix(given["products"], height, terms),
        _indices(given["product_variables"], count),
        _indices(given["product_parameters"], width).reshape(terms),
    )


def _read_set(given: Json, dimension: int) -> SetForm:
    size = max(len(given["lower"]), dimension)
    inside, spread, corners = given["inside"], given["spread"], given["corners"]
    if corners == [] or any(cone["shape"][0] < 2 for cone in given["cones"]):
        raise ValueError("its set has an empty part")
    return SetForm(
        dimension,
        _array(given["lower"], size, -math.inf),
        _array(given["upper"], size, math.inf),
        _read_matrix(given["inequalities"], None, 1 + size),
        _read_matrix(given["equalities"], None, 1 + size),
        [_read_matrix(cone, None, 1 + size) for cone in given["cones"]],
        None if inside is None else _array(inside, size, math.nan),
        None if spread is None else _array(spread, size),
        None if corners is None else np.array([_array(point, dimension) for point in corners]),
    )


def _read_network(given: Json) -> Network:
    links = [
        Link(
            ends=tuple(map(_key, link["ends"])),
            capacity=math.inf if link["capacity"] is None else float(link["capacity"]),
            expansion=str(link["expansion"]),
            flows=tuple(_texts(link["flows"])),
            shared=bool(link["shared"]),
            rows=tuple(_texts(link["rows"])),
            modules=tuple((float(size), str(name)) for size, name in link["modules"]),
            label=str(link["label"]),
        )
        for link in given["links"]
    ]
    places = given["positions"]
    if len(places) != len(given["nodes"]) or any(len(link.ends) < 2 for link in links):
        raise ValueError("a node has no position, or a link lacks an end")
    return Network(
        name=str(given["name"]),
        title=str(given["title"]),
        nodes=[_key(node) for node in given["nodes"]],
        positions=[None if at is None else (float(at[0]), float(at[1])) for at in places],
        links=links,
        source=_key(given["source"]),
        budget=None if given["budget"] is None else float(given["budget"]),
        routing=None if given["routing"] is None else str(given["routing"]),
        demands=[(_key(key), float(value)) for key, value in given["demands"]],
    )
