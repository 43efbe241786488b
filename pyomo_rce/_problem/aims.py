"""What is minimised in place of the worst cost. Every constraint still holds on the whole set."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_rce._problem.forms import Forms, Rule

WORST, NOMINAL, MEAN = "worst", "nominal", "mean"


@dataclass(frozen=True, eq=False)
class Aim:
    """The mean cost over some `points`, a row for each. `is_covered` says the set has them all.

    Under an affine rule the cost is affine, so its mean is the cost at the `centre`.
    """

    name: str
    points: np.ndarray
    is_covered: bool = True

    @cached_property
    def centre(self) -> np.ndarray:
        return self.points.mean(axis=0)

    def value(self, cost: Forms, rule: Rule) -> float:
        return float(cost.values(rule.at(self.centre), self.centre)[0])
