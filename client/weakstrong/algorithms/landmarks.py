"""Landmarks: items whose distances to each other are exact, and to all other items weak."""

from collections.abc import Callable

import numpy as np

from weakstrong.algorithms.task import Task, items_within, pair_count
from weakstrong.oracles.budgeted import BudgetedOracle
from weakstrong_shared.arrays import Floats, Ints

MOST_LANDMARKS = 2000  # Their matrix then takes 32 MB.
_STEP_VALUES = 2**19


class Landmarks:
    def __init__(self, oracle: BudgetedOracle) -> None:
        self.items = np.empty(0, dtype=np.int64)
        self.exact = np.empty((0, 0))
        self._oracle = oracle
        self._weak: list[Floats] = []

    def __len__(self) -> int:
        return len(self.items)

    def add(self, items: Ints) -> None:
        if not len(items):
            return
        self.items = np.concatenate([self.items, items])
        self.exact = self._oracle.strong.pairs(self.items[:, None], self.items)
        self._weak.append(self._oracle.weak.block(items))

    def weak(self, items: Ints | slice) -> Floats:
        """The weak distances from every landmark to these items, shape (landmarks, items)."""
        return np.concatenate([block[:, items] for block in self._weak])

    def room(self, strong_share: float = 1.0, weak_share: float = 1.0) -> int:
        """How many more landmarks these shares of the remaining budget buy."""
        strong, weak, n = self._oracle.strong, self._oracle.weak, self._oracle.n
        by_pairs = items_within(pair_count(len(self)) + strong_share * strong.pairs_left)
        by_items = int(strong_share * strong.items_left)
        return min(
            by_pairs - len(self), by_items, int(weak_share * weak.pairs_left) // n, n - len(self)
        )

    def draw(self, task: Task, count: int, scores: Floats) -> None:
        """Add landmarks in proportion to the scores, and uniformly once those are used up."""
        free = np.ones(len(scores))
        free[self.items] = 0
        drawn = task.draw(scores * free, count)
        free[drawn] = 0
        self.add(np.concatenate([drawn, task.draw(free, count - len(drawn))]))

    def estimate(
        self,
        ball_size: int,
        hubs: Ints | None = None,
        correct: Callable[[Floats], Floats] = lambda answers: answers,
    ) -> tuple[Floats, Ints]:
        """The paper's bound on each item's distance to the landmarks, and the landmark giving it.

        A landmark's ball is its ``ball_size`` nearest landmarks. Its bound for an item is the
        median weak distance to the ball, plus the ball's radius. ``hubs`` limits the balls tried.
        """
        hubs = np.arange(len(self)) if hubs is None else hubs
        balls = np.argsort(self.exact[hubs], axis=1, kind="stable")[:, :ball_size]
        radii = self.exact[hubs, balls[:, -1]]
        n, step = self._oracle.n, max(1, _STEP_VALUES // balls.size)
        bounds, nearest = np.empty(n), np.empty(n, dtype=np.int64)
        for start in range(0, n, step):
            span = slice(start, start + step)
            each = ball_median(correct(self.weak(span))[balls.T]) + radii[:, None]
            bounds[span], nearest[span] = each.min(axis=0), hubs[each.argmin(axis=0)]
        bounds[self.items], nearest[self.items] = 0, np.arange(len(self))
        return bounds, nearest


def ball_median(answers: Floats) -> Floats:
    """The median along the first axis; of an even number, the upper one."""
    if len(answers) == 5:  # The refined method's size. Six comparisons beat sorting tenfold.
        a, b, c, d, e = answers
        low = np.maximum(np.minimum(a, b), np.minimum(c, d))
        high = np.minimum(np.maximum(a, b), np.maximum(c, d))
        median: Floats = np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), e))
        return median
    ordered = np.ascontiguousarray(np.moveaxis(answers, 0, -1))
    ordered.sort(axis=-1)
    return ordered[..., len(answers) // 2]


def ball_size_for(n: int, delta: float, most: int) -> int:
    """An odd size, at most ``most``, at which no item's median is likely to be a wrong answer.

    By the Chernoff bound, that of m answers is wrong with chance (4 delta (1 - delta)) ** (m / 2).
    """
    chance = 4 * max(delta, 1e-3) * (1 - max(delta, 1e-3))
    size = max(1, min(most, int(2 * np.log(100 * n) / -np.log(chance)) + 1))
    return size - 1 + size % 2
