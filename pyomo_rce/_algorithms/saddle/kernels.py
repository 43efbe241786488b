"""The inner loops of `steps`, which has the method.

A line holds a quantity's slopes and then its intercept. The slopes of group `g` are
`starts[g]:starts[g + 1]`, and a line uses only its first `depth` groups. Positions are unsigned, as
a loop that allows for negative ones is not vectorised.
"""

from functools import partial

import numba
import numpy as np

from pyomo_rce._solvers.compiling import Compiler, compiled, inner
from pyomo_rce._tolerances import FINE

Array = np.ndarray
Arrays = tuple[Array, ...]
# The tables of one side: where it is, its anchor, its last step, and that step reflected.
NOW, ANCHOR, LATEST, REFLECTED = range(4)
_MOST_TRIES = 40
_inner = inner(fastmath=True)


@_inner
def _project(line: Array, depth: int, groups: Arrays, give: float, memory: Array) -> None:
    """Move a line to the nearest `height·(u, 1)`, with `u` in the set and `height ≥ 0`.

    Each slope becomes `clip(|slope| − θ, 0, height)` in size, with the least threshold `θ ≥ 0` that
    keeps its group's sum within `γ·height`. What is cut off pulls the height up, `give` times as
    hard. `memory` has the last thresholds and height, from which Newton's method needs few steps.
    """
    starts, gammas, tops = groups
    start, most, gauge = line[-1], 0.0, 0.0
    for g in range(depth):
        top, total = 0.0, 0.0
        for k in range(starts[g], starts[g + 1]):
            size = abs(line[k])
            top, total = size if size > top else top, total + size
        tops[g], total = top, total / gammas[g]
        most += gammas[g] * (total if total < top else top)
        gauge = top if top > gauge else gauge
        gauge = total if total > gauge else gauge
    if gauge <= start:
        return
    noise = FINE * (abs(start) + gauge)
    low, high = start if start > 0 else 0.0, start + give * most
    high = gauge if gauge < high else high
    height = memory[-1] if low < memory[-1] < high else high if high < noise else low + noise
    for _ in range(_MOST_TRIES if high > 0 else 0):
        pull, fall = 0.0, 0.0
        for g in range(depth):
            gamma, under, above = gammas[g], -1.0, tops[g]
            theta, over, full, partly = memory[g] if memory[g] < above else above, 0.0, 0.0, 0.0
            for _ in range(_MOST_TRIES):
                total, over, full, partly = 0.0, 0.0, 0.0, 0.0
                for k in range(starts[g], starts[g + 1]):
                    left = abs(line[k]) - theta
                    total += left if left > 0 else 0.0
                    over += left - height if left > height else 0.0
                    full += 1.0 if left > height else 0.0
                    partly += 1.0 if left > 0 else 0.0
                excess, partly = total - over - gamma * height, partly - full
                if abs(excess) <= noise / 10 or (theta == 0 and excess < 0):
                    break
                under, above = (theta, above) if excess > 0 else (under, theta)
                theta = theta + excess / partly if partly else above if excess > 0 else 0.0
                theta = theta if theta > 0 else 0.0
                theta = theta if under < theta < above else (above + abs(under) * (under > 0)) / 2
            memory[g], pull = theta, pull + gamma * theta + over
            fall += full + ((gamma - full) * (gamma - full) / partly if theta and partly else 0.0)
        step = (start + give * pull - height) / (1 + give * fall)
        low, high = (height, high) if step > 0 else (low, height)
        if abs(step) <= noise or high - low <= 2 * noise:
            break
        height += step
        if not low < height < high:
            height = noise if step < 0 and low == 0 else (low + high) / 2
    height = height if height > 2 * noise or not give else 0.0
    for g in range(depth):
        for k in range(starts[g], starts[g + 1]):
            size = abs(line[k]) - memory[g]
            size = 0.0 if size < 0 else height if size > height else size
            line[k] = size if line[k] > 0 else -size
    line[-1] = memory[-1] = height


