"""The refined method.

1. A pilot of landmarks, known on both tiers, shows how the weak oracle errs (``diagnosis``).
2. Sparse lies are voted and fitted away (``survey``, ``sparse``); a bias is learned (``biased``).
3. Either route picks centers, and estimates each item's distance to them with its uncertainty.
4. The strong pairs that are left go where a wrong label would cost most (``finish``).
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from weakstrong.algorithms.completion import complete, completion_pairs
from weakstrong.algorithms.landmarks import Landmarks
from weakstrong.algorithms.refined.biased import STRONG_ANCHORS, BiasedRoute
from weakstrong.algorithms.refined.diagnosis import diagnose
from weakstrong.algorithms.refined.finish import label_items
from weakstrong.algorithms.refined.sampling import SPARE_LANDMARKS, add_landmarks
from weakstrong.algorithms.refined.sparse import SparseRoute
from weakstrong.algorithms.refined.strong_only import solve_without_weak
from weakstrong.algorithms.refined.survey import survey
from weakstrong.algorithms.task import (
    Method,
    Needs,
    Solution,
    Task,
    modest_pairs,
    pair_count,
)
from weakstrong.oracles.budgeted import Amounts, BudgetedOracle

_LEAST_CHECKS = 15  # Strong pairs per cluster for voters and labels, at the least.
_LEAST_VOTES = 4  # Weak pairs per item beyond landmarks and centers, at the least.
_PILOT = 32
_PILOT_SHARE = 0.5
_WEAK_PER_CLUSTER = 25  # Weak pairs per item and cluster, unless the caller says otherwise.
_LEAST_USUAL_WEAK = 400  # Per item. Sure votes at delta 0.4 take about this many, whatever k is.
_LEAST_USUAL_STRONG = 2000
_TINY = 300  # Up to so many items, a budget that covers every pair is spent on them.


@dataclass(frozen=True)
class Refined(Method):
    @property
    def name(self) -> str:
        return "refined"

    def needs(self, n: int, ks: list[int], *, has_weak: bool) -> Needs:
        k, total, last_steps = ks[-1], sum(ks), _last_steps(n, ks)
        if ks == [n] and n > _TINY:
            return Needs.exactly(Amounts(0, 0, 0))
        landmarks = k + SPARE_LANDMARKS
        least = Amounts(
            pair_count(landmarks) + _LEAST_CHECKS * total + last_steps.strong_pairs,
            landmarks + total + last_steps.strong_items,
            n * (landmarks + _LEAST_VOTES) + last_steps.weak_pairs,
        )
        # With so few items, or so few per cluster, the weak oracle would save nothing.
        exact = min(n * k, pair_count(n))
        if least.strong_pairs >= min(n * total, pair_count(n)) or least.strong_items >= n:
            usual = pair_count(n) if n <= _TINY else exact
            return Needs(Amounts(exact, n if exact else 0, 0), usual, 0, lambda _: usual)
        usual = modest_pairs(n, least.strong_pairs, 2 * pair_count(4 * k + 50) + 100 * (total - k))
        usual = max(usual, _LEAST_USUAL_STRONG)
        weak = n * max(_WEAK_PER_CLUSTER * total, _LEAST_USUAL_WEAK)

        def most_pairs(items: int) -> int:
            return usual + items * total + (STRONG_ANCHORS * min(items, 3000) * 5) // 4

        return Needs(least, usual, weak, most_pairs)

    def solve(self, oracle: BudgetedOracle, task: Task, ks: list[int]) -> list[Solution]:
        n, strong = oracle.n, oracle.strong
        if ks == [n] and n > _TINY:
            return [Solution(np.arange(n), np.arange(n))]
        covers_all = strong.pairs_left >= pair_count(n) and strong.items_left >= n
        least = self.needs(n, ks, has_weak=oracle.has_weak).least
        if not least.weak_pairs or (covers_all and n <= _TINY):
            return solve_without_weak(oracle, task, ks)
        # Where the budget covers exact assignment, that comes first and the search gets the rest.
        exhaustive = strong.pairs_left >= n * sum(ks) and strong.items_left >= n
        spare = strong.pairs_left - least.strong_pairs
        for_labels = {k: min(n * k, spare * k // sum(ks)) * exhaustive for k in ks}
        with strong.reserving(sum(for_labels.values())), _reserving(oracle, _last_steps(n, ks)):
            route = _choose_route(oracle, task, ks[-1])
        solutions = []
        for position, k in enumerate(ks):
            later = ks[position + 1 :]
            with _reserving(oracle, _share_for(oracle, later, k)):
                oracle.announce(f"choosing {k} centers")
                with strong.reserving(for_labels[k]), _reserving(oracle, _last_steps(n, [k])):
                    centers = route.choose_centers(k)
                oracle.announce("labelling")
                with strong.reserving(0 if exhaustive else completion_pairs(k), 0):
                    solution, reach = label_items(
                        strong, task, centers, route.estimator(centers), exhaustive=exhaustive
                    )
                solutions.append(complete(strong, solution, k, reach))
        return solutions


def _choose_route(oracle: BudgetedOracle, task: Task, k: int) -> SparseRoute | BiasedRoute:
    oracle.announce("testing the weak oracle")
    landmarks = Landmarks(oracle)
    size = max(min(_PILOT, landmarks.room(_PILOT_SHARE, _PILOT_SHARE)), SPARE_LANDMARKS + 1)
    landmarks.draw(task, size, task.weights)
    diagnosis = diagnose(landmarks, task.rng)
    if diagnosis.is_useless or not diagnosis.is_biased:
        add_landmarks(oracle, task, landmarks, diagnosis, k)
        diagnosis = diagnose(landmarks, task.rng)
    if diagnosis.is_useless:
        task.warnings.append(
            "the weak oracle tells next to nothing about the strong one, so labels are guesses "
            f"except where strong pairs were bought; exact assignment takes {oracle.n * k:,} of "
            "them. Check that both tiers give distances, and not similarities"
        )
    if diagnosis.is_biased or diagnosis.is_useless:
        return BiasedRoute(oracle, task, landmarks, diagnosis)
    return SparseRoute(oracle, task, survey(oracle, task, landmarks, diagnosis, k))


def _last_steps(n: int, ks: list[int]) -> Amounts:
    """Every solution ends by asking all items against its centers, and those against each other."""
    return Amounts(sum(map(completion_pairs, ks)), sum(ks), n * sum(ks))


def _share_for(oracle: BudgetedOracle, later: list[int], k: int) -> Amounts:
    """What to keep for the later values of k: their last steps, and their share of the rest."""
    left = (oracle.strong.pairs_left, oracle.strong.items_left, oracle.weak.pairs_left)
    needs = zip(left, _last_steps(oracle.n, [k, *later]), _last_steps(oracle.n, later), strict=True)
    return Amounts(
        *(
            theirs + max(has - ours, 0) * sum(later) // (k + sum(later))
            for has, ours, theirs in needs
        )
    )


@contextmanager
def _reserving(oracle: BudgetedOracle, amounts: Amounts) -> Iterator[None]:
    strong = oracle.strong.reserving(amounts.strong_pairs, amounts.strong_items)
    with strong, oracle.weak.reserving(amounts.weak_pairs):
        yield
