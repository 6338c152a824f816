"""Clustering so few items that the strong tier can do all of it."""

import numpy as np

from weakstrong.algorithms.baselines import seed_centers
from weakstrong.algorithms.completion import first_of_equals
from weakstrong.algorithms.local_search import choose_centers
from weakstrong.algorithms.refined.common.reporting import margins_of
from weakstrong.algorithms.task import Preview, Solution, Task, pair_count
from weakstrong.oracles.budgeted import BudgetedOracle
from weakstrong_shared.arrays import Floats, Ints

_STARTS = 5


def solve_exactly(oracle: BudgetedOracle, task: Task, ks: list[int]) -> list[Solution]:
    """Swap search among as many candidates as the budget asks against every item."""
    oracle.announce("buying exact distances")
    strong, items = oracle.strong, np.arange(oracle.n)
    if strong.pairs_left >= pair_count(oracle.n):
        exact = strong.pairs(items[:, None], items)
        candidates = first_of_equals(exact)[0]
        exact = exact[candidates]
    else:
        candidates, exact = seed_centers(strong, task, strong.pairs_left // oracle.n)
    found = [choose_centers(exact, task.weights, k, task, random_starts=_STARTS) for k in ks]
    return [exact_solution(candidates[rows], exact[rows]) for rows in found]


def exact_solution(centers: Ints, distances: Floats) -> Solution:
    """From the centers' distances to every item."""
    labels, preview = distances.argmin(axis=0), Preview(np.arange(distances.shape[1]), distances)
    margins = margins_of(distances, labels)
    return Solution(centers, labels, None, preview, distances.min(axis=0), margins)
