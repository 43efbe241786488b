"""Blocks of a model that know what their rows and columns are for."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from pyomo_rce._problem.problem import Problem


@dataclass(frozen=True)
class Role:
    """What some rows or columns are for.

    Attributes:
        gives_way: Where no recourse meets every row, these are missed before the others.
        is_kept_small: Among equally good plans, these columns are made as small as may be.
        is_operating: These columns belong to one case, and are no investment.
    """

    name: str
    gives_way: bool = False
    is_kept_small: bool = False
    is_operating: bool = False


@dataclass(frozen=True, eq=False)
class Case:
    """Rows and columns that stand for one way in which things may turn out, such as a failure.

    The row `limit`, if it is not −1, keeps the case's cost within a column that all cases share.
    """

    rows: np.ndarray
    columns: np.ndarray
    limit: int


class Restriction(NamedTuple):
    """A rule that a part writes into the model, so that a bound covers only plans that keep it.

    The names follow "a plan with" and "no", and `meaning` is a sentence.
    """

    name: str
    short_name: str
    meaning: str


@dataclass(frozen=True, eq=False)
class Part(ABC):
    """`rows` and `columns` have the positions in the problem of all that the block holds.

    A summary lists its `decisions` under `headings`, and counts them as `counted_as`.
    """

    headings: ClassVar[tuple[str, ...]]
    counted_as: ClassVar[str]

    name: str
    rows: Mapping[Role, np.ndarray]
    columns: Mapping[Role, np.ndarray]

    @property
    @abstractmethod
    def restriction(self) -> Restriction | None: ...

    @property
    @abstractmethod
    def algorithms(self) -> Sequence[Any]:
        """Each `Algorithm` that uses the part's structure. They come before the general ones."""

    @abstractmethod
    def decisions(self, plan: Any) -> list[list[str]]:
        """What a plan has decided here."""

    @abstractmethod
    def grown(self, plan: Any) -> list[Any]:
        """The index of each thing among the `decisions`."""

    @abstractmethod
    def causes(self, rows: np.ndarray) -> list[str]:
        """Sentences on why these rows of the problem cannot all hold, and on what to do."""

    @abstractmethod
    def paths_of(self, problem: "Problem", values: np.ndarray, key: Any) -> list[tuple[Any, float]]:
        """What `Policy.paths` answers."""

    @property
    @abstractmethod
    def version(self) -> int:
        """The oldest version of the plan file that can hold its `record`."""

    @abstractmethod
    def record(self, problem: "Problem") -> Any:
        """Its entry in a plan file."""

    @property
    def cases(self) -> Sequence[Case]:
        """The usual case, and then any others. A solve needs the others only if they are hard."""
        return ()

    @property
    def is_written(self) -> bool:
        """Whether the problem's rows hold every case."""
        return True

    @property
    def worst_of_cases(self) -> tuple[int, int] | None:
        """The column that limits every case's cost, and the row that does so for the usual one."""
        return None

    @property
    def bound_by_rule(self) -> Sequence[int]:
        """Columns that are never re-optimised, as that would let them see the future."""
        return ()

    @property
    def postponed(self) -> tuple[list[int], list[float]]:
        """Columns to keep small where that is free, and weights that favour the later."""
        return [], []

    def facts(self, plan: Any) -> list[tuple[str, str]]:
        """What a summary says beside the decisions."""
        return []

    def schedule(self, plan: Any) -> Any:
        """What `Policy.schedule` answers, if the part has periods."""
        return None

    def survivor(self, plan: Any) -> Any:
        """A `Survivor`, if the part can fail."""
        return None

    def roles_of(self, rows: np.ndarray) -> set[Role]:
        return {role for role, own in self.rows.items() if np.isin(rows, own).any()}


def marked(
    count: int, places: Iterable[Mapping[Role, np.ndarray]], has: Callable[[Role], bool]
) -> np.ndarray:
    """Marks the rows, or the columns, whose role in some part has a property."""
    marks = np.zeros(count, bool)
    for by_role in places:
        for role, own in by_role.items():
            marks[own] = has(role)
    return marks
