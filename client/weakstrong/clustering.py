"""The clustering functions: they check their arguments and hand a metered oracle to a method."""

import hashlib
import secrets
import warnings
from collections.abc import Callable, Iterable
from typing import TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from weakstrong.algorithms.carving import BallCarving
from weakstrong.algorithms.methods import choose_method
from weakstrong.algorithms.oversampling import Oversampling
from weakstrong.algorithms.task import Objective, Solution, Task
from weakstrong.checks import check_budget, check_integer, check_real, check_weights
from weakstrong.errors import ClusteringWarning, InvalidInputError
from weakstrong.jobs import Job
from weakstrong.oracles.oracle import Oracle, provider_of
from weakstrong.planning import Quote
from weakstrong.progress import Listener
from weakstrong.result import Result
from weakstrong_shared.arrays import Floats
from weakstrong_shared.models import Bill

_POWERS: dict[Objective, float | None] = {"kmeans": 2.0, "kmedian": 1.0, "kcenter": None}
_LARGEST_POWER = 16  # Beyond this the cost is the radius in all but name.


class Options(TypedDict, total=False):
    method: str | Oversampling | BallCarving
    max_strong: int | None
    max_strong_items: int | None
    max_weak: int | None
    max_credits: int | None
    seed: int | None
    run: str | None
    progress: bool | Listener | None
    sample_weight: ArrayLike | None


def kmeans(oracle: Oracle, k: int, *, z: float = 2, **options: Unpack[Options]) -> Result:
    """Choose k items as centers, and a center for each item, for a low sum of distances ** z.

    Args:
        oracle: From a client, or a ``FunctionOracle``.
        k: The number of centers, from 1 to ``oracle.n``.
        z: The power of the distances, from 1 to 16.
        method: ``"refined"`` (the default); ``"oversampling"``, which is Algorithm 1 of Pradhan,
            Bhattacharya and Jaiswal (arXiv 2602.18389); or a baseline.
        max_strong, max_strong_items, max_weak, max_credits: Caps on strong pairs, items that the
            strong tier sees, weak pairs and credits. With none, the job picks a modest budget.
        seed: The same seed gives the same result and bill. The default is 0; None draws one.
        run: The run's name in the ledger. Repeating a call with it resumes that job.
        progress: True to show progress on standard error, or a function to receive it.
        sample_weight: How much each item counts in the cost, shape (n,).

    Raises:
        BudgetTooSmallError: Before anything is spent, saying what would do.

    >>> result = kmeans(oracle, k=10, max_strong=3420, seed=0)
    >>> center_of_item = result.centers[result.labels]
    """
    return _Request(oracle, "kmeans", [k], z, options).run()[0]


def kmedian(oracle: Oracle, k: int, **options: Unpack[Options]) -> Result:
    """Cluster for a low sum of distances. The keywords are those of ``kmeans``."""
    return _Request(oracle, "kmedian", [k], None, options).run()[0]


def kcenter(oracle: Oracle, k: int, **options: Unpack[Options]) -> Result:
    """Cluster for a low largest distance. The keywords are those of ``kmeans``.

    ``method="ball-carving"`` is the paper's Algorithm 2. Of ``sample_weight``, only zero matters:
    such an item doesn't count in the radius.
    """
    return _Request(oracle, "kcenter", [k], None, options).run()[0]


OBJECTIVES: dict[Objective, Callable[..., Result]] = {
    "kmeans": kmeans,
    "kmedian": kmedian,
    "kcenter": kcenter,
}


def sweep(
    oracle: Oracle,
    ks: Iterable[int],
    *,
    objective: Objective = "kmeans",
    **options: Unpack[Options],
) -> dict[int, Result]:
    """Cluster for each k in one run, under one budget, buying no pair of either tier twice.

    >>> results = sweep(oracle, [5, 10, 20], max_strong=20_000)
    """
    request = _Request(oracle, objective, list(ks), None, options)
    return dict(zip(request.ks, request.run(), strict=True))


def quote(
    oracle: Oracle, k: int, *, objective: Objective = "kmeans", **options: Unpack[Options]
) -> Quote:
    """The most that a new job with these arguments would spend. Asking is free."""
    return _Request(oracle, objective, [k], None, options).job.quote()


class _Request:
    def __init__(
        self, oracle: Oracle, objective: Objective, ks: list[int], z: float | None, options: Options
    ) -> None:
        if unknown := options.keys() - Options.__optional_keys__:
            known = ", ".join(Options.__annotations__)
            raise TypeError(f"unexpected keyword {min(unknown)!r}; the keywords are {known}")
        if objective not in _POWERS:
            raise InvalidInputError(f"objective must be one of {list(_POWERS)}, not {objective!r}")
        if not ks:
            raise InvalidInputError("ks is empty")
        n = provider_of(oracle).n
        self.ks = sorted({check_integer("k", k, 1, n) for k in ks})
        self._oracle = oracle
        self._objective: Objective = objective
        self._z = _POWERS[objective] if z is None else check_real("z", z, 1, _LARGEST_POWER)
        self._progress = options.get("progress")
        seed, weights = options.get("seed", 0), options.get("sample_weight")
        self._seed = secrets.randbits(32) if seed is None else check_integer("seed", seed, 0, 2**64)
        self._weights = None if weights is None else check_weights(weights, n)
        self._method = choose_method(options.get("method", "refined"), objective)
        digest = None if self._weights is None else hashlib.sha256(self._weights.data).hexdigest()
        identity = (self.ks, self._z, self._method, self._seed, digest)
        needs = self._method.needs(n, self.ks, has_weak=provider_of(oracle).has_weak)
        budget = check_budget(**options)
        self.job = Job(oracle, objective, needs, budget, options.get("run"), identity)

    def run(self) -> list[Result]:
        weights = np.ones(self._oracle.n) if self._weights is None else self._weights
        task = Task(self._z, weights, np.random.default_rng(self._seed))
        items = np.arange(self._oracle.n)
        with self.job.metered(self._progress, self._seed) as meter:
            solutions = self._method.solve(meter, task, self.ks)
            bought = [meter.strong.known_pairs(s.centers[s.labels], items) for s in solutions]
        for k, solution in zip(self.ks, solutions, strict=True):
            if (found := len(solution.centers)) < k:
                task.warnings.append(f"found only {found} distinct items to be centers, for k={k}")
        for message in dict.fromkeys(task.warnings):
            warnings.warn(message, ClusteringWarning, stacklevel=3)
        bill = self.job.bill()
        return [self._result(s, each, bill) for s, each in zip(solutions, bought, strict=True)]

    def _result(self, solution: Solution, distances: Floats, bill: Bill) -> Result:
        return Result(
            centers=solution.centers,
            labels=solution.labels,
            bill=bill,
            run=self.job.run,
            dataset=self._oracle.name,
            objective=self._objective,
            z=self._z,
            method=self._method.name,
            seed=self._seed,
            sample_weight=self._weights,
            sample=solution.sample,
            distances=distances,
            _preview=solution.preview,
            _estimates=solution.estimates,
            _margins=solution.margins,
        )
