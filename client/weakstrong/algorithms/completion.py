"""Making a solution's centers distinct, and k in number."""

from dataclasses import replace

import numpy as np

from weakstrong.algorithms.task import Solution, pair_count, smallest
from weakstrong.oracles.budgeted import BudgetedTier
from weakstrong_shared.arrays import Floats, Ints

_SPARE_TRIES = 8


def completion_pairs(k: int) -> int:
    """What to keep back for ``complete``."""
    return pair_count(k) + k


def complete(strong: BudgetedTier, solution: Solution, k: int, remoteness: Floats) -> Solution:
    """Merge centers that are equal items, then make the remotest other items centers of their own.

    Neither step raises any item's distance to its center.
    """
    centers, labels = solution.centers, solution.labels
    if strong.covers(centers[:, None], centers):
        kept, merged = first_of_equals(strong.pairs(centers[:, None], centers))
        centers, labels = centers[kept], merged[labels]
    remoteness = remoteness.copy()
    remoteness[solution.centers] = -1
    for item in smallest(-remoteness, 2 * (k - len(centers)) + _SPARE_TRIES):
        if len(centers) == k or remoteness[item] < 0 or not strong.covers(centers, item):
            break
        distances = strong.pairs(centers, item)
        if distances.min() > 0:
            centers = np.append(centers, item)
        else:
            labels[item] = distances.argmin()
    # A preview has a row for each of the centers that it was made for.
    preview = solution.preview if np.array_equal(centers, solution.centers) else None
    return replace(solution, centers=centers, labels=labels, preview=preview)


def first_of_equals(exact: Floats) -> tuple[Ints, Ints]:
    """The rows that equal no earlier row, and for every row the nearest of those."""
    kept = np.flatnonzero(~np.tril(exact == 0, -1).any(axis=1))
    return kept, exact[kept].argmin(axis=0)
