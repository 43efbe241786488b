"""The hose model of traffic: limits on nodes, none on single pairs."""

from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._errors import SetError, listing
from pyomo_rce._sets.base import UncertaintySet
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.parameters import Parameters, finite, flattened


class Hose(UncertaintySet):
    """Any traffic matrix `ξ ≥ 0` within limits on what each node sends and receives.

    Args:
        egress: The most that a node sends: one number, or a mapping from node to number.
        ingress: The most that a node receives, likewise.

    The parameters must be indexed by `(origin, destination)`.

    Examples:
        >>> import pyomo_rce as rce
        >>> matrix = {("plant", "a"): 30, ("plant", "b"): 30}
        >>> m = rce.example(rce.Hose(egress=70), demands=matrix)
        >>> round(rce.solve(m).objective, 2)
        260.0
    """

    _takes_params = True

    def __init__(self, egress: Any = None, ingress: Any = None) -> None:
        self.egress = egress
        self.ingress = ingress

    def form(self, parameters: Parameters) -> SetForm:
        keys: Any = parameters.keys
        if not keys or any(not isinstance(key, tuple) or len(key) % 2 for key in keys):
            raise SetError(
                f"A Hose needs one Param indexed by (origin, destination), not "
                f"{listing(parameters.names)}. Give NetworkFlow a traffic matrix with demands=, "
                "and no periods."
            )
        # Pyomo flattens a pair of nodes that are tuples themselves.
        origins = [flattened(key[: len(key) // 2]) for key in keys]
        destinations = [flattened(key[len(key) // 2 :]) for key in keys]
        nodes = {*origins, *destinations}
        form = SetForm.box(np.zeros(len(keys)), np.full(len(keys), np.inf))
        for role, ends, given in (
            ("egress", origins, self.egress),
            ("ingress", destinations, self.ingress),
        ):
            limits = _limits(given, role, nodes)
            row_of = {node: row for row, node in enumerate(limits)}
            columns = np.array([at for at, node in enumerate(ends) if node in limits], int)
            rows = np.array([row_of[ends[at]] for at in columns], int)
            most = np.array(list(limits.values()))
            shape = (len(limits), len(keys))
            form.upper[columns] = np.minimum(form.upper[columns], most[rows])
            form = form.limited(
                sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape), most
            )
        unlimited = np.flatnonzero(np.isinf(form.upper))
        if len(unlimited):
            raise SetError(
                f"The Hose leaves {parameters.listed(unlimited)} unbounded. "
                "Give the origin an egress limit, or the destination an ingress limit."
            )
        return form


def _limits(given: Any, role: str, nodes: set[Any]) -> dict[Any, float]:
    if given is None:
        return {}
    if not hasattr(given, "items"):
        return dict.fromkeys(sorted(nodes, key=repr), finite(given, f"The Hose's {role}", least=0))
    limits = {
        flattened(node): finite(most, f"The {role} of node {node!r}", least=0)
        for node, most in given.items()
    }
    unknown = [repr(node) for node in limits if node not in nodes]
    if unknown:
        raise SetError(
            f"The Hose's {role} names {listing(unknown)}, where no demand starts or ends. "
            "Correct the name, or leave the node out."
        )
    return limits
