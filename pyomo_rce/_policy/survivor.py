"""What a plan does when things fail. A part that can fail works that out."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from pyomo_rce._certificate.violations import Violation

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from pyomo_rce._policy.plan import Plan

# Edges, nodes and groups that fail together, as `failed=` takes them.
Failure = tuple[Hashable, ...]


class Survivor(ABC):
    """One is made for each plan and part. The empty failure is the intact state."""

    @abstractmethod
    def plan_in(self, failed: Failure) -> "Plan":
        """As a plan of its own, which knows no failures and has the intact components' names."""

    @abstractmethod
    def checked(self, found: Violation) -> Violation:
        """The worse of the problem's own violation, and of those in states that it lacks."""

    @abstractmethod
    def eased(self) -> "Plan":
        """With each state as cheap as the capacities allow, and not just the dearest one."""

    @abstractmethod
    def dearest(self) -> tuple[Failure, "np.ndarray"]:
        """The state and the scenario in which the cost is highest."""

    @abstractmethod
    def cut_off(self) -> dict[Failure, list[Any]]: ...

    @abstractmethod
    def sized_by(self) -> dict[Any, Failure]: ...

    @abstractmethod
    def table(self) -> "pd.DataFrame":
        """What `Policy.failures` answers."""
