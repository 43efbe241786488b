"""Seeded models as people write them: with switches, penalties, loose boxes and huge bounds.

A `Sketch` is plain data in exact numbers. Its terms map `(variable, parameter)` to a coefficient,
and either may be `None`.
"""

import copy
import itertools
import random
from dataclasses import dataclass, field
from fractions import Fraction

ONE = (None, None)


@dataclass
class Variable:
    lower: Fraction | None = 0
    upper: Fraction | None = None
    whole: bool = False
    waits: bool = False
    fixed: Fraction | None = None


@dataclass
class Row:
    """`terms ≥ 0`, or `= 0`. A switch `(binary, value)` that is off its value adds `big_m`."""

    terms: dict
    is_equality: bool = False
    switches: tuple = ()
    big_m: int = 0


@dataclass
class Sketch:
    """The set is around `centre`, and the model's own data is `nominal`.

    `units` has a factor for each variable, parameter and row number, and for `"cost"`. The Pyomo
    model is written in those, and is otherwise the same.
    """

    centre: list
    swing: list
    nominal: list
    kind: str
    gamma: Fraction
    points: list
    largest: int
    variables: dict = field(default_factory=dict)
    rows: list = field(default_factory=list)
    cost: dict = field(default_factory=dict)
    loose_box: tuple | None = None
    loose_row: int | None = None
    units: dict = field(default_factory=dict)
    maximise: bool = False
    gdp: str | None = None

    def add(self, name, cost=0, **given):
        self.variables[name] = Variable(**given)
        if cost:
            self.cost[name, None] = cost
        return name

    def binary(self, name, cost=0):
        return self.add(name, cost, upper=1, whole=True)

    def require(self, linear, data=None, constant=0, **given):
        terms = {(name, None): value for name, value in linear.items()}
        terms |= {(None, at): value for at, value in (data or {}).items()}
        self.rows.append(Row(terms | ({ONE: constant} if constant else {}), **given))


class _Draws(random.Random):
    def decimal(self, low, high):
        return Fraction(self.randint(10 * low, 10 * high), 10)

    def chance(self, share):
        return self.random() < share

    def huge(self, sketch):
        digits = len(str(sketch.largest)) - 1
        return sketch.largest if self.chance(0.6) else 10 ** self.randint(6, digits)


SETS = ("box", "budget", "one_sided", "simplex", "diamond", "scenarios")


def random_sketch(seed, kinds=SETS):
    rng = _Draws(seed)
    count = rng.choice([1, 2, 2, 3])
    centre = [rng.decimal(5, 40) for _ in range(count)]
    swing = [value * rng.choice([1, 2, 3, 5]) / 10 for value in centre]
    sketch = Sketch(
        *(centre, swing, list(centre), rng.choice(kinds)),
        gamma=Fraction(rng.choice([1, 2, 2, 3]), 2),
        points=[
            [Fraction(rng.randint(-2, 2), 2) for _ in centre] for _ in range(rng.randint(2, 4))
        ],
        largest=10 ** rng.choice([6, 7, 8, 9, 9, 10, 11, 12]),
    )
    _FAMILIES[seed % len(_FAMILIES)](sketch, rng)
    for share, habit in _HABITS:
        if rng.chance(share):
            habit(sketch, rng)
    return sketch


def _shortage(sketch, rng, name, share=0.6):
    """Perhaps a way out at a penalty, which is nearly always a huge one."""
    if not rng.chance(share):
        return {}
    price = rng.huge(sketch) if rng.chance(0.85) else rng.decimal(20, 90)
    return {sketch.add(name, price, waits=True): 1}


def _depots(sketch, rng):
    shops, ships = range(len(sketch.centre)), {}
    for depot in range(2):
        opened = sketch.binary(f"open{depot}", rng.decimal(20, 300))
        for shop in shops:
            price = rng.decimal(1, 9) if rng.chance(0.85) else 0
            ships[depot, shop] = sketch.add(f"ship{depot}{shop}", price, waits=True)
        sent = {ships[depot, shop]: -1 for shop in shops}
        sketch.require(sent, switches=((opened, 0),), big_m=rng.huge(sketch))
        if rng.chance(0.5):
            sketch.require(sent, constant=rng.decimal(20, 90))
    is_exact = rng.chance(0.25)
    for shop in shops:
        served = {ships[depot, shop]: 1 for depot in range(2)}
        sketch.require(
            served | _shortage(sketch, rng, f"short{shop}", 0.4), {shop: -1}, is_equality=is_exact
        )


