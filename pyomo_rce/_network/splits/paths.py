"""Many paths at once, as arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise

import numpy as np
from scipy import sparse

from pyomo_rce._tolerances import ZERO


@dataclass(frozen=True)
class Paths:
    """Path `p` serves the pair `owner[p]`, and carries `share[p]` of its demand.

    Its arcs are `arcs[starts[p]:starts[p + 1]]`, in order.
    """

    owner: np.ndarray
    starts: np.ndarray
    arcs: np.ndarray
    share: np.ndarray

    @classmethod
    def of(cls, listed: Iterable[tuple[int, Sequence[int]]]) -> "Paths":
        """From the pair and the arcs of each path. They carry nothing."""
        listed = list(listed)
        owner = np.array([pair for pair, _ in listed], int)
        starts = np.cumsum([0, *(len(arcs) for _, arcs in listed)])
        arcs = np.fromiter(chain.from_iterable(arcs for _, arcs in listed), np.int32, starts[-1])
        return cls(owner, starts, arcs, np.zeros(len(owner)))

    @classmethod
    def joined(cls, *parts: "Paths") -> "Paths":
        owner, hops, arcs, share = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("owner", "hops", "arcs", "share")
        )
        return cls(owner, np.r_[0, np.cumsum(hops)], arcs, share)

    def __len__(self) -> int:
        return len(self.owner)

    @cached_property
    def hops(self) -> np.ndarray:
        return np.diff(self.starts)

    @cached_property
    def keys(self) -> np.ndarray:
        """A number that only the same path of the same pair has, but for a chance of 2⁻⁶⁴."""
        labels = np.random.default_rng(0).integers(2**63, size=2 + self.arcs.max(initial=0))
        with np.errstate(over="ignore"):
            return self.sums(labels[1 + self.arcs]) + self.owner * (labels[0] | 1)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """For each path, the sum of `values`, which has a number for each of `arcs`."""
        return np.add.reduceat(values, self.starts[:-1]) if len(self) else values

    def listed(self) -> list[tuple[int, ...]]:
        arcs = self.arcs.tolist()
        return [tuple(arcs[start:end]) for start, end in pairwise(self.starts.tolist())]

    def take(self, chosen: np.ndarray) -> "Paths":
        """By a mask, or by positions."""
        hops = self.hops[chosen]
        starts = np.r_[0, np.cumsum(hops)]
        at = np.arange(starts[-1]) + np.repeat(self.starts[:-1][chosen] - starts[:-1], hops)
        return Paths(self.owner[chosen], starts, self.arcs[at], self.share[chosen])

    def carrying(self, share: np.ndarray) -> "Paths":
        """With these shares, less a solver's dust, and scaled so that each pair's add up to 1."""
        share = np.where(share > ZERO, share, 0.0)
        share += np.bincount(self.owner, share)[self.owner] == 0
        changed = replace(self, share=share / np.bincount(self.owner, share)[self.owner])
        vars(changed).update({name: vars(self)[name] for name in {"hops", "keys"} & {*vars(self)}})
        return changed

    def used(self) -> "Paths":
        return self if self.share.all() else self.take(self.share > 0)

    def avoiding(self, is_down: np.ndarray) -> "Paths":
        """Those without the marked arcs. Any arc past the marks is whole."""
        return self.take(self.sums(np.r_[1 * is_down, 0][self.arcs.clip(max=len(is_down))]) == 0)

    def extended(self, other: "Paths") -> "Paths":
        """With those of `other` that are new, which carry nothing."""
        new = other.take(~np.isin(other.keys, self.keys))
        return Paths.joined(self, replace(new, share=np.zeros(len(new)))) if len(new) else self

    def shares_of(self, other: "Paths") -> np.ndarray:
        """What each of these paths carries in `other`."""
        if not len(other):
            return np.zeros(len(self))
        order = np.argsort(other.keys)
        at = order[np.searchsorted(other.keys, self.keys, sorter=order).clip(max=len(other) - 1)]
        return np.where(other.keys[at] == self.keys, other.share[at], 0.0)

    def incidence(self, arc_count: int) -> sparse.csr_array:
        """A row for each path, with ones at its arcs."""
        # SciPy may sort the indices in place, which would lose the order of the arcs.
        entries = (np.ones(len(self.arcs)), self.arcs.copy(), self.starts)
        return sparse.csr_array(entries, shape=(len(self), arc_count))

    def splits(self, pair_count: int, arc_count: int) -> sparse.csr_array:
        """The share of each pair, by row, on each arc."""
        entries = (self.share, (self.owner, np.arange(len(self))))
        return sparse.csr_array(entries, shape=(pair_count, len(self))) @ self.incidence(arc_count)
