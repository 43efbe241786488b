"""The inner loops of `balancing`, which has the method."""

from typing import Any

import numba
import numpy as np

from pyomo_rce._solvers.compiling import Compiler, compiled, inner
from pyomo_rce._tolerances import NOISE

Array = np.ndarray
Arrays = tuple[Array, ...]
_inner = inner(forceinline=True)

# What `rows` has for each row. Its price is `DUAL + STIFFNESS·(NEED − ROOM)`, or at least `FLOOR`.
DUAL, STIFFNESS, FLOOR, ROOM, NEED, PLAIN = range(6)
# What `ends` and `sizes` have for each pair. `SHIFT` numbers its layer's first arc.
ORIGIN, TARGET, HOPS, DROP, SHIFT, LIMIT = range(6)
BASE, SWING, USAGE = range(3)
# A cell is what one pair takes from one row: `FILL` times its demand. `HEIGHT` is the pair's
# coordinate in the row's worst case, and `WIDTH` the rise over which that goes from 0 to 1.
FILL, HEIGHT, WIDTH, COST, BEND, CHANGE, MOVED = range(7)
# A cell is near if its rise reaches this share of the threshold.
NEAR = 0.5
# Pairs look for new paths in one of so many sweeps. In one of so many of those, a pair that some
# worst case holds has a search of its own, in place of its origin's.
_EVERY, _TURNS = 2, 7


@_inner
def _price(rows: Array, r: int) -> float:
    price = rows[r, DUAL] + rows[r, STIFFNESS] * (rows[r, NEED] - rows[r, ROOM])
    return price if price > rows[r, FLOOR] else rows[r, FLOOR]


@_inner
def _unit(value: float) -> float:
    return 0.0 if value < 0 else 1.0 if value > 1 else value


@_inner
def _rise(height: float, width: float, excess: float) -> float:
    """The smoothed `max(excess, 0)`."""
    slope = _unit(height + excess / width)
    return slope * excess - 0.5 * width * (slope - height) * (slope - height)


@_inner
def _grow_tree(
    leaving: Array, arcs: Array, lengths: Array, origin: int, via: Array, space: Array
) -> None:
    """Dijkstra's method. `arcs` has each one's tail and head, and then all in order of tail."""
    for node in range(len(via)):
        via[node], space[0, node] = -1, np.inf
    space[0, origin], space[1, 0], space[2, 0], size = 0.0, 0.0, origin, 1
    while size:
        distance, node, size, at = space[1, 0], int(space[2, 0]), size - 1, 0
        while 2 * at + 1 < size:
            child = 2 * at + 1
            child += space[1, child + 1] < space[1, child]
            if space[1, child] >= space[1, size]:
                break
            space[1, at], space[2, at], at = space[1, child], space[2, child], child
        space[1, at], space[2, at] = space[1, size], space[2, size]
        if distance > space[0, node]:
            continue
        for place in range(leaving[node], leaving[node + 1]):
            arc = arcs[2, place]
            head, reach = arcs[1, arc], distance + lengths[arc]
            if reach < space[0, head]:
                space[0, head], via[head], at, size = reach, arc, size, size + 1
                while at and space[1, (at - 1) >> 1] > reach:
                    parent = (at - 1) >> 1
                    space[1, at], space[2, at], at = space[1, parent], space[2, parent], parent
                space[1, at], space[2, at] = reach, head


@_inner
def _find_tree(
    graph: Arrays, use: Arrays, rows: Array, scratch: Arrays, end: Array, toll: float, rise: float
) -> None:
    """With a `rise`, it is for one pair, which pays that much more where it has a height."""
    (leaving, arcs, barrier), (held, held_rows, amounts) = graph, use
    place, _, cells, lengths, trees, space = scratch
    for arc in range(arcs.shape[1]):
        length = toll + barrier[end[SHIFT] + arc]
        for entry in range(held[end[SHIFT] + arc], held[end[SHIFT] + arc + 1]):
            r = held_rows[entry]
            extra = rise * cells[place[r], HEIGHT] if place[r] >= 0 else 0.0
            length += amounts[entry] * (1 + extra) * _price(rows, r)
        lengths[0, arc] = length
    _grow_tree(leaving, arcs, lengths[0], end[ORIGIN], trees[1 if rise else 0], space)


