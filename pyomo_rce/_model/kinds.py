"""The kinds of component that a model may have."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from pyomo_rce._errors import ModelError

_KNOWN = {
    *("Block", "Var", "Param", "Constraint", "Objective", "Expression", "SOSConstraint"),
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "Suffix", "BuildAction", "BuildCheck"),
    *("ExternalFunction", "Port", "BooleanVar"),
}
_GDP = "apply 'gdp.bigm', with an M that holds over the whole set"
_DAE = "apply 'dae.finite_difference' or 'dae.collocation'"
_REMEDIES = {
    "Disjunct": _GDP,
    "Disjunction": _GDP,
    "LogicalConstraint": "apply 'core.logical_to_linear'",
    "Complementarity": f"apply 'mpec.simple_disjunction', and then {_GDP}",
    "Arc": "apply 'network.expand_arcs'",
    "Connector": "apply 'core.expand_connectors'",
    "DerivativeVar": _DAE,
    "Integral": _DAE,
    "Suffix": "write an SOSConstraint in its place",
}


def check_is_model(model: Any) -> None:
    if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
        raise ModelError(
            f"A {type(model).__name__} cannot be made robust. Give a ConcreteModel, or what "
            "create_instance() makes of an AbstractModel."
        )


def check_components(model: Any) -> None:
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        is_sos = component.ctype is pyo.Suffix and component.local_name == "sosno" and component
        if is_sos or (kind not in _KNOWN and any(data.active for data in component.values())):
            raise ModelError(
                f"{component.name} is an active {'SOSConstraint' if is_sos else kind}, which has "
                "no robust counterpart here. Deactivate it, or first "
                f"{_REMEDIES.get(kind, 'turn it into linear constraints')}."
            )
