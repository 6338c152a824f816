"""Clustering into a given number of clusters."""

from collections.abc import Callable, Iterable

from numpy.typing import ArrayLike

from weakstrong.algorithms.carving import BallCarving
from weakstrong.algorithms.methods import choose_method
from weakstrong.algorithms.oversampling import Oversampling
from weakstrong.algorithms.task import Objective, Solution, Task
from weakstrong.checks import check_ks
from weakstrong.oracles.budgeted import BudgetedOracle
from weakstrong.oracles.oracle import Oracle
from weakstrong.planning import Quote
from weakstrong.progress import Listener
from weakstrong.result import Result
from weakstrong.running import Options, Plan, Request

MethodChoice = str | Oversampling | BallCarving


def kmeans(
    oracle: Oracle,
    k: int,
    *,
    z: float = 2,
    method: MethodChoice = "refined",
    max_strong: int | None = None,
    max_strong_items: int | None = None,
    max_weak: int | None = None,
    max_credits: int | None = None,
    max_seconds: float | None = None,
    seed: int | None = 0,
    run: str | None = None,
    progress: bool | Listener | None = None,
    sample_weight: ArrayLike | None = None,
) -> Result:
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
    request = Request(oracle, "kmeans", Options.among(locals()), z)
    return request.run(plan_for(request, [k], method))[0]


def kmedian(
    oracle: Oracle,
    k: int,
    *,
    method: MethodChoice = "refined",
    max_strong: int | None = None,
    max_strong_items: int | None = None,
    max_weak: int | None = None,
    max_credits: int | None = None,
    max_seconds: float | None = None,
    seed: int | None = 0,
    run: str | None = None,
    progress: bool | Listener | None = None,
    sample_weight: ArrayLike | None = None,
) -> Result:
    """Cluster for a low sum of distances. The keywords are those of ``kmeans``."""
    request = Request(oracle, "kmedian", Options.among(locals()))
    return request.run(plan_for(request, [k], method))[0]


def kcenter(
    oracle: Oracle,
    k: int,
    *,
    method: MethodChoice = "refined",
    max_strong: int | None = None,
    max_strong_items: int | None = None,
    max_weak: int | None = None,
    max_credits: int | None = None,
    max_seconds: float | None = None,
    seed: int | None = 0,
    run: str | None = None,
    progress: bool | Listener | None = None,
    sample_weight: ArrayLike | None = None,
) -> Result:
    """Cluster for a low largest distance. The keywords are those of ``kmeans``.

    ``method="ball-carving"`` is the paper's Algorithm 2. Of ``sample_weight``, only zero matters:
    such an item doesn't count in the radius.
    """
    request = Request(oracle, "kcenter", Options.among(locals()))
    return request.run(plan_for(request, [k], method))[0]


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
    method: MethodChoice = "refined",
    max_strong: int | None = None,
    max_strong_items: int | None = None,
    max_weak: int | None = None,
    max_credits: int | None = None,
    max_seconds: float | None = None,
    seed: int | None = 0,
    run: str | None = None,
    progress: bool | Listener | None = None,
    sample_weight: ArrayLike | None = None,
) -> dict[int, Result]:
    """Cluster for each k in one run, under one budget, buying no pair of either tier twice.

    >>> results = sweep(oracle, [5, 10, 20], max_strong=20_000)
    """
    request = Request(oracle, objective, Options.among(locals()))
    ks = check_ks(ks, request.n)
    return dict(zip(ks, request.run(plan_for(request, ks, method)), strict=True))


def quote(
    oracle: Oracle,
    k: int,
    *,
    objective: Objective = "kmeans",
    timed: bool = False,
    method: MethodChoice = "refined",
    max_strong: int | None = None,
    max_strong_items: int | None = None,
    max_weak: int | None = None,
    max_credits: int | None = None,
    max_seconds: float | None = None,
    seed: int | None = 0,
    run: str | None = None,
    progress: bool | Listener | None = None,
    sample_weight: ArrayLike | None = None,
) -> Quote:
    """The most that a new job with these arguments would spend. Asking is free."""
    request = Request(oracle, objective, Options.among(locals()))
    return request.quote(plan_for(request, [k], method), timed=timed)


def plan_for(request: Request, ks: list[int], method: MethodChoice) -> Plan:
    """The plan of a job that solves each of ``ks``."""
    ks, chosen = check_ks(ks, request.n), choose_method(method, request.objective)

    def solve(oracle: BudgetedOracle, task: Task) -> list[Solution]:
        solutions = chosen.solve(oracle, task, ks)
        for k, solution in zip(ks, solutions, strict=True):
            if (found := len(solution.centers)) < k:
                task.warnings.append(f"found only {found} distinct items to be centers, for k={k}")
        return solutions

    return Plan(
        kind=request.objective,
        method=chosen.name,
        needs=chosen.needs(request.n, ks, has_weak=request.has_weak),
        identity=(ks, request.z, chosen),
        solve=solve,
    )
