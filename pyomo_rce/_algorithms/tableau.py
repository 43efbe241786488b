"""The recourse in terms of its non-basic quantities.

A quantity is the slack of a row or of a bound. Take a basis of the recourse problem in a dear
scenario. Its non-basic quantities `s` determine all of the recourse, so a policy is a non-negative
affine function for each of them, and every other quantity is affine in `s`. With `s = 0` the
policy follows that basis in every scenario, which is nearly right, so most of `s` stays zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_rce._algorithms.recourse import Recourse
from pyomo_rce._algorithms.run import Run
from pyomo_rce._problem.forms import Forms, Rule
from pyomo_rce._problem.standard import Standard
from pyomo_rce._tolerances import DUST, LEFTOVER, NUDGE, PRODUCTS, ZERO


@dataclass(frozen=True)
class Tableau:
    """Each of `rows(x, z) + effects·s` must be non-negative; the last is `t − objective`.

    The recourse is `y = recourse(x, z) + moves·s`. Here `x` are the first-stage columns alone.
    """

    rows: Forms
    effects: sparse.csr_array
    recourse: Forms
    moves: sparse.csr_array
    adjustable: np.ndarray

    def slacks(self, x: np.ndarray, s: sparse.csr_array) -> tuple[np.ndarray, sparse.csr_array]:
        """The constants and slopes of the rows, where each row of `s` is a function of `(1, z)`."""
        return _combined(self.rows, self.effects, x, s)

    def rule(self, x: np.ndarray, s: sparse.csr_array) -> Rule:
        intercept = np.zeros(len(self.adjustable))
        intercept[~self.adjustable] = x
        intercept[self.adjustable], slopes = _combined(self.recourse, self.moves, x, s)
        spread = sparse.eye_array(len(intercept), format="csr")[:, self.adjustable]
        return Rule(intercept, _cleaned(spread @ slopes))


def _combined(
    forms: Forms, effects: sparse.csr_array, x: np.ndarray, s: sparse.csr_array
) -> tuple[np.ndarray, sparse.csr_array]:
    constant, slopes = forms.given(x)
    added = effects @ s
    return constant + added[:, [0]].toarray()[:, 0], slopes + added[:, 1:]


def make_tableau(run: Run, decisions: np.ndarray, point: np.ndarray) -> Tableau | None:
    """The tableau of an optimal basis for these first-stage decisions, if it is sparse enough."""
    problem = run.problem
    variables, adjustable = problem.variables, problem.variables.adjustable
    recourse = Recourse.of(problem, run.clock)
    for nudge in (_nudge(problem, recourse.imposed, decisions, point), 0.0):
        response = recourse.solve(decisions, point, nudge)
        if np.isfinite(response.cost):
            break
    else:
        return None
    basic, basic_rows = recourse.model.basic()
    tight, loose = recourse.imposed[~basic_rows], recourse.imposed[basic_rows]
    resting = np.flatnonzero(adjustable)[~basic]
    level = response.values[resting]
    at_lower = np.isclose(level, variables.lower[resting], rtol=PRODUCTS, atol=ZERO)
    at_upper = ~at_lower & np.isclose(level, variables.upper[resting], rtol=PRODUCTS, atol=ZERO)

    identity = sparse.eye_array(len(variables), format="csr")
    signs = np.where(at_upper, -1.0, 1.0)
    offsets = Forms.certain(-level, identity[resting], problem.region.size).scaled(signs)
    chosen = Forms.stack([problem.rows.take(tight), offsets])
    inverse = _inverse(problem.rows.linear[tight][:, adjustable], basic, signs, run)
    if inverse is None:
        return None
    # An equality's slack stays zero, and a variable without bounds moves either way.
    open_slacks = np.flatnonzero(np.r_[~problem.equality[tight], np.ones(len(resting), bool)])
    unbounded = len(tight) + np.flatnonzero(~at_lower & ~at_upper)
    moves = sparse.hstack([inverse[:, open_slacks], -inverse[:, unbounded]], format="csr")
    policy = chosen.restricted(~adjustable).mixed(-inverse)

    floors, caps = adjustable.copy(), adjustable.copy()
    floors[resting[at_lower]] = caps[resting[at_upper]] = False
    others = problem.rows.take(loose)
    rows = Forms.stack(
        [
            others,
            others.negated(problem.equality[loose]),
            variables.bounds_as_forms(floors, caps, problem.region.size)[0],
            problem.epigraph,
        ]
    )
    on_recourse = rows.linear[:, adjustable]
    both = sparse.hstack([sparse.eye_array(len(rows)), on_recourse], format="csr")
    substituted = Forms.stack([rows.restricted(~adjustable), policy]).mixed(both)
    _cleaned(substituted.shift)
    return Tableau(substituted, _cleaned(on_recourse @ moves), policy, moves, adjustable)


def _nudge(
    problem: Standard, rows: np.ndarray, decisions: np.ndarray, point: np.ndarray
) -> np.ndarray:
    """Small changes to the right-hand sides, which choose among degenerate optimal bases.

    Rows that ask for something ask a little more, and limits allow for it. In a flow problem, the
    basis is then a tree that reaches every node by its cheapest route, even a node without demand.
    """
    slack = problem.rows.take(rows).values(decisions * ~problem.variables.adjustable, point)
    supplies = problem.rows.linear[rows].maximum(0) @ problem.variables.adjustable > 0
    demanding = (slack <= 0) & supplies
    amounts = NUDGE * (1 + np.random.default_rng(0).random(len(rows))) * demanding
    return np.where(demanding, amounts, -amounts.sum()) * ~problem.equality[rows]


def _inverse(
    tight: sparse.csr_array, basic: np.ndarray, signs: np.ndarray, run: Run
) -> sparse.csr_array | None:
    """The map from (slacks of the tight rows, offsets of the non-basic variables) to `y`."""
    count = tight.shape[0]
    parts, size = [sparse.csr_array((count, 0))], 0
    factor = splu(tight[:, basic].tocsc()) if count else None
    for start in range(0, count, 512):
        assert factor is not None
        run.clock.check()
        solved = factor.solve(np.eye(count, min(512, count - start), -start))
        parts.append(sparse.csr_array(np.where(np.abs(solved) > LEFTOVER, solved, 0.0)))
        size += parts[-1].nnz
        if size > run.size_limit:
            return None
    core = sparse.hstack(parts, format="csr")
    flips = sparse.diags_array(signs, shape=(len(signs),) * 2)
    blocks = [[core, -core @ tight[:, ~basic] @ flips], [None, flips]]
    order = np.argsort(np.r_[np.flatnonzero(basic), np.flatnonzero(~basic)])
    return _cleaned(sparse.block_array(blocks, format="csr")[order])


def _cleaned(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix.data[np.abs(matrix.data) < DUST] = 0.0
    matrix.eliminate_zeros()
    return matrix
