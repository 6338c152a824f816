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
        return smallest(self._priorities(), count)

    def draw(self, count: int, boosts: Floats | float = 1.0) -> tuple[Ints, Floats]:
        """So many items, and weights that keep every sum over them unbiased.

        ``boosts`` multiply some items' chances, which adds to the sample and takes none from it.
        """
        priorities, weights = self._priorities(), self._task.weights
        if count >= np.count_nonzero(weights):
            return np.flatnonzero(weights), weights[weights > 0]
        place = min(max(count, len(self._first) + 1), len(weights) - 1)
        threshold = np.partition(priorities, place)[place]
        chances = threshold * boosts * self.scores / self.scores.max()
        chances += len(self._first) * weights / weights.sum()
        chances = np.clip(chances, 1 / len(weights), 1)
        items = np.flatnonzero((priorities < threshold * boosts) & (weights > 0))
        return items, weights[items] / chances[items]

    def _priorities(self) -> Floats:
        priorities: Floats = self._draws / np.maximum(self.scores / self.scores.max(), 1e-200)
        priorities[self._first] = np.arange(-len(self._first), 0)
        return priorities
