"""Distances already bought, kept by pair."""

import numpy as np

from weakstrong_shared.arrays import Floats, Ints, locate, split_keys

_LONGEST_MERGE = 2**21  # Merging longer runs would briefly need more memory than they hold.


class KnownPairs:
    """Sorted runs of pair keys. Runs of like size are merged, so there are few to search."""

    def __init__(self) -> None:
        self._runs: list[tuple[Ints, Floats]] = []

    def __len__(self) -> int:
        return sum(len(keys) for keys, _ in self._runs)

    def add(self, keys: Ints, distances: Floats) -> None:
        while self._runs and len(self._runs[-1][0]) <= min(2 * len(keys), _LONGEST_MERGE):
            old_keys, old_distances = self._runs.pop()
            keys, distances = np.r_[old_keys, keys], np.r_[old_distances, distances]
        order = np.argsort(keys, kind="stable")
        self._runs.append((keys[order], distances[order]))

    def get(self, keys: Ints) -> Floats:
        """The distance for each key, or NaN."""
        result = np.full(len(keys), np.nan)
        for known, distances in self._runs:
            found, positions = locate(known, keys)
            result[found] = distances[positions]
        return result

    def fill(self, block: Floats, row_of: Ints, column_of: Ints) -> None:
        """Write what is known into a block. The maps give each item's place in it, or -1."""
        is_row = row_of >= 0
        for keys, distances in self._runs:
            low, high = split_keys(keys)
            for first, second in ((low, high), (high, low)):
                near = np.flatnonzero(is_row[first])
                near = near[column_of[second[near]] >= 0]
                block[row_of[first[near]], column_of[second[near]]] = distances[near]
