"""What a job would spend, before it runs."""

from numpy.typing import ArrayLike

from weakstrong.algorithms.task import Objective
from weakstrong.clustering import MethodChoice, plan_for
from weakstrong.oracles.oracle import Oracle
from weakstrong.planning import Quote
from weakstrong.progress import Listener
from weakstrong.running import Options, Request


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
    """State the most that a new job with these arguments would spend. Untimed, that is free.

    Args:
        oracle, k, method: As in ``kmeans``.
        objective: ``"kmeans"``, ``"kmedian"`` or ``"kcenter"``.
        timed: Whether to time a few pairs and state a duration, as ``max_seconds`` also does.
            That takes up to 200 strong and 20,000 weak pairs, which a server charges for.
        max_strong, max_strong_items, max_weak, max_credits, max_seconds: Caps, as in ``kmeans``.
        seed, run, progress, sample_weight: As in ``kmeans``.

    Returns:
        A ``Quote``.

    Examples:
        >>> import weakstrong as ws
        >>> oracle = ws.ItemOracle([0, 1, 2, 3, 14, 50, 51, 52], lambda a, b: abs(a - b))
        >>> ws.quote(oracle, k=2)
        Quote(strong_pairs=28, strong_items=8, weak_pairs=0, credits=28000)
        >>> ws.quote(oracle, k=2, timed=True).seconds < 60
        True
    """
    request = Request(oracle, objective, Options.among(locals()))
    return request.quote(plan_for(request, [k], method), timed=timed)
