"""The search for a radius at which a carving succeeds."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from weakstrong.oracles.budgeted import BudgetedTier
from weakstrong_shared.arrays import Floats, Ints

_MOST_DOUBLINGS = 64


class Carving(NamedTuple):
    centers: Ints
    labels: Ints
    reach: Floats
    """Each item's distance to its center, as far as the carving knows it."""


class OutOfBudget(Exception):
    """A guess can't be finished. The search ends with the best carving so far."""


def search_radius(
    carve: Callable[[float], Carving | None], observed: Floats, epsilon: float
) -> Carving | None:
    """Bisect between the smallest and largest observed distance, to a ratio of ``1 + epsilon``.

    Success is not monotone in the radius, so the best carving is kept, not the last.
    """
    high = float(observed.max(initial=0))
    low = float(observed[observed > 0].min(initial=high)) / 8  # Carving reaches 4 radii.
    best = None
    try:
        for _ in range(_MOST_DOUBLINGS):
            if best := carve(high):
                break
            low, high = high or math.ulp(0), 2 * high or 1.0
        while best and high > low * (1 + epsilon):
            radius = math.sqrt(low) * math.sqrt(high)
            if carving := carve(radius):
                high, best = radius, min(best, carving, key=lambda found: found.reach.max())
            else:
                low = radius
    except OutOfBudget:
        pass
    return best


def carve_exactly(tier: BudgetedTier, items: Ints, radius: float, most: int) -> Carving | None:
    """Greedy ball carving: the first item left takes all within twice the radius."""
    centers: list[int] = []
    labels, reach = np.zeros(len(items), dtype=np.int64), np.zeros(len(items))
    left = np.arange(len(items))
    while len(left):
        if len(centers) == most:
            return None
        distances = buy(tier, items[left[0]], items[left])
        labels[left], reach[left] = len(centers), distances
        centers.append(items[left[0]])
        left = left[distances > 2 * radius]
    return Carving(np.array(centers, dtype=np.int64), labels, reach)


def buy(tier: BudgetedTier, first: Ints, second: Ints) -> Floats:
    if not tier.covers(first, second):
        raise OutOfBudget
    return tier.pairs(first, second)
