"""Register with Pyomo's factories. The work is imported on first use, to keep start-up short."""

import contextlib
import functools
import sys
from typing import Any

from pyomo.core import Transformation, TransformationFactory
from pyomo.core.base.block import BlockData
from pyomo.opt import SolverFactory, guess_format

from pyomo_rce._problem.methods import Method

_QUADRATIC_FORMATS = {"lp", "lp_v1", "lp_v2", "cpxlp", "cpxlp_v1", "cpxlp_v2", "mps"}


def _watch(method: str) -> None:
    """Pyomo has no hook around a transformation, and some lose a declaration without a trace."""
    plain = getattr(Transformation, method)

    @functools.wraps(plain)
    def watching(self: Any, model: Any, **options: Any) -> Any:
        kinds = TransformationFactory
        name = next(
            (key for key in kinds if kinds.get_class(key) is type(self)), type(self).__name__
        )
        is_presolve = type(self).__module__.startswith("pyomo.contrib.preprocessing")
        may_declare = "pyomo_rce._model.declarations" in sys.modules
        if not (may_declare or is_presolve) or not isinstance(model, BlockData):
            return plain(self, model, **options)
        from pyomo_rce._model.other_transformations import watched

        apply = functools.partial(plain, self, model, **options)
        return watched(name, model, apply, method == "apply_to", is_presolve)

    setattr(Transformation, method, watching)


_watch("apply_to")
_watch("create_using")
_plain_write = BlockData.write


@functools.wraps(_plain_write)
def _write(self: Any, filename: Any = None, format: Any = None, *rest: Any, **options: Any) -> Any:
    """Nor has it one around a writer, and two of the formats need cones in another form."""
    write = functools.partial(_plain_write, self, filename, format, *rest, **options)
    if "pyomo_rce._frontends.record" not in sys.modules:
        return write()
    from pyomo_rce._frontends.squares import cones_squared

    kind = format or (guess_format(str(filename)) if filename else "lp")
    with cones_squared(self) if str(kind) in _QUADRATIC_FORMATS else contextlib.nullcontext():
        return write()


BlockData.write = _write


class _Counterpart(Transformation):
    """Takes `rce.solve`'s declaring keywords, `objective` and `size_limit`.

    `targets` lists the blocks or constraints to make robust. The rest hold at the nominal data.
    `cones="squares"` writes each cone as a quadratic row, and not as a `"norm"`.
    """

    method: Method

    # The base class marks a model before it starts, but a refused model must stay as it was.
    def apply_to(self, model: Any, **options: Any) -> None:
        from pyomo_rce._frontends.transformation import transform

        transform(model, self.method, options)

    def create_using(self, model: Any, **options: Any) -> Any:
        from pyomo_rce._frontends.transformation import transformed_copy

        return transformed_copy(model, self.method, options)


@TransformationFactory.register("rce.rc", doc="The robust counterpart: all decided in advance")
class RobustCounterpart(_Counterpart):
    method = Method.RC


@TransformationFactory.register("rce.aarc", doc="The counterpart with affine decision rules")
class AffineCounterpart(_Counterpart):
    method = Method.AARC


@SolverFactory.register("rce", doc="Robust optimisation, with a bound on every policy")
def _robust_solver(**options: Any) -> Any:
    from pyomo_rce._frontends.robust_solver import RobustSolver

    return RobustSolver(**options)


@SolverFactory.register("rce.ipopt", doc="Ipopt through cyipopt, with exact sparse derivatives")
def _ipopt_solver(**options: Any) -> Any:
    from pyomo_rce._frontends.ipopt_solver import IpoptSolver

    return IpoptSolver(**options)
