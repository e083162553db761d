"""Groups of events that chains of well-linked pairs hold together."""

import numpy as np

from hypobase.core.differences import Links
from hypobase.core.table import Integers
from hypobase.processing.compiled import kernel


def clusters_of(links: Links, events: int, min_links: int) -> Integers:
    """Each event's cluster, numbered from 1 by falling size; 0 for an event in none."""
    keys, shared = np.unique(links.pair_keys(), return_counts=True)
    strong = keys[shared >= min_links]
    root = np.arange(events)
    _join(root, strong >> 32, strong & 0xFFFFFFFF)
    size = np.bincount(root, minlength=events)
    rank = np.empty(events, np.int64)
    rank[np.argsort(-size, kind="stable")] = np.arange(1, events + 1)
    return np.where(size[root] > 1, rank[root], 0)


@kernel
def _join(root: Integers, first: Integers, second: Integers) -> None:
    """Union-find: point every event at the lowest event of its group."""
    for k in range(len(first)):
        one, other = first[k], second[k]
        while root[one] != root[other]:
            if root[one] < root[other]:
                one, other = other, one
            above = root[one]
            root[one] = root[other]
            one = above
    for event in range(len(root)):
        root[event] = root[root[event]]
