"""Clustering so few items that the strong tier can do all of it."""

import numpy as np

from weakstrong.algorithms.baselines import seed_centers
from weakstrong.algorithms.completion import first_of_equals
from weakstrong.algorithms.local_search import choose_centers
from weakstrong.algorithms.task import Preview, Solution, Task, pair_count
from weakstrong.oracles.budgeted import BudgetedOracle

_STARTS = 5


def solve_without_weak(oracle: BudgetedOracle, task: Task, ks: list[int]) -> list[Solution]:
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
    return [
        Solution(candidates[rows], exact[rows].argmin(axis=0), preview=Preview(items, exact[rows]))
        for rows in found
    ]
