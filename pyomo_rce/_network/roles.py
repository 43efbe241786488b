"""What each component of a `NetworkFlow` block is for. A role is named as its component is."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pyomo_rce._problem.parts import Role

BALANCE = Role("balance")
# An overloaded link tells a planner more than an unmet demand does.
CAPACITY = Role("capacity", gives_way=True)
EXPANSION = Role("expansion", is_kept_small=True)
EXPANSION_LIMIT = Role("budget")
INVESTMENT_LIMIT = Role("investment_limit")
FIXED_CHARGE = Role("fixed_charge")
MODULE_LIMIT = Role("module_limit")
OPERATING = Role("flow", is_operating=True)
OTHER = Role("other")

_ROLES = {
    role.name: role
    for role in (
        BALANCE,
        CAPACITY,
        EXPANSION,
        EXPANSION_LIMIT,
        INVESTMENT_LIMIT,
        FIXED_CHARGE,
        MODULE_LIMIT,
    )
} | dict.fromkeys(("flow", "origin_flow", "share", "unserved", "unserved_share"), OPERATING)
_COMPONENT = re.compile(r"(?:failure\[(\d+)\]\.)?(\w*)")


def role_of(component_name: str) -> Role:
    return _ROLES.get(component_name, OTHER)


def component_of(block: str, name: str) -> tuple[int, str] | None:
    """For a name in the block: the number of its failure or else −1, and its component."""
    match = _COMPONENT.match(name, len(block) + 1) if name.startswith(f"{block}.") else None
    return (int(match[1] or -1), match[2]) if match else None


def rows_by_role(block: str, names: Sequence[str]) -> dict[Role, np.ndarray]:
    """For rows, or columns, that are known only by name."""
    found = defaultdict(list)
    for at, name in enumerate(names):
        if component := component_of(block, name):
            found[role_of(component[1])].append(at)
    return {role: np.array(own) for role, own in found.items()}
