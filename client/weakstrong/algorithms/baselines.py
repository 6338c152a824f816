"""The paper's baselines. Each believes every answer of the one tier that it asks."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from weakstrong.algorithms.oversampling import cluster_sample, weigh
from weakstrong.algorithms.radius_search import carve_exactly, search_radius
from weakstrong.algorithms.task import Needs, SingleMethod, Solution, Task, pair_count
from weakstrong.oracles.budgeted import Amounts, BudgetedOracle, BudgetedTier
from weakstrong_shared.arrays import Floats, Ints
from weakstrong_shared.models import Tier

_EPSILON = 0.1


@dataclass(frozen=True)
class Baseline(SingleMethod):
    tier: Tier

    label = ""
    least_rounds = 1
    usual_rounds = 1
    """In units of k items asked against all n."""

    @property
    def name(self) -> str:
        return self.label if self.tier == "strong" else f"weak-{self.label}"

    def _needs(self, n: int, k: int) -> Needs:
        least, usual = (
            min(r * k * n, pair_count(n)) for r in (self.least_rounds, self.usual_rounds)
        )
        if self.tier == "weak":
            return Needs(Amounts(0, 0, least), 0, usual, lambda _: 0)
        return Needs(Amounts(least, n if least else 0, 0), usual, 0, lambda _: usual)

    def _solve(self, oracle: BudgetedOracle, task: Task, k: int) -> Solution:
        oracle.announce(self.name)
        return self._run(oracle.strong if self.tier == "strong" else oracle.weak, task, k)

    @abstractmethod
    def _run(self, tier: BudgetedTier, task: Task, k: int) -> Solution: ...


class KMeansPlusPlus(Baseline):
    """Textbook seeding (Arthur and Vassilvitskii), one draw per center."""

    label = "kmeans++"

    def _run(self, tier: BudgetedTier, task: Task, k: int) -> Solution:
        centers, distances = seed_centers(tier, task, k)
        return Solution(centers, distances.argmin(axis=0))


class OversampledKMeansPlusPlus(Baseline):
    """Seeding with up to 4k centers, which are weighted and clustered down to k."""

    label = "oversampled-kmeans++"
    usual_rounds = 4

    def _run(self, tier: BudgetedTier, task: Task, k: int) -> Solution:
        n = len(task.weights)
        affordable = n if tier.pairs_left >= pair_count(n) else tier.pairs_left // n
        size = min(affordable, self.usual_rounds * k)
        items, distances = seed_centers(tier, task, size)
        sample = weigh(items, distances.argmin(axis=0), task)
        rows = cluster_sample(distances[:, items], sample.weights, k, task)
        return Solution(items[rows], distances[rows].argmin(axis=0), sample)


class FarthestFirst(Baseline):
    """Gonzalez's traversal from a random item."""

    label = "farthest-first"

    def _run(self, tier: BudgetedTier, task: Task, k: int) -> Solution:
        centers, distances = seed_centers(tier, task, k, _farthest)
        return Solution(centers, distances.argmin(axis=0))


class GreedyCarving(Baseline):
    """Greedy ball carving with a radius search. Spare centers are placed farthest first."""

    label = "greedy-carving"
    least_rounds = 2
    usual_rounds = 8

    def _run(self, tier: BudgetedTier, task: Task, k: int) -> Solution:
        n = len(task.weights)
        order = task.draw(task.weights, n)
        observed = tier.block(order[:1])
        with tier.reserving(0 if tier.pairs_left + n > pair_count(n) else (k - 1) * n):
            best = search_radius(lambda r: carve_exactly(tier, order, r, k), observed, _EPSILON)
        start = order[:1] if best is None else best.centers
        centers, distances = seed_centers(tier, task, k, _farthest, start)
        return Solution(centers, distances.argmin(axis=0))


def _farthest(scores: Floats) -> Ints:
    return np.array([scores.argmax()])


def seed_centers(
    tier: BudgetedTier,
    task: Task,
    count: int,
    pick: Callable[[Floats], Ints] | None = None,
    start: Ints | None = None,
) -> tuple[Ints, Floats]:
    """Pick centers by their cost so far, until there are ``count`` or every item equals one.

    Without ``pick``, each is drawn in proportion to its cost, as in k-means++.
    """
    pick = pick or (lambda scores: task.draw(scores, 1))
    centers = task.draw(task.weights, 1) if start is None else start
    rows = [tier.block(centers)]
    nearest = rows[0].min(axis=0)
    while len(centers) < count and nearest.any():
        scores = task.weights * task.costs(nearest * (task.weights > 0))
        center = pick(scores if scores.any() else nearest)
        centers = np.concatenate([centers, center])
        rows.append(tier.block(center))
        nearest = np.minimum(nearest, rows[-1][0])
    return centers, np.concatenate(rows)