@_inner
def _gather(line: Array, end: int, matrix: Arrays, at: int, table: Array, is_used: Array) -> None:
    """Row `at` of `matrix` times `table`."""
    pointers, indices, values = matrix
    line[-1] = 0.0
    for k in range(end):
        line[k] = 0.0
    for entry in range(pointers[at], pointers[at + 1]):
        other, value = indices[entry], values[entry]
        if is_used[other]:
            line[-1] += value * table[other, -1]
            for k in range(end):
                line[k] += value * table[other, k]


@_inner
def _advance(line: Array, end: int, side: Array, at: int, weight: float) -> None:
    now, anchor = side[NOW, at], side[ANCHOR, at]
    latest, reflected = side[LATEST, at], side[REFLECTED, at]
    for k in range(end):
        latest[k], reflected[k] = line[k], 2 * line[k] - now[k]
    for k in range(end):
        now[k] = anchor[k] + weight * (reflected[k] - anchor[k])
    latest[-1], reflected[-1] = line[-1], 2 * line[-1] - now[-1]
    now[-1] = anchor[-1] + weight * (reflected[-1] - anchor[-1])


@partial(compiled, fastmath=True)
def step(weight: float, ratio: float, data: Arrays, groups: Arrays, x: Arrays, y: Arrays) -> None:
    """One step of the rules `x`, and then of the prices `y`.

    Each side has its tables, step lengths, depths, memories, matrix, and a mark on each line that
    is not zero. The last price is `(1, focus[:-1] + focus[-1]·u)`.
    """
    rows, sight, ends, focus, line, other = data
    starts = groups[0]
    rules, lengths, depths, memories, matrix, is_used = x
    for j in range(len(lengths)):
        end, length, now = starts[depths[j]], lengths[j], rules[NOW, j]
        _gather(line, end, matrix, j, y[0][NOW], y[5])
        level = now[-1] + length * line[-1]
        # By Moreau's identity, the nearest rule that is never negative.
        for k in range(end):
            line[k] = other[k] = -(ratio * now[k] + length * line[k]) * sight[j, k]
        other[-1] = -level
        if end:
            _project(other, depths[j], groups, 1 / ratio, memories[j])
            level += other[-1]
        for k in range(end):
            line[k] = (other[k] - line[k]) / ratio
        line[-1] = ends[0, j] if level < ends[0, j] else ends[1, j] if level > ends[1, j] else level
        is_used[j] = line[-1] != 0 or now[-1] != 0
        _advance(line, end, rules, j, weight)
    prices, lengths, depths, memories, matrix, is_used = y
    for r in range(len(lengths)):
        end, length, now = starts[depths[r]], lengths[r], prices[NOW, r]
        is_cost = 1.0 if r == len(lengths) - 1 else 0.0
        _gather(line, end, matrix, r, rules[REFLECTED], x[5])
        for k in range(end):
            line[k] = now[k] - length * ratio * (line[k] + rows[r, k]) - is_cost * focus[k]
        line[-1] = focus[-1] if is_cost else now[-1] - length * (line[-1] + rows[r, -1])
        _project(line, depths[r], groups, (1 - is_cost) / ratio, memories[r])
        for k in range(end):
            line[k] += is_cost * focus[k]
        line[-1] = 1.0 if is_cost else line[-1]
        _advance(line, end, prices, r, weight)
        is_used[r] = now[-1] != 0


def _compile() -> None:
    number, place, together = numba.float64, numba.uint64[::1], numba.types.Tuple
    line, table = number[::1], number[:, ::1]
    matrix = together((place, place, line))
    side = together((number[:, :, ::1], line, numba.int64[::1], table, matrix, numba.bool_[::1]))
    data = together((table, table, table, line, line, line))
    step.compile((number, number, data, together((place, line, line)), side, side))


compile_all = Compiler(_compile).wait
