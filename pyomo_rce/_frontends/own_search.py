"""A block may know a better way to solve its model than reading all of it and starting afresh."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from pyomo_rce._attempts.attempt import Job
from pyomo_rce._attempts.search import Conclusion
from pyomo_rce._model.extracted import Extraction
from pyomo_rce._model.extraction import part_blocks


class OwnSearch(ABC):
    """One is made for each solve. Its plans pass the certificate as any others do.

    `extraction` is the reading that its plan belongs to.
    """

    extraction: Extraction

    @property
    @abstractmethod
    def is_needed(self) -> bool:
        """Whether the block as written leaves out plans that a bound must cover."""

    @abstractmethod
    def read(self, extract: Callable[..., Extraction], is_alone: bool) -> Extraction:
        """What the job is to be made of. `is_alone` says that no other block has a search."""

    @abstractmethod
    def conclude(self, job: Job) -> Conclusion:
        """Its plan may be for a problem with more columns than the job's."""


def read_for_solving(
    model: Any, extract: Callable[..., Extraction]
) -> tuple[Extraction, OwnSearch | None]:
    searches = [search for block in part_blocks(model) if (search := block._search())]
    search = max(searches, key=lambda each: each.is_needed, default=None)
    return (search.read(extract, len(searches) == 1) if search else extract()), search