def _lots(sketch, rng):
    before = {}
    for week in range(len(sketch.centre)):
        limit = rng.decimal(25, 70) if rng.chance(0.5) else None
        made = sketch.add(f"make{week}", rng.decimal(1, 5), upper=limit, waits=rng.chance(0.6))
        stock = sketch.add(f"stock{week}", rng.decimal(0, 2), waits=True)
        if week < 2:
            setup = sketch.binary(f"setup{week}", rng.decimal(10, 120))
            sketch.require({made: -1}, switches=((setup, 0),), big_m=rng.huge(sketch))
        balance = before | {made: 1, stock: -1} | _shortage(sketch, rng, f"lost{week}")
        sketch.require(balance, {week: -1}, is_equality=rng.chance(0.6))
        before = {stock: 1}


def _pool(sketch, rng):
    limit = rng.decimal(20, 120) if rng.chance(0.35) else None
    used = {sketch.add("capacity", rng.decimal(1, 6), upper=limit): 1}
    for site in range(len(sketch.centre)):
        price = rng.decimal(-3, 3) if rng.chance(0.5) else 0
        served = sketch.add(f"serve{site}", max(price, -sketch.cost["capacity", None]), waits=True)
        used[served] = -rng.choice([1, 1, Fraction(3, 2)])
        sketch.require({served: 1} | _shortage(sketch, rng, f"short{site}", 0.9), {site: -1})
    sketch.require(used)


def _either_or(sketch, rng):
    """Two contracts, each with its own bill and its own duty."""
    most = rng.choice([None, 400])
    output = sketch.add("output", rng.decimal(0, 2), upper=most, waits=rng.chance(0.5))
    floor = rng.choice([0, 0, None]) if most is None else 0
    bill = sketch.add("bill", 1, lower=floor, upper=most and 9000, waits=rng.chance(0.5))
    choice, big_m = sketch.binary("choice", rng.decimal(-20, 20)), rng.huge(sketch)
    for value in (0, 1):
        when = {"switches": ((choice, value),), "big_m": big_m}
        duty = {at: -rng.decimal(0, 2) for at in range(len(sketch.centre))}
        sketch.require({bill: 1, output: -rng.decimal(1, 4)}, None, rng.decimal(-60, 9), **when)
        sketch.require({output: 1}, duty, rng.decimal(-9, 9), **when)
    sketch.gdp = rng.choice([None, "gdp.bigm", "gdp.hull" if most else "gdp.bigm"])


def _waivers(sketch, rng):
    """Duties that a fee waives, and yields that are uncertain."""
    for at in range(len(sketch.centre)):
        made = sketch.add(f"make{at}", rng.decimal(1, 5), upper=rng.choice([None, 45]))
        switches = ()
        if at < 2:
            fee = rng.huge(sketch) if rng.chance(0.3) else rng.decimal(20, 150)
            switches = ((sketch.binary(f"kept{at}", -fee), 1),)
            sketch.cost[ONE] = sketch.cost.get(ONE, 0) + fee
        if at == 1 and rng.chance(0.4):
            switches += (("kept0", 1),)
        extra = _shortage(sketch, rng, f"bought{at}", 0.3)
        when = {"switches": switches, "big_m": rng.huge(sketch)}
        if rng.chance(0.3):
            sketch.require(extra, None, -rng.decimal(100, 600), **when)
            sketch.rows[-1].terms[made, at] = 1
        else:
            sketch.require({made: 1} | extra, {at: -1}, rng.decimal(-3, 3), **when)
    if ONE in sketch.cost and rng.chance(0.5):
        sketch.add("batches", rng.decimal(1, 30), upper=2, whole=True)
        sketch.require({"batches": rng.decimal(20, 60), "make0": -1})


def _shapeless(sketch, rng):
    """Rows of any sign that hold near one point. Some of these have no optimum."""
    point = {}
    for at in range(rng.randint(2, 4)):
        lower, upper = rng.choice([(0, None), (0, 60), (-20, 50), (None, None), (0, 60)])
        given = {"lower": lower, "upper": upper, "waits": at > 0 and rng.chance(0.7)}
        point[sketch.add(f"v{at}", rng.randint(-2, 5), **given)] = rng.randint(0, 30)
    switch = sketch.binary("switch", rng.decimal(-30, 30)) if rng.chance(0.5) else None
    for number in range(rng.randint(2, 4)):
        linear = {name: rng.choice([-3, -1, 1, 2]) for name in point if rng.chance(0.7)}
        data = {at: rng.choice([-1, 1]) for at in range(len(sketch.centre)) if rng.chance(0.5)}
        level = sum(value * point[name] for name, value in linear.items())
        level += sum(value * sketch.centre[at] for at, value in data.items())
        given = {"is_equality": rng.chance(0.1)}
        if switch and rng.chance(0.5):
            given = {"switches": ((switch, rng.randint(0, 1)),), "big_m": rng.huge(sketch)}
        linear = (linear or {"v0": 1}) | _shortage(sketch, rng, f"slack{number}", 0.25)
        sketch.require(linear, data, rng.decimal(0, 25) - level, **given)