@_inner
def _walk(tails: Array, via: Array, end: Array, steps: Array, first: int) -> int:
    """Write the pair's path in the tree from `first` on. Returns its arcs, or 0 if too many."""
    node, hops = end[TARGET], 0
    while node != end[ORIGIN]:
        if via[node] < 0 or hops == end[HOPS]:
            return 0
        steps[first + hops], node, hops = end[SHIFT] + via[node], tails[via[node]], hops + 1
    for at in range(first, first + hops // 2):
        other = 2 * first + hops - 1 - at
        steps[at], steps[other] = steps[other], steps[at]
    return hops


@_inner
def _add_path(use: Arrays, new: Arrays, scratch: Arrays, path: int, to: int, by: float) -> None:
    """Add a multiple of what the path takes to one number of each cell."""
    (held, held_rows, amounts), place, cells = use, scratch[0], scratch[2]
    for at in range(new[1][path], new[1][path + 1]):
        for entry in range(held[new[2][at]], held[new[2][at] + 1]):
            cells[place[held_rows[entry]], to] += by * amounts[entry]


@_inner
def _length(use: Arrays, new: Arrays, scratch: Arrays, path: int, toll: float) -> float:
    (held, held_rows, amounts), place, cells, length = use, scratch[0], scratch[2], 0.0
    for at in range(new[1][path], new[1][path + 1]):
        length += toll
        for entry in range(held[new[2][at]], held[new[2][at] + 1]):
            length += amounts[entry] * cells[place[held_rows[entry]], COST]
    return length


@_inner
def _shift(
    use: Arrays,
    new: Arrays,
    scratch: Arrays,
    paths: tuple[int, int],
    count: int,
    toll: float,
    hurdle: float,
) -> None:
    """Move flow from each path to the cheapest, by a Newton step. `MOVED` gets the change."""
    shares, cells, lengths, best, least = new[3], scratch[2], scratch[3][1], paths[0], np.inf
    for path in range(paths[0], paths[1]):
        length = lengths[path - paths[0]] = _length(use, new, scratch, path, toll)
        # A new path must be clearly shorter, and so is never one that the pair has already.
        if length * (1 + hurdle * (shares[path] == 0)) < least:
            best, least = path, length
    for path in range(paths[0], paths[1]):
        if shares[path] == 0 or lengths[path - paths[0]] <= least:
            continue
        _add_path(use, new, scratch, best, CHANGE, 1.0)
        _add_path(use, new, scratch, path, CHANGE, -1.0)
        gain, bend = lengths[path - paths[0]] - least, 0.0
        for at in range(count):
            gain -= cells[at, BEND] * cells[at, CHANGE] * cells[at, MOVED]
            bend += cells[at, BEND] * cells[at, CHANGE] * cells[at, CHANGE]
        moved = 0.0 if gain <= 0 else shares[path] if bend * shares[path] < gain else gain / bend
        shares[path] -= moved
        shares[best] += moved
        for at in range(count):
            cells[at, MOVED] += moved * cells[at, CHANGE]
            cells[at, CHANGE] = 0.0


@_inner
def _open_cells(
    use: Arrays, new: Arrays, scratch: Arrays, paths: tuple[int, int], count: int
) -> int:
    """Give the pair a cell in each row that its paths touch. Returns how many it then has."""
    (held, held_rows, amounts), place, cell_row, cells = use, scratch[0], scratch[1], scratch[2]
    for path in range(paths[0], paths[1]):
        for at in range(new[1][path], new[1][path + 1]):
            for entry in range(held[new[2][at]], held[new[2][at] + 1]):
                r = held_rows[entry]
                if place[r] < 0:
                    place[r], cell_row[count] = count, r
                    cells[count, FILL] = cells[count, HEIGHT] = cells[count, WIDTH] = 0.0
                    count += 1
                cells[place[r], FILL] += new[3][path] * amounts[entry]
    return count


@_inner
def _price_cells(rows: Array, thresholds: Array, size: Array, scratch: Arrays, count: int) -> None:
    cell_row, cells, swing = scratch[1], scratch[2], size[SWING]
    for at in range(count):
        r, slope, bend = cell_row[at], size[BASE], 0.0
        price = _price(rows, r)
        if cells[at, WIDTH] > 0:
            excess = swing * cells[at, FILL] - size[USAGE] * thresholds[r]
            slope += swing * _unit(cells[at, HEIGHT] + excess / cells[at, WIDTH])
            bend = price * swing * swing / cells[at, WIDTH]
        cells[at, COST], cells[at, CHANGE], cells[at, MOVED] = price * slope, 0.0, 0.0
        cells[at, BEND] = rows[r, STIFFNESS] * slope * slope + bend


@_inner
def _close_cells(
    rows: Array,
    thresholds: Array,
    size: Array,
    new: Arrays,
    scratch: Arrays,
    count: int,
    pair: int,
    softness: float,
) -> None:
    """Tell the rows what has moved, and write down the cells that are near."""
    place, cell_row, cells = scratch[0], scratch[1], scratch[2]
    swing, kept, keys, near = size[SWING], new[0][pair, 1], new[4], new[5]
    for at in range(count):
        r, moved = cell_row[at], cells[at, MOVED]
        height, width = cells[at, HEIGHT], cells[at, WIDTH]
        fill, level, place[r] = cells[at, FILL] + moved, size[USAGE] * thresholds[r], -1
        rows[r, NEED] += size[BASE] * moved
        rows[r, PLAIN] += size[BASE] * fill
        if moved != 0 and width > 0:
            rows[r, NEED] += _rise(height, width, swing * fill - level)
            rows[r, NEED] -= _rise(height, width, swing * cells[at, FILL] - level)
        if swing * fill > NEAR * level or height > 0:
            keys[kept, 0], keys[kept, 1] = r, pair
            near[kept, FILL], near[kept, HEIGHT] = fill, height
            larger = swing * fill if swing * fill > level else level
            near[kept, WIDTH] = softness * larger + NOISE * swing
            kept += 1
    new[0][pair + 1, 1] = kept


@_inner
def _copy_used(source: Arrays, paths: tuple[int, int], new: Arrays, count: int) -> int:
    """Write those that carry something from path number `count` on. Returns the next number."""
    begin, step = source[1][paths[0]], new[1][count]
    for path in range(paths[0], paths[1]):
        end = source[1][path + 1]
        if source[3][path] > 0:
            for at in range(begin, end):
                new[2][step], step = source[2][at], step + 1
            new[3][count], new[1][count + 1], count = source[3][path], step, count + 1
        begin = end
    return count


@compiled
def sweep(
    graph: Arrays,
    use: Arrays,
    pairs: Arrays,
    prices: Arrays,
    settings: tuple[float, float, float],
    old: Arrays,
    new: Arrays,
    scratch: Arrays,
    turn: int,
) -> bool:
    """Each pair looks for a cheaper path, and moves flow to its cheapest.

    `old` and `new` have: each pair's first path and first near cell; each path's first step; the
    steps; the shares; each near cell's row and pair; and its numbers. Says whether `new` had room.
    """
    (ends, sizes), (rows, thresholds), (toll, hurdle, softness) = pairs, prices, settings
    (firsts, starts, steps, shares, _, near), (place, cell_row, cells, _, trees, _) = new, scratch
    root = layer = -1
    for pair in range(len(ends)):
        end, size, first, count = ends[pair], sizes[pair], np.int64(firsts[pair, 0]), 0
        held = np.int64(old[0][pair, 0]), np.int64(old[0][pair + 1, 0])
        if (
            starts[first] + old[1][held[1]] - old[1][held[0]] + trees.shape[1] + 1 > len(steps)
            or first + held[1] - held[0] + 2 > len(shares)
            or firsts[pair, 1] + len(cell_row) > len(near)
        ):
            return False
        rise = 0.0
        for at in range(old[0][pair, 1], old[0][pair + 1, 1]):
            place[old[4][at, 0]], cell_row[count], cells[count, FILL] = count, old[4][at, 0], 0.0
            cells[count, HEIGHT], cells[count, WIDTH] = old[5][at, HEIGHT], old[5][at, WIDTH]
            count += 1
            if old[5][at, HEIGHT] > 0 and (pair + turn) % _TURNS == 0:
                rise = size[SWING] / (size[BASE] + NOISE * size[SWING])
        last = _copy_used(old, held, new, first)
        if end[HOPS] and (end[ORIGIN] + turn) % _EVERY == 0:
            if rise or end[ORIGIN] != root or end[SHIFT] != layer:
                _find_tree(graph, use, rows, scratch, end, toll, rise)
                root, layer = (root, layer) if rise else (end[ORIGIN], end[SHIFT])
            hops = _walk(graph[1][0], trees[1 if rise else 0], end, steps, starts[last])
            shares[last], starts[last + 1] = 0.0, starts[last] + hops
            last += hops > 0
        if end[DROP] >= 0:
            steps[starts[last]], shares[last], starts[last + 1] = end[DROP], 0.0, starts[last] + 1
            last += 1
        count = _open_cells(use, new, scratch, (first, last), count)
        _price_cells(rows, thresholds[:, end[LIMIT]], size, scratch, count)
        if last > first + 1:
            _shift(use, new, scratch, (first, last), count, toll * size[BASE], hurdle)
        _close_cells(rows, thresholds[:, end[LIMIT]], size, new, scratch, count, pair, softness)
        firsts[pair + 1, 0] = _copy_used(new, (first, last), new, first)
    return True


@compiled
def move_worst_cases(
    pairs: tuple[Array, Array],
    rows: Array,
    thresholds: Array,
    levels: Array,
    own: Array,
    cells: tuple[Array, Array],
    scratch: tuple[Array, Array, Array],
) -> None:
    """For each of the `own` rows and each limit, find the threshold at which the limit is used up.

    That gives the near cells their heights, and the rows their needs.
    """
    (ends, sizes), (keys, near), (heads, following, table) = pairs, cells, scratch
    for at in range(len(keys)):
        r, limit = keys[at, 0], ends[keys[at, 1], LIMIT]
        following[at], heads[r, limit] = heads[r, limit], at
    for r in own:
        rows[r, NEED], rows[r, PLAIN] = rows[r, PLAIN], 0.0
        for limit in range(len(levels)):
            at, count, low, high = heads[r, limit], 0, 0.0, 0.0
            while at >= 0:
                swing, usage = sizes[keys[at, 1], SWING], sizes[keys[at, 1], USAGE]
                table[count, 0] = near[at, HEIGHT] + swing * near[at, FILL] / near[at, WIDTH]
                table[count, 1], table[count, 2] = usage / near[at, WIDTH], usage
                if table[count, 0] > high * table[count, 1]:
                    high = table[count, 0] / table[count, 1]
                at, count = following[at], count + 1
            level = thresholds[r, limit] if thresholds[r, limit] < high else high
            for trial in range(12):
                excess, slope = -levels[limit], 0.0
                for at in range(count):
                    value = _unit(table[at, 0] - level * table[at, 1])
                    excess += table[at, 2] * value
                    slope += table[at, 2] * table[at, 1] * (value > 0) * (value < 1)
                if abs(excess) < levels[limit] / 1000 or (level == 0 and excess < 0):
                    break
                low, high = (level, high) if excess > 0 else (low, level)
                level = level + excess / slope if slope > 0 else -1.0
                if level <= low or level >= high:
                    level = 0.0 if trial == 0 and excess < 0 else (low + high) / 2
            thresholds[r, limit], at, heads[r, limit] = level, heads[r, limit], -1
            rows[r, NEED] += level * levels[limit]
            while at >= 0:
                excess = sizes[keys[at, 1], SWING] * near[at, FILL]
                excess -= sizes[keys[at, 1], USAGE] * level
                near[at, HEIGHT] = _unit(near[at, HEIGHT] + excess / near[at, WIDTH])
                rows[r, NEED] += _rise(near[at, HEIGHT], near[at, WIDTH], excess)
                at = following[at]


@compiled
def move_columns(matrix: tuple[Array, Array, Array], columns: Array, rows: Array) -> None:
    """Put each column where the prices of its rows just pay for it.

    `matrix` is compressed by column. `columns` has the values, and then their two bounds.
    """
    starts, held, slopes = matrix
    for column in range(columns.shape[1]):
        value = columns[0, column]
        low, high = columns[1, column], columns[2, column]
        for _ in range(8):
            gain = bend = most = 0.0
            for entry in range(starts[column], starts[column + 1]):
                r, slope = held[entry], slopes[entry]
                price, own = _price(rows, r), rows[r, STIFFNESS] * slope * slope
                gain += slope * price
                bend += own * (price > rows[r, FLOOR])
                most = own if own > most else most
            if most == 0:
                break
            before = value
            low, high = (value, high) if gain > 0 else (low, value)
            value += gain / (bend if bend > most else most)
            value = low if value < low else high if value > high else value
            for entry in range(starts[column], starts[column + 1]):
                rows[held[entry], ROOM] += slopes[entry] * (value - before)
            if abs(value - before) <= abs(value - columns[0, column]) / 100:
                break
        columns[0, column] = value


def _compile() -> None:
    """For the types that `balancing` passes."""
    real, whole, long = numba.float64, numba.int32, numba.int64

    def arrays(*kinds: Any) -> Any:
        return numba.types.Tuple(kinds)

    matrix, table = arrays(whole[::1], whole[::1], real[::1]), real[:, ::1]
    keyed = arrays(whole[:, ::1], table)
    state = arrays(whole[:, ::1], whole[::1], whole[::1], real[::1], whole[:, ::1], table)
    graph = arrays(long[::1], long[:, ::1], real[::1])
    scratch = arrays(whole[::1], whole[::1], table, table, whole[:, ::1], table)
    settings, lists = arrays(real, real, real), arrays(whole[:, ::1], whole[::1], table)
    sweep.compile(
        (graph, matrix, keyed, arrays(table, table), settings, state, state, scratch, long)
    )
    move_worst_cases.compile((keyed, table, table, real[::1], whole[::1], keyed, lists))
    move_columns.compile((matrix, table, table))


compile_all = Compiler(_compile).wait
