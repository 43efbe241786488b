"""Register with Pyomo's factories. The work is imported on first use, to keep start-up short."""

import contextlib
import functools
import sys
from typing import Any

from pyomo.common.config import ConfigDict, ConfigValue, document_kwargs_from_configdict
from pyomo.core import Transformation, TransformationFactory
from pyomo.core.base.block import BlockData
from pyomo.opt import SolverFactory, guess_format

from pyomo_rce._problem.methods import Method

_QUADRATIC_FORMATS = {"lp", "lp_v1", "lp_v2", "cpxlp", "cpxlp_v1", "cpxlp_v2", "mps"}
_OPTIONS = {
    "objective": ("worst", "The cost to minimise: 'worst', 'nominal', or the mean over scenarios."),
    "targets": (None, "The blocks or constraints to make robust. The rest stay nominal."),
    "cones": ("norm", "How an ellipsoid's cones are written: as a 'norm', or as 'squares'."),
    "size_limit": (10_000_000, "The most non-zeros that the counterpart may have."),
    "uncertain_params": (None, "Mutable Params, in place of an rce.Uncertainty."),
    "uncertainty_set": (None, "The set that they lie in: one of ours, or of PyROS."),
    "first_stage_variables": (None, "Variables that are decided in advance, as by default."),
    "second_stage_variables": (None, "Variables that wait for the data, as with rce.Adjustable."),
    "depends_on": (None, "A ComponentMap from a variable to the parameters that it may see."),
    "objective_focus": (None, "PyROS's name for objective: 'worst_case' or 'nominal'."),
}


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


def _options() -> ConfigDict:
    """For `help()`. The values are checked where they are used, as `rce.solve` shares most."""
    options = ConfigDict("rce")
    for name, (default, description) in _OPTIONS.items():
        options.declare(name, ConfigValue(default, description=description))
    return options


class _Counterpart(Transformation):
    CONFIG = _options()

    method: Method

    # The base class marks a model before it starts, but a refused model must stay as it was.
    @document_kwargs_from_configdict(CONFIG)
    def apply_to(self, model: Any, **options: Any) -> None:
        """Transform the model in place."""
        from pyomo_rce._frontends.transformation import transform

        transform(model, self.method, options)

    @document_kwargs_from_configdict(CONFIG)
    def create_using(self, model: Any, **options: Any) -> Any:
        """Transform a copy of the model, and return that."""
        from pyomo_rce._frontends.transformation import transformed_copy

        return transformed_copy(model, self.method, options)


@TransformationFactory.register("rce.rc", doc="The robust counterpart: all decided in advance")
@document_kwargs_from_configdict(_Counterpart.CONFIG)
class RobustCounterpart(_Counterpart):
    """Make a linear model hold on its whole uncertainty set, with all decided in advance.

    This is the robust counterpart, RC. Solve the result with any solver, and then read and check
    the plan with `rce.policy`. `apply_to` and `create_using` take these options.
    """

    method = Method.RC


@TransformationFactory.register("rce.aarc", doc="The counterpart with affine decision rules")
@document_kwargs_from_configdict(_Counterpart.CONFIG)
class AffineCounterpart(_Counterpart):
    """Make a linear model hold on its whole uncertainty set, with rules for what can wait.

    Each adjustable variable becomes a constant plus multiples of the uncertain data. This is the
    affinely adjustable robust counterpart, AARC. Solve the result with any solver, and then read
    and check the plan with `rce.policy`. `apply_to` and `create_using` take these options.
    """

    method = Method.AARC


@SolverFactory.register("rce", doc="Robust optimisation, with a bound on every policy")
def _robust_solver(**options: Any) -> Any:
    from pyomo_rce._frontends.robust_solver import RobustSolver

    return RobustSolver(**options)


@SolverFactory.register("rce.ipopt", doc="Ipopt through cyipopt, with exact sparse derivatives")
def _ipopt_solver(**options: Any) -> Any:
    from pyomo_rce._frontends.ipopt_solver import IpoptSolver

    return IpoptSolver(**options)