_FAMILIES = (_depots, _lots, _pool, _either_or, _waivers, _shapeless)


def _huge_bounds(sketch, rng):
    for variable in sketch.variables.values():
        if variable.upper is None and rng.chance(0.8):
            variable.upper = rng.huge(sketch)
        if variable.lower is None and rng.chance(0.8):
            variable.lower = -rng.huge(sketch)


def _cost_in_a_row(sketch, rng):
    total = Row({key: -value for key, value in sketch.cost.items()}, is_equality=rng.chance(0.5))
    sketch.cost = {}
    total.terms[sketch.add("total", 1, lower=None, waits=True), None] = 1
    sketch.rows.append(total)


def _fixed_variable(sketch, rng):
    name = rng.choice(list(sketch.variables))
    if name != "total" and not (sketch.gdp and name == "choice"):
        variable = sketch.variables[name]
        variable.fixed = rng.randint(0, 1) if variable.whole else rng.choice([0, 0, 20])


def _nominal_outside(sketch, rng):
    if sketch.kind not in ("budget", "one_sided"):
        sketch.nominal = [value * rng.choice([0, 3]) for value in sketch.centre]


def loose_box(sketch, rng):
    sketch.loose_box = (rng.choice([0, -rng.huge(sketch)]), rng.huge(sketch))


def other_units(sketch, rng):
    def unit():
        return Fraction(10) ** rng.choice([-3, -2, 0, 0, 2, 3])

    shared = unit()
    names = [name for name, variable in sketch.variables.items() if not variable.whole]
    keys = [*names, *(("data", at) for at in range(len(sketch.centre))), *range(len(sketch.rows))]
    is_mixed = rng.chance(0.6)
    sketch.units = {key: unit() if is_mixed else shared for key in keys} | {"cost": unit()}


def _maximise(sketch, rng):
    sketch.maximise = True


_HABITS = (
    (0.2, _cost_in_a_row),
    (0.4, _huge_bounds),
    (0.2, _fixed_variable),
    (0.15, _nominal_outside),
    (0.3, loose_box),
    (0.3, other_units),
    (0.2, _maximise),
)


def redundant_row(sketch, rng):
    """A second copy of a row, with far more room, and a limit on the set that is far away."""
    row = copy.deepcopy(rng.choice(sketch.rows))
    row.terms[ONE], row.is_equality = row.terms.get(ONE, 0) + rng.huge(sketch), False
    sketch.rows.append(row)
    sketch.loose_row = rng.huge(sketch)


def larger_big_m(sketch, rng):
    for row in sketch.rows:
        row.big_m = sketch.largest


def dear_variable(sketch, rng):
    most = 400 if sketch.gdp == "gdp.hull" else None
    name = sketch.add("dear", sketch.largest, upper=most, waits=rng.chance(0.5))
    rng.choice(sketch.rows).terms[name, None] = 1


def another_order(sketch, rng):
    rng.shuffle(sketch.rows)
    sketch.variables = dict(rng.sample(list(sketch.variables.items()), len(sketch.variables)))


# The last two alter the answer of the rare model that runs into its big-M, or that has no plan.
CHANGES = (loose_box, other_units, redundant_row, another_order, larger_big_m, dear_variable)


def changed(sketch, seed):
    """A copy with a change that should not matter, and that change."""
    rng, twin = _Draws(f"change {seed}"), copy.deepcopy(sketch)
    change = rng.choice(CHANGES)
    change(twin, rng)
    return twin, change


def corners(sketch):
    """Points whose hull is the set. The list may hold some that are no vertex."""
    kind, gamma, count = sketch.kind, sketch.gamma, len(sketch.centre)
    if kind == "scenarios":
        steps = sketch.points
    elif kind == "box":
        steps = itertools.product([-1, 1], repeat=count)
    elif kind in ("simplex", "diamond"):
        sides = (gamma, 0) if kind == "simplex" else (gamma, -gamma)
        steps = [
            [side * (at == own) for at in range(count)] for own in range(count) for side in sides
        ]
    else:
        sizes = {0, 1, gamma % 1}
        values = sizes | (set() if kind == "one_sided" else {-size for size in sizes})
        steps = [
            step
            for step in itertools.product(values, repeat=count)
            if (sum(map(abs, step)) == min(gamma, count) and sum(part % 1 > 0 for part in step) < 2)
            or (kind == "one_sided" and sum(step) < gamma and set(step) <= {0, 1})
        ]
    moves = {tuple(step) for step in steps}
    return [
        [c + s * u for c, s, u in zip(sketch.centre, sketch.swing, move, strict=True)]
        for move in sorted(moves)
    ]
