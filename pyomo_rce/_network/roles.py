"""What each component of a `NetworkFlow` block is for. A role is named as its component is."""

from pyomo_rce._problem.parts import Role

BALANCE = Role("balance")
# An overloaded link tells a planner more than an unmet demand does.
CAPACITY = Role("capacity", gives_way=True)
EXPANSION = Role("expansion", is_kept_small=True)
EXPANSION_LIMIT = Role("budget")
INVESTMENT_LIMIT = Role("investment_limit")
FIXED_CHARGE = Role("fixed_charge")
MODULE_LIMIT = Role("module_limit")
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
}


def role_of(component_name: str) -> Role:
    return _ROLES.get(component_name, OTHER)
