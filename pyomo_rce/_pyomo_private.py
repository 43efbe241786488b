"""Every use of a name that Pyomo keeps private. `tests/test_pyomo_private.py` tries each."""

from collections.abc import Sequence
from typing import Any

# Pyomo sets this attribute when a component joins a block.
PARENT = "_parent"


def stated_bounds(variable: Any) -> tuple[Any, Any]:
    """As they were given. The public ones hide a Param inside a max() with the domain's bound."""
    return variable._lb, variable._ub


def set_stated_bounds(variable: Any, lower: Any, upper: Any) -> None:
    """Without the public setters' checks, which take most of the time of a large block."""
    variable._lb, variable._ub = lower, upper


def index_in_parent(component: Any) -> Any:
    """The public `index()` looks the component up again, and fails once that is deleted."""
    return component._index


def set_own_activity(block: Any, is_active: bool) -> None:
    """The public `activate()` would also activate all that is inside the block."""
    block._active = is_active


def stored_data(block: Any, scope: str) -> Any:
    """What a transformation has kept on a block. The public way would add an empty record."""
    return (block._private_data or {}).get(scope)


def is_transformed_disjunct(block: Any) -> bool:
    return getattr(block, "_transformation_block", None) is not None


def apply_operation(node: Any, arguments: Sequence[float]) -> Any:
    """The value of an expression's top node, for these values of its arguments."""
    return node._apply_operation(arguments)


def attach_symbols(results: Any, symbols: Any) -> None:
    """Where `model.solutions.load_from` looks for them."""
    results._smap, results._smap_id = symbols, None


def know_by_name(solution: Any) -> None:
    """The keys of its variables are names."""
    solution._cuid = False


def factors_of(product: Any) -> list[Any]:
    """The sets of PyROS's `CartesianProductSet`."""
    return list(product._all_sets)


class AskedByPyros:
    """The first thing that PyROS asks of a set, under a name of our own."""

    def _cache_manager(self) -> Any:
        return self._on_first_use_by_pyros()

    def _on_first_use_by_pyros(self) -> Any:
        raise NotImplementedError


class WithExactlyFixedCoordinates:
    """PyROS would take any range below 1e-4 for a single value, whatever the units."""

    parameter_bounds: Any

    def _is_coordinate_fixed(self, config: Any, index: Sequence[int] | None = None) -> list[bool]:
        fixed = [low == high for low, high in self.parameter_bounds]
        return fixed if index is None else [fixed[at] for at in index]
