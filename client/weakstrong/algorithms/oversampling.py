"""Algorithm 1 of Pradhan, Bhattacharya and Jaiswal, then weighted clustering down to k."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from weakstrong.algorithms.completion import first_of_equals
from weakstrong.algorithms.landmarks import MOST_LANDMARKS, Landmarks, ball_size_for
from weakstrong.algorithms.local_search import choose_centers
from weakstrong.algorithms.task import (
    Needs,
    Sample,
    SingleMethod,
    Solution,
    Task,
    modest_pairs,
    pair_count,
)
from weakstrong.checks import check_integer, check_real
from weakstrong.oracles.budgeted import Amounts, BudgetedOracle
from weakstrong_shared.arrays import Floats, Ints

PAPER_DELTA = 1 / 3

_ROUNDS = 12  # The paper draws one item a round, which would be a round trip for each.
_BALL_SHARE = 0.75  # Of a cluster's even share of the sample, so that its ball stays inside it.
_LEAST_PER_CLUSTER = 3
_USUAL_PER_CLUSTER = 15
_MOST_PER_CLUSTER = 60
_STARTS = 5


@dataclass(frozen=True, kw_only=True)
class Oversampling(SingleMethod):
    """``method="oversampling"`` with its sizes set. Any left out come from the budget, n and k.

    The paper's theorems cover its own constants only, which exceed any practical n.
    """

    sample_size: int | None = None
    ball_size: int | None = None
    delta: float = PAPER_DELTA
    """The error rate that the ball size is derived for."""

    def __post_init__(self) -> None:
        check_sizes(self)

    @property
    def name(self) -> str:
        return "oversampling"

    def _needs(self, n: int, k: int) -> Needs:
        if self.sample_size is not None:
            size = min(check_integer("sample_size", self.sample_size, k), n)
            return Needs.exactly(Amounts(pair_count(size), size, size * n))
        least = min(max(_LEAST_PER_CLUSTER * k + 2, self.ball_size or 0), n)
        usual = modest_pairs(n, pair_count(least), pair_count(_USUAL_PER_CLUSTER * k))
        most = min(max(min(_MOST_PER_CLUSTER * k, MOST_LANDMARKS), least), n)
        amounts = Amounts(pair_count(least), least, least * n)
        return Needs(amounts, usual, most * n, lambda _: pair_count(most))

    def _solve(self, oracle: BudgetedOracle, task: Task, k: int) -> Solution:
        landmarks = Landmarks(oracle)
        most = self.sample_size or max(MOST_LANDMARKS, self._needs(oracle.n, k).least.strong_items)
        size = min(landmarks.room(), most)
        ball = self.ball_size or ball_size_for(oracle.n, self.delta, int(_BALL_SHARE * size / k))
        oracle.announce("sampling")
        landmarks.draw(task, min(ball, size), task.weights)
        per_round = -(-(size - len(landmarks)) // _ROUNDS)
        while len(landmarks) < size:
            scores = task.weights * task.costs(landmarks.estimate(ball)[0])
            landmarks.draw(task, min(per_round, size - len(landmarks)), scores)
        oracle.announce("clustering the sample")
        sample = weigh(landmarks.items, landmarks.estimate(ball)[1], task)
        rows = cluster_sample(landmarks.exact, sample.weights, k, task)
        labels = landmarks.exact[rows].argmin(axis=0)[sample.assignment]
        return Solution(landmarks.items[rows], labels, sample)


def check_sizes(method: Any) -> None:
    """Check the settings of either of the paper's methods, and make whole floats integers."""
    check_real("delta", method.delta, 0, 0.499)
    if method.sample_size is not None:
        size = check_integer("sample_size", method.sample_size, 1)
        object.__setattr__(method, "sample_size", size)
    if method.ball_size is not None:
        size = check_integer("ball_size", method.ball_size, 1, method.sample_size or MOST_LANDMARKS)
        object.__setattr__(method, "ball_size", size)


def weigh(items: Ints, assignment: Ints, task: Task) -> Sample:
    weights = np.bincount(assignment, task.given_weights, len(items)).astype(np.float64)
    return Sample(items, weights, assignment)


def cluster_sample(exact: Floats, weights: Floats, k: int, task: Task) -> Ints:
    """Up to k rows of distinct items. Swap search is a constant-factor approximation."""
    rows = first_of_equals(exact)[0]
    if len(rows) <= k:
        return rows
    return rows[
        choose_centers(exact[rows], weights / weights.max(), k, task, random_starts=_STARTS)
    ]
