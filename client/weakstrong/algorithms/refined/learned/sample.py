"""A weighted sample that changes little when its size or its scores do (priority sampling)."""

import numpy as np

from weakstrong.algorithms.task import Task, smallest
from weakstrong_shared.arrays import Floats, Ints


class Sampler:
    def __init__(self, task: Task, first: Ints) -> None:
        """``first`` are items that were drawn by weight before. They come first in every sample."""
        self._task = task
        self._draws = task.rng.random(len(task.weights))
        self._first = first
        self.scores = task.weights.copy()
        """What the items' chances are in proportion to."""

    def order(self, count: int) -> Ints:
        """The items of samples up to this size, with those of no weight last."""
        return smallest(self._priorities(self.scores), count)

    def draw(self, count: int, boosts: Floats | float = 1.0) -> tuple[Ints, Floats]:
        """At most ``count`` items, and weights that keep every sum over them unbiased."""
        scores = self.scores * boosts
        priorities, counted = self._priorities(scores), int(np.count_nonzero(scores))
        items = smallest(np.where(scores > 0, priorities, np.inf), min(count + 1, counted))
        if len(items) <= count:
            return items, self._task.weights[items]
        threshold, items = priorities[items[-1]], items[:-1]
        chances = np.clip(threshold * scores[items] / scores.max(), 1 / len(scores), 1)
        return items, self._task.weights[items] / chances

    def _priorities(self, scores: Floats) -> Floats:
        priorities: Floats = self._draws / np.maximum(scores / scores.max(), 1e-200)
        priorities[self._first] = np.arange(-len(self._first), 0)
        return priorities
