"""What is valid in a list of links, but is more likely a slip of the hand."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from pyomo_rce._errors import listing
from pyomo_rce._readers.source import Source

_SHORTEST, _LONGEST = 4, 40
# More names than this that differ in one place are a series, such as 'rackA' to 'rackF'.
_FEW = 2
_RARE = 0.2


def warn_of_near_names(source: Source, links: Sequence[Any], listed: set[Hashable]) -> None:
    """A name with one neighbour, one letter from another, hides a link of that other node."""
    neighbours, places = defaultdict[Hashable, set[Hashable]](set), dict[Hashable, Any]()
    for place, tail, head, _ in links:
        for node, other in ((tail, head), (head, tail)):
            neighbours[node].add(other)
            places.setdefault(node, place)
    alike = defaultdict[str, dict[Hashable, None]](dict)
    for node in neighbours:
        for key in _near_spellings(str(node)):
            alike[key][node] = None
    pairs = {frozenset(names): [*names] for names in alike.values() if 1 < len(names) <= _FEW}
    for names in pairs.values():
        meant, odd = sorted(names, key=lambda name: (name not in listed, -len(neighbours[name])))
        is_same = _letters(str(odd)) == _letters(str(meant))
        is_lone = len(neighbours[odd]) == 1 and _is_one_slip(*map(_letters, map(str, names)))
        if odd not in listed and odd not in neighbours[meant] and (is_same or is_lone):
            source.warn(
                f"{odd!r} is taken as a node of its own, but may be a slip for {meant!r}",
                places[odd],
            )


def _letters(name: str) -> str:
    """Without accents, case and punctuation, but for what parts two numbers."""
    plain = unicodedata.normalize("NFKD", name[:_LONGEST].casefold())
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\d)[\W_]+(?=\d)|^-(?=\d)", "0x", plain))


def _near_spellings(name: str) -> Iterator[str]:
    """Two names that are one slip apart share one of these."""
    word = _letters(name)
    if len(name) > _LONGEST or not word:
        return
    yield word
    # A last letter that stands alone tells sites apart: 'Leeds A', 'LeedsB'.
    is_numbered = re.search(r"([\W_][^\W\d]|[a-z][A-Z])$", name)
    if len(word) >= _SHORTEST and not is_numbered and not name.isupper():
        yield from (word[:at] + word[at + 1 :] for at, k in enumerate(word) if not k.isdigit())


def _is_one_slip(first: str, second: str) -> bool:
    """One letter is added, changed, or swapped with the next."""
    if len(first) != len(second):
        return min(len(first), len(second)) >= _SHORTEST - 1
    places = [at for at, (a, b) in enumerate(zip(first, second, strict=True)) if a != b]
    return len(places) == 1 or (len(places) == 2 and places[1] == places[0] + 1)


def warn_of_odd_directions(source: Source, links: Sequence[Any]) -> None:
    """The links are taken as one-way, as some are listed both ways. That may be few, or most."""
    arcs = {(tail, head): place for place, tail, head, _ in reversed(links) if tail != head}
    single = [ends for ends in reversed(arcs) if ends[::-1] not in arcs]
    both = list({frozenset(k): k for k in reversed(arcs) if k[::-1] in arcs}.values())
    few = max(1, _RARE * (len(single) + len(both)))
    if both and len(both) <= few and len(both) < len(single):
        source.warn(
            f"every link is taken as one-way, only because of the reversed {_named(both)}; if the "
            "links are two-way, remove that, or else say directed=True (--directed)",
            arcs[both[0]],
        )
    elif single and len(single) <= max(1, few / 4) and len(single) < len(both):
        source.warn(
            f"the other links are listed both ways, but not the {_named(single)}; add the way "
            "back, or else say directed=True (--directed)",
            arcs[single[0]],
        )


def _named(arcs: list[tuple[Hashable, Hashable]]) -> str:
    return f"row{'s' * (len(arcs) > 1)} {listing(f'{tail} -> {head}' for tail, head in arcs)}"
