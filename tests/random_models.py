"""Random two-stage models as plain arrays, and their optima by means that share no code with ours.

A row is `(A + Σ ξₖ Cₖ) x + W y + B ξ + b`, compared with zero. The last row is the objective.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.contrib import pyros
from scipy.optimize import Bounds, LinearConstraint, milp

import pyomo_rce as rce

POLYTOPES = (
    *("box", "coupled", "budget", "one_sided", "polyhedron", "flat", "scenarios", "hose"),
    *("intersection", "cardinality", "pyros_budget", "factor", "discrete", "product"),
)
CURVED = ("ellipsoid", "ellipsoid_in_box", "pyros_ellipsoid")


@dataclass
class Case:
    kind: str
    nominal: np.ndarray
    swing: np.ndarray
    data: dict
    A: np.ndarray
    C: np.ndarray
    W: np.ndarray
    B: np.ndarray
    b: np.ndarray
    senses: list
    x_bounds: np.ndarray
    y_bounds: np.ndarray
    integer: np.ndarray
    sees: np.ndarray
    maximise: bool
    # The model is written in other units: ξ, y and continuous x, the rows, and the objective.
    unit: float = 1.0
    row_units: np.ndarray = None
    cost_unit: float = 1.0


def random_case(seed, kinds=POLYTOPES):
    rng = np.random.default_rng(seed)
    kind = kinds[seed % len(kinds)]
    p = 4 if kind == "hose" else int(rng.integers(2, 5))
    nx, ny, m = int(rng.integers(1, 4)), int(rng.integers(1, 6)), int(rng.integers(2, 7))

    def sparse_integers(*shape, density=0.6, most=4):
        return (rng.integers(-most, most + 1, shape) * (rng.random(shape) < density)).astype(float)

    nominal = rng.integers(1, 7, p) * rng.choice([1.0, -1.0], p, p=[0.85, 0.15])
    swing = rng.choice([0.0, 0.5, 1.0, 2.0], p, p=[0.08, 0.32, 0.3, 0.3])
    A, W, B = (
        sparse_integers(m + 1, nx),
        sparse_integers(m + 1, ny),
        sparse_integers(m + 1, p, most=2),
    )
    C = sparse_integers(p, m + 1, nx, density=rng.choice([0, 0.1]), most=1)
    senses = list(rng.choice([">=", "<=", "=="], m, p=[0.48, 0.4, 0.12]))
    # The rows hold at one point with some room, so that most cases are feasible and some are not.
    x, y = rng.integers(0, 4, nx), rng.integers(0, 4, ny)
    room = rng.integers(0, 14, m) * np.array([{">=": 1, "<=": -1, "==": 0}[s] for s in senses])
    at_nominal = (A + np.tensordot(nominal, C, 1)) @ x + W @ y + B @ nominal
    b = np.r_[room - at_nominal[:-1], rng.integers(-5, 6)]
    shapes = np.array([(0, np.inf), (0, 9), (-4, 7), (-np.inf, np.inf), (-np.inf, 8)])
    sees = rng.random((ny, p)) < (0.6 if rng.random() < 0.25 else 1.0)
    case = Case(
        *(kind, nominal, swing, _set_data(rng, p, nominal, swing), A, C, W, B, b, senses),
        x_bounds=shapes[rng.choice(5, nx, p=[0.15, 0.5, 0.25, 0.05, 0.05])],
        y_bounds=shapes[rng.choice(5, ny, p=[0.3, 0.3, 0.2, 0.1, 0.1])],
        integer=rng.random(nx) < rng.choice([0, 0.6], p=[0.65, 0.35]),
        sees=sees,
        maximise=bool(rng.random() < 0.3),
        row_units=np.ones(m),
    )
    case.x_bounds[case.integer] = case.x_bounds[case.integer].clip(-6, 9)
    if rng.random() < 0.25:
        case.unit, case.cost_unit = 10.0 ** rng.integers(-4, 10), 10.0 ** rng.integers(-6, 4)
        case.row_units = 10.0 ** rng.integers(-2, 3, m)
    return case


def _set_data(rng, p, nominal, swing):
    normals = rng.integers(-2, 3, (3, p)).astype(float)
    normals[~normals.any(axis=1), 0] = 1.0
    pairs = list(itertools.combinations(range(p), 2))
    return {
        "pairs": [pairs[at] for at in rng.permutation(len(pairs))[:3]],
        "gamma": float(rng.choice([0, 0.5, 1, 1.5, 2])),
        "normals": normals,
        "room": rng.choice([0.0, 0.5, 1.0, 2.0], 3),
        "points": nominal + swing * rng.integers(-2, 3, (int(rng.integers(1, 6)), p)) / 2,
        "loadings": np.eye(p, 2) + rng.integers(-1, 2, (p, 2)) * (np.arange(p)[:, None] >= 2),
        "hose": rng.integers(1, 4, 4).astype(float),
        "radius": float(rng.choice([0.5, 1.0, 1.3])),
    }


def halfspaces(case):
    """`(G, h, M, c)`: the set is `c + M u` for `G u ≤ h`. `None` for a list of points."""
    kind, data, n, s = case.kind, case.data, case.nominal, case.swing
    p, eye = len(n), np.eye(len(n))
    G, h = [eye, -eye], [np.ones(p), np.ones(p)]
    M, c = np.diag(s), n
    signs = np.array(list(itertools.product([-1.0, 1.0], repeat=p)))
    if kind in ("scenarios", "discrete"):
        return None
    if kind in ("coupled", "intersection"):
        G.append(np.array([eye[i] + eye[j] for i, j in data["pairs"]]) * s)
        h.append(np.zeros(len(data["pairs"])))
    if kind in ("budget", "intersection"):
        G.append(signs)
        h.append(np.full(len(signs), data["gamma"]))
    if kind in ("one_sided", "cardinality"):
        G, h = [eye, -eye, np.ones((1, p))], [np.ones(p), np.zeros(p), [data["gamma"]]]
    if kind in ("polyhedron", "flat"):
        G.append(data["normals"] * s)
        h.append(data["room"] * (np.arange(3) > 0 if kind == "flat" else 1))
    if kind == "flat":
        G.append(-data["normals"][:1] * s)
        h.append([0.0])
    if kind == "pyros_budget":
        G, h, M = [-eye, np.ones((1, p))], [np.zeros(p), [1 + data["gamma"]]], eye
    if kind == "factor":
        G = [np.eye(2), -np.eye(2), np.ones((1, 2)), -np.ones((1, 2))]
        h, M = [np.ones(4), np.full(2, data["gamma"])], data["loadings"]
    if kind == "hose":
        G = [-eye, np.array([[1.0, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]])]
        h, M, c = [np.zeros(4), data["hose"]], eye, 0 * n
    return np.vstack(G), np.concatenate(h), M, c


def vertices(case):
    if halfspaces(case) is None:
        return np.unique(case.data["points"], axis=0)
    G, h, M, c = halfspaces(case)
    return c + polytope_vertices(G, h) @ M.T


def polytope_vertices(G, h):
    """The vertices of `G u ≤ h`, from every choice of as many rows as there are coordinates."""
    chosen = np.array(list(itertools.combinations(range(len(h)), G.shape[1])))
    chosen = chosen[np.abs(np.linalg.det(G[chosen])) > 1e-9]
    points = np.linalg.solve(G[chosen], h[chosen][..., None])[..., 0]
    points = points[(points @ G.T <= h + 1e-9).all(axis=1)]
    return points[np.unique(points.round(8) + 0.0, axis=0, return_index=True)[1]]


def by_vertices(case, method, aim=()):
    """The optimum with the policy's rules imposed at each vertex: a number, or a status.

    With an `aim`, it is the mean cost over those points of the set.
    """
    points = [*aim, *vertices(case)]
    count, nx, ny = len(points), len(case.integer), len(case.sees)
    if method == "arc":
        recourse = [np.kron(np.eye(count)[at], np.eye(ny)) for at in range(count)]
    else:
        mask = np.c_[np.ones(ny), case.sees * (method == "aarc")].ravel()
        recourse = [np.kron(np.eye(ny), np.r_[1, point - case.nominal]) * mask for point in points]
    sign = -1.0 if case.maximise else 1.0
    low = np.array([-np.inf if s == "<=" else 0 for s in case.senses] + [-np.inf])
    high = np.array([np.inf if s == ">=" else 0 for s in case.senses] + [0])
    flip, t = np.r_[np.ones(len(low) - 1), sign], -np.eye(len(low))[:, -1:]
    rows, costs = [], []
    for point, y in zip(points, recourse, strict=True):
        body = flip[:, None] * np.c_[case.A + np.tensordot(point, case.C, 1), case.W @ y]
        constant = flip * (case.B @ point + case.b)
        costs.append(np.r_[body[-1], 0, constant[-1]])
        rows.append(LinearConstraint(np.c_[body, t], low - constant, high - constant))
        rows.append(LinearConstraint(np.c_[np.zeros((ny, nx)), y, np.zeros(ny)], *case.y_bounds.T))
    rest = recourse[0].shape[1] + 1
    bounds = Bounds(*np.vstack([case.x_bounds, np.tile([-np.inf, np.inf], (rest, 1))]).T)
    given = {
        "constraints": rows,
        "bounds": bounds,
        "integrality": np.r_[case.integer, np.zeros(rest)],
    }
    *cost, offset = np.mean(costs[: len(aim)], axis=0) if len(aim) else np.eye(nx + rest + 1)[-2]
    found = milp(cost, **given, options={"mip_rel_gap": 0})
    if found.status == 0:
        return sign * (found.fun + offset)
    return "unbounded" if milp(np.zeros(nx + rest), **given).status == 0 else "infeasible"


def pyomo_model(case):
    """The model, and the keywords that declare its uncertainty."""
    unit, p = case.unit, len(case.nominal)
    x_units = np.where(case.integer, 1.0, unit)
    keys = list(itertools.product("ab", "cd")) if case.kind == "hose" else list(range(p))
    m = pyo.ConcreteModel()
    m.d = pyo.Param(
        keys, initialize=dict(zip(keys, case.nominal * unit, strict=True)), mutable=True
    )
    m.x = pyo.Var(range(len(x_units)), bounds=lambda _, j: tuple(case.x_bounds[j] * x_units[j]))
    m.y = pyo.Var(range(len(case.sees)), bounds=lambda _, j: tuple(case.y_bounds[j] * unit))
    for j in np.flatnonzero(case.integer):
        m.x[j].domain = pyo.Integers
    d = list(m.d.values())

    def row(i):
        first = sum(
            (case.A[i, j] * unit + dot(case.C[:, i, j], d)) / x_units[j] * m.x[j] for j in m.x
        )
        return first + dot(case.W[i], m.y.values()) + dot(case.B[i], d) + case.b[i] * unit

    m.rows = pyo.ConstraintList()
    for i, sense in enumerate(case.senses):
        body = case.row_units[i] * row(i)
        m.rows.add({">=": body >= 0, "<=": body <= 0, "==": body == 0}[sense])
    sense = pyo.maximize if case.maximise else pyo.minimize
    m.goal = pyo.Objective(expr=case.cost_unit * row(-1), sense=sense)
    seen = ComponentMap(
        (m.y[j], [d[k] for k in np.flatnonzero(mask)]) for j, mask in enumerate(case.sees)
    )
    return m, {"uncertain_params": d, "uncertainty_set": _the_set(case, d), "depends_on": seen}


def dot(numbers, terms):
    return sum(float(a) * term for a, term in zip(numbers, terms, strict=True) if a)


def _the_set(case, d):
    data, unit = case.data, case.unit
    n, s, gamma = case.nominal * unit, case.swing * unit, data["gamma"]
    deviation = dict(enumerate(s / np.abs(n)))
    box = rce.Box(deviation=deviation)
    cuts = [
        dot(normal, d) <= float(normal @ n + room * unit)
        for normal, room in zip(data["normals"], data["room"], strict=True)
    ]
    first = dot(data["normals"][0], d), float(data["normals"][0] @ n)
    limits = data["hose"] * unit
    intervals = list(zip(n - s, n + s, strict=True))
    return {
        "box": lambda: box,
        "coupled": lambda: rce.CoupledBox(deviation=deviation, pairs=data["pairs"]),
        "budget": lambda: rce.Budget(deviation=deviation, gamma=gamma),
        "one_sided": lambda: rce.Budget(deviation=deviation, gamma=gamma, one_sided=True),
        "polyhedron": lambda: box & rce.Polyhedron(cuts),
        "flat": lambda: (
            box & rce.Polyhedron([first[0] <= first[1], first[0] >= first[1], *cuts[1:]])
        ),
        "scenarios": lambda: rce.Scenarios(list(data["points"] * unit)),
        "hose": lambda: rce.Hose(
            dict(zip("ab", limits, strict=False)), {"c": limits[2], "d": limits[3]}
        ),
        "intersection": lambda: (
            rce.CoupledBox(deviation=deviation, pairs=data["pairs"])
            & rce.Budget(deviation=deviation, gamma=gamma)
        ),
        "cardinality": lambda: pyros.CardinalitySet(origin=n, positive_deviation=s, gamma=gamma),
        "pyros_budget": lambda: pyros.BudgetSet([[1] * len(n)], [(1 + gamma) * unit], origin=n),
        "factor": lambda: pyros.FactorModelSet(n, 2, data["loadings"] * unit, gamma / 2),
        "discrete": lambda: pyros.DiscreteScenarioSet(data["points"] * unit),
        "product": lambda: pyros.CartesianProductSet(
            pyros.BoxSet(intervals[:1]), pyros.BoxSet(intervals[1:])
        ),
        "ellipsoid": lambda: rce.Ellipsoid(deviation=deviation, radius=data["radius"]),
        "ellipsoid_in_box": lambda: rce.Ellipsoid(deviation=deviation, radius=data["radius"]) & box,
        "pyros_ellipsoid": lambda: pyros.AxisAlignedEllipsoidalSet(n, s * data["radius"]),
    }[case.kind]()


def by_rsome(case, method):
    """RSOME's optimum, or `None` without one. It gets the set in terms of its own free `u`."""
    from rsome import norm, ro

    model = ro.Model()
    if case.kind in CURVED:
        u = model.rvar(len(case.nominal))
        xi, within = case.nominal + case.swing * u, [norm(u) <= case.data["radius"]]
        within += [u <= 1, u >= -1] if case.kind == "ellipsoid_in_box" else []
    else:
        G, h, M, c = halfspaces(case)
        u = model.rvar(G.shape[1])
        xi, within = M @ u + c, [G @ u <= h]
    x = [model.dvar(vtype="I" if whole else "C") for whole in case.integer]
    y = [model.ldr() for _ in case.sees]
    for rule, mask in zip(y, case.sees * (method == "aarc"), strict=True):
        for k in np.flatnonzero(mask * case.swing):
            rule.adapt(u[int(k)])

    def row(i):
        body = case.B[i] @ xi + case.b[i]
        for j, first in enumerate(x):
            body = body + (case.C[:, i, j] @ xi + case.A[i, j]) * first
        return body + sum(case.W[i, j] * rule for j, rule in enumerate(y))

    (model.maxmin if case.maximise else model.minmax)(row(-1), within)
    for i, sense in enumerate(case.senses):
        model.st([row(i) >= 0] * (sense != "<=") + [row(i) <= 0] * (sense != ">="))
    for variable, (low, high) in zip([*x, *y], [*case.x_bounds, *case.y_bounds], strict=True):
        model.st([variable >= low] * bool(low > -np.inf) + [variable <= high] * bool(high < np.inf))
    if case.kind in CURVED:
        from rsome import eco_solver

        model.solve(eco_solver, display=False)
    else:
        model.solve(display=False)
    return model.get() if model.optimal() else None
