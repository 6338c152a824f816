"""Algorithm 2 of Pradhan, Bhattacharya and Jaiswal: weak-greedy ball carving for k-center."""

import math
from dataclasses import dataclass

import numpy as np

from weakstrong.algorithms.completion import complete, completion_pairs
from weakstrong.algorithms.landmarks import MOST_LANDMARKS, ball_median, ball_size_for
from weakstrong.algorithms.oversampling import PAPER_DELTA, check_sizes
from weakstrong.algorithms.radius_search import (
    Carving,
    OutOfBudget,
    buy,
    carve_exactly,
    search_radius,
)
from weakstrong.algorithms.task import Needs, SingleMethod, Solution, Task, modest_pairs, pair_count
from weakstrong.checks import check_real
from weakstrong.errors import InvalidInputError
from weakstrong.oracles.budgeted import Amounts, BudgetedOracle
from weakstrong_shared.arrays import Ints

_LEAST_BALL = 3
_USUAL_BALL = 25
_MOST_BALL = 100
_GUESSES = 2  # Guesses share most of their samples, so a search costs about this many in full.


@dataclass(frozen=True, kw_only=True)
class BallCarving(SingleMethod):
    """``method="ball-carving"`` with its sizes set. Any left out come from the budget, n and k.

    The paper's theorem covers its own constants only, which exceed any practical n.
    """

    sample_size: int | None = None
    ball_size: int | None = None
    delta: float = PAPER_DELTA
    """The error rate that the ball size is derived for."""
    epsilon: float = 0.1
    """The radius is searched to a ratio of ``1 + epsilon``."""
    subsample: bool = False
    """Try only a 1/k share of each sample as its center, as the paper's appendix remarks."""

    def __post_init__(self) -> None:
        check_sizes(self)
        check_real("epsilon", self.epsilon, 0.001, 10)

    @property
    def name(self) -> str:
        return "ball-carving"

    def _needs(self, n: int, k: int) -> Needs:
        def cost(ball: int) -> Amounts:
            size = self.sample_size or k * (self.ball_size or ball)
            return self._cost(n, k, size)

        least, most = cost(_LEAST_BALL), cost(_MOST_BALL)
        usual = modest_pairs(n, least.strong_pairs, cost(_USUAL_BALL).strong_pairs)
        return Needs(least, usual, most.weak_pairs, lambda _: most.strong_pairs)

    def _cost(self, n: int, k: int, size: int) -> Amounts:
        """What a search with samples of this size is planned to buy.

        Survivors of a sample stay in the next one. Carving one of j even clusters replaces a 1/j
        share, so a guess draws about ``size`` times the k-th harmonic number in all.
        """
        if size >= n:
            return Amounts(pair_count(n), n, 0)
        drawn = _GUESSES * size * (1 + math.log(k))
        pairs = drawn * size * (min(1, 2 / k) if self.subsample else 1) / 1.5
        pairs = min(int(max(pairs, pair_count(size))) + completion_pairs(k), pair_count(n))
        weak = _GUESSES * n * (self.ball_size or max(size // k, 1)) * (k + 1) // 2
        return Amounts(pairs, min(int(drawn) + k, n), weak)

    def _solve(self, oracle: BudgetedOracle, task: Task, k: int) -> Solution:
        if not task.weights.all():
            raise InvalidInputError("ball carving covers every item, so no weight may be zero")
        size = self.sample_size or k * (self.ball_size or self._affordable_ball(oracle, k))
        ball = self.ball_size or ball_size_for(oracle.n, self.delta, size // k)
        carver = _Carver(oracle, task, k, size, ball, k if self.subsample else 1)
        oracle.announce("searching the radius")
        with oracle.strong.reserving(*((0, 0) if size >= oracle.n else (completion_pairs(k), k))):
            sample = carver.order[:size]
            observed = oracle.strong.pairs(carver.candidates(sample)[:, None], sample)
            best = search_radius(carver.carve, observed, self.epsilon)
        if best is None:
            task.warnings.append("the budget ran out before any carving succeeded; raise it")
            best = Carving(sample[:1], np.zeros(oracle.n, dtype=np.int64), np.ones(oracle.n))
        return complete(oracle.strong, Solution(best.centers, best.labels), k, best.reach)

    def _affordable_ball(self, oracle: BudgetedOracle, k: int) -> int:
        left = (oracle.strong.pairs_left, oracle.strong.items_left, oracle.weak.pairs_left)
        most = min(ball_size_for(oracle.n, self.delta, _MOST_BALL), MOST_LANDMARKS // k)
        for ball in range(most, _LEAST_BALL, -1):
            if all(map(int.__le__, self._cost(oracle.n, k, k * ball), left)):
                return ball
        return _LEAST_BALL


class _Carver:
    """Every guess samples the first items left of one random order, so bought pairs serve again."""

    def __init__(
        self, oracle: BudgetedOracle, task: Task, k: int, size: int, ball: int, one_in: int
    ) -> None:
        self.order = task.rng.permutation(oracle.n)
        self._eligible = task.rng.random(oracle.n) < 1 / one_in
        self._oracle = oracle
        self._k = k
        self._size = size
        self._ball = ball

    def candidates(self, sample: Ints) -> Ints:
        eligible = self._eligible[sample]
        return sample[eligible] if eligible.any() else sample[:1]

    def carve(self, radius: float) -> Carving | None:
        centers: list[int] = []
        labels, reach = np.zeros(self._oracle.n, dtype=np.int64), np.zeros(self._oracle.n)
        left = self.order
        while len(left) > self._size:
            if len(centers) == self._k or (found := self._densest(left, radius)) is None:
                return None
            center, ball = found
            if len(ball) * len(left) > self._oracle.weak.pairs_left:
                raise OutOfBudget
            estimates = ball_median(self._oracle.weak.block(ball, left))
            estimates[left == center] = 0
            labels[left], reach[left] = len(centers), estimates
            centers.append(center)
            left = left[estimates > 4 * radius]
        rest = carve_exactly(self._oracle.strong, left, radius, self._k - len(centers))
        if rest is None:
            return None
        labels[left], reach[left] = len(centers) + rest.labels, rest.reach
        return Carving(np.array([*centers, *rest.centers]), labels, reach)

    def _densest(self, left: Ints, radius: float) -> tuple[int, Ints] | None:
        """The sampled item with most others within twice the radius, and the nearest of those."""
        sample = left[: self._size]
        candidates = self.candidates(sample)
        exact = buy(self._oracle.strong, candidates[:, None], sample)
        counts = np.count_nonzero(exact <= 2 * radius, axis=1)
        if counts.max() < self._ball:
            return None
        # Among equally dense candidates, the most central.
        best = np.lexsort((np.where(exact <= 2 * radius, exact, 0).sum(axis=1), -counts))[0]
        return int(candidates[best]), sample[np.argsort(exact[best], kind="stable")[: self._ball]]
