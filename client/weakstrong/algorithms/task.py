"""What every method is given and what it returns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from weakstrong.errors import InvalidInputError
from weakstrong.oracles.budgeted import Amounts, BudgetedOracle
from weakstrong_shared.arrays import Floats, Ints

Objective = Literal["kmeans", "kmedian", "kcenter"]
Reals = NDArray[np.floating[Any]]
"""In single or double precision."""

_RADIUS_POWER = 24  # A sum of this power stands in for the maximum where a search needs a slope.


@dataclass(frozen=True)
class Needs:
    least: Amounts
    usual_strong_pairs: int
    usual_weak_pairs: int
    most_strong_pairs: Callable[[int], int]
    """The pairs worth buying among so many items, when only items or credits are capped."""
    usual_strong_items: int | None = None
    """With no budget, where items have a price. None leaves it to the planner."""

    @classmethod
    def exactly(cls, amounts: Amounts) -> "Needs":
        return cls(
            amounts, amounts.strong_pairs, amounts.weak_pairs, lambda _: amounts.strong_pairs
        )


class Task:
    """``z`` is the power of the distances in the cost, or None for the largest distance."""

    def __init__(self, z: float | None, weights: Floats, rng: np.random.Generator) -> None:
        self.is_radius = z is None
        self.power = z or _RADIUS_POWER
        self.given_weights = weights
        self.weights = (weights > 0).astype(float) if z is None else weights / weights.max()
        self.rng = rng
        self.warnings: list[str] = []

    def costs(self, distances: Reals) -> Floats:
        """Distances to the task's power, in a unit that keeps them within floating point."""
        shares = distances / (distances.max(initial=0) or 1.0)
        if self.power > 2:
            # A high power needs double precision. Numbers too small even for that are very slow.
            shares = shares.astype(np.float64, copy=False)
            shares *= shares > 1e-280 ** (1 / self.power)
        costs: Floats = shares**self.power
        return costs

    def draw(self, scores: Floats, count: int) -> Ints:
        """Distinct items in proportion to their scores, likeliest first, and none that scores 0."""
        eligible = np.flatnonzero(scores > 0)
        clocks = np.log(self.rng.exponential(size=len(eligible))) - np.log(scores[eligible])
        return eligible[smallest(clocks, count)]


@dataclass(frozen=True, eq=False)
class Sample:
    """A bi-criteria solution: more than k centers, with every item assigned to one."""

    items: Ints
    """Item numbers, shape (size,)."""
    weights: Floats
    """The total weight assigned to each, shape (size,)."""
    assignment: Ints
    """Each item's position in ``items``, shape (n,)."""


@dataclass(frozen=True, eq=False)
class Preview:
    """Some items with their estimated distances to the centers, shape (k, count), for a map."""

    items: Ints
    distances: Floats


@dataclass(eq=False)
class Solution:
    centers: Ints
    labels: Ints
    sample: Sample | None = None
    preview: Preview | None = None
    estimates: Floats | None = None
    """Each item's distance to its center: exact where that was bought, and otherwise predicted."""
    margins: Floats | None = None
    """How much farther the next center seems, as a share of its distance. Near 0 is a toss-up."""

    def __post_init__(self) -> None:
        self.labels[self.centers] = np.arange(len(self.centers))


class Method(ABC):
    @property
    @abstractmethod
    def name(self) -> str: ...

    @abstractmethod
    def needs(self, n: int, ks: list[int], *, has_weak: bool) -> Needs: ...

    @abstractmethod
    def solve(self, oracle: BudgetedOracle, task: Task, ks: list[int]) -> list[Solution]:
        """A solution for each of the sorted ``ks``, all within the oracle's budget."""


class SingleMethod(Method):
    """A method that serves one k per job."""

    def needs(self, n: int, ks: list[int], *, has_weak: bool) -> Needs:
        if len(ks) > 1:
            raise InvalidInputError(f"method {self.name!r} takes one k; sweep with 'refined'")
        needs = self._needs(n, ks[0])
        if needs.usual_weak_pairs and not has_weak:
            raise InvalidInputError(
                f"method {self.name!r} needs a weak tier, and this oracle has none; "
                "the default method works without one"
            )
        return needs

    def solve(self, oracle: BudgetedOracle, task: Task, ks: list[int]) -> list[Solution]:
        return [self._solve(oracle, task, ks[0])]

    @abstractmethod
    def _needs(self, n: int, k: int) -> Needs: ...

    @abstractmethod
    def _solve(self, oracle: BudgetedOracle, task: Task, k: int) -> Solution: ...


def pair_count(items: int) -> int:
    return items * (items - 1) // 2


def items_within(pairs: float) -> int:
    """The most items whose pairs number ``pairs`` or fewer."""
    return (1 + math.isqrt(1 + 8 * max(int(pairs), 0))) // 2


def modest_pairs(n: int, least: int, comfortable: int) -> int:
    """A default budget: a comfortable one, cut to 1% of all pairs while that still works well."""
    return max(2 * least, min(comfortable, pair_count(n) // 100))


def smallest(values: NDArray[Any], count: int) -> Ints:
    """The positions of the ``count`` smallest values, smallest first."""
    chosen = np.arange(len(values))
    if count < len(values):
        chosen = np.sort(np.argpartition(values, max(count, 0))[: max(count, 0)])
    return chosen[np.argsort(values[chosen], kind="stable")]
