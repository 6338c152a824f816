"""Scoring several values of k on one sample's pairs, and labelling only for the best."""

from dataclasses import dataclass

import numpy as np

from weakstrong.algorithms.local_search import choose_centers
from weakstrong.algorithms.refined.common.reporting import margins_of
from weakstrong.algorithms.refined.exact import solve_exactly
from weakstrong.algorithms.refined.learned.route import LearnedRoute
from weakstrong.algorithms.refined.method import is_solved_exactly
from weakstrong.algorithms.task import Solution, Task, items_within, smallest
from weakstrong.oracles.budgeted import BudgetedOracle
from weakstrong_shared.arrays import Floats, Ints, distinct

_SCORING_SHARE = 0.3  # Of the pairs left after the predictor's own.
_SAMPLE_ITEMS = 1500
_FAR_ITEMS = 80
# A clear k has at least this silhouette, and leads most values of k by this much.
_LEAST_SILHOUETTE, _LEAST_PROMINENCE = 0.25, 0.05
# It leads every other k too: by this share of one cluster's part in it, and by more than noise.
_LEAST_LEAD, _NOISE = 0.25, 0.005
_ELBOW = 3.5  # Or the cost falls so many times more steeply before it than after.


@dataclass(frozen=True)
class Score:
    """How well one value of k fits. Both are estimates, from a sample.

    Attributes:
        silhouette: The medoid silhouette, from 0 to 1: the mean over the items of 1 - a / b, where
            a and b are the distances to the nearest and the next center. A center counts
            as 0, and so does every item for k = 1.
        cost: The objective's cost, were every item given its nearest center.
    """

    silhouette: float
    cost: float


def solve_choice(
    oracle: BudgetedOracle, task: Task, ks: list[int]
) -> tuple[int, Solution, dict[int, Score]]:
    """The k with the best silhouette, its solution, and every k's score."""
    if is_solved_exactly(oracle, ks[-1:]):
        solutions = dict(zip(ks, solve_exactly(oracle, task, ks), strict=True))
        scores = {
            k: _score(task, each.preview.distances, task.given_weights)
            for k, each in solutions.items()
            if each.preview is not None
        }
        return best_k(scores), solutions[best_k(scores)], scores

    route = LearnedRoute(oracle, task, ks[-1], np.empty(0, dtype=np.int64))
    oracle.announce("scoring each k")
    predictor, search = route.predictor, route.start(ks[-1])
    search.improve(afresh=False)
    sample, weights = route.sampler.draw(max(min(route.sample_size, _SAMPLE_ITEMS), 2 * ks[-1]))
    pool = distinct(np.r_[search.centers, predictor.matching.references])
    pairs, distances = _SCORING_SHARE * oracle.strong.pairs_left, predictor.distances(pool, sample)
    found = _centers_for_each(distances, weights, ks, task)
    with oracle.strong.reserving(0, oracle.strong.items_left * 3 // 4):
        # A small group without a center shows as items far from all centers and near each other.
        best = max(found, key=lambda rows: _score(task, distances[rows], weights).silhouette)
        count = min(items_within(pairs / 3), _FAR_ITEMS)
        far = sample[smallest(-distances[best].min(axis=0), count)]
        pairs -= predictor.buy(far, far[:, None])
        # The silhouette rests on each item's two nearest centers, which the values of k share.
        order = task.rng.permutation(len(sample))
        nearest = np.vstack([rows[np.argsort(distances[rows], axis=0)[:2]] for rows in found])
        predictor.pairs.buy(pool[nearest.T[order]], sample[order, None], pairs)
    predictor.relearn()

    pool = np.r_[pool, np.setdiff1d(far, pool)]
    distances = predictor.pairs.unit * predictor.distances(pool, sample)
    found = _centers_for_each(distances, weights, ks, task, found)
    weights = weights * task.given_weights.max()
    scores = {k: _score(task, distances[rows], weights) for k, rows in zip(ks, found, strict=True)}
    k = best_k(scores)
    return k, route.solve(k, route.start(k, pool[found[ks.index(k)]])), scores


def doubt_about(k: int, scores: dict[int, Score], n: int) -> str | None:
    """Why the data doesn't clearly show this k, if it doesn't."""
    best = scores[k].silhouette
    others = {other: score.silhouette for other, score in scores.items() if other not in (1, k)}
    if best < _LEAST_SILHOUETTE:
        return f"the best silhouette, {best:.2f} at k={k}, is low, so the clusters overlap"
    if not others:
        return None
    rival = max(others, key=others.__getitem__)
    is_ahead = best - others[rival] >= max(_LEAST_LEAD * best / k, _NOISE)
    if not (is_ahead or _is_elbow(k, scores)):
        return f"k={k} has a silhouette of {best:.3f}, and k={rival} of {others[rival]:.3f}"
    if len(others) > 5 and best - np.quantile(list(others.values()), 0.25) < _LEAST_PROMINENCE:
        return f"all the values of k have about the same silhouette, {best:.2f} at the most"
    if k == max(scores) < n and best < 1:
        return f"k={k} scores best, but is the largest that was tried"
    return None


def _is_elbow(k: int, scores: dict[int, Score]) -> bool:
    """Whether the cost falls far more steeply up to k than after it, on logarithmic scales."""
    ks = sorted(scores)
    if not 0 < (at := ks.index(k)) < len(ks) - 1:
        return False
    near = ks[at - 1 : at + 2]
    costs = np.clip([scores[each].cost for each in near], 1e-300, 1e300)
    before, after = -np.diff(np.log(costs)) / np.diff(np.log(near))
    return bool(before > _ELBOW * max(after, 0))


def _centers_for_each(
    distances: Floats, weights: Floats, ks: list[int], task: Task, earlier: list[Ints] | None = None
) -> list[Ints]:
    """Each k starts from the last one's centers, so that luck doesn't make the scores jump."""
    distances = (distances / (distances.max() or 1)).astype(np.float32)
    shares = np.ones(len(weights)) if task.is_radius else weights / weights.max()
    found: list[Ints] = []
    for position, k in enumerate(ks):
        starts = found[-1:] + ([earlier[position]] if earlier else [])
        rows = choose_centers(
            distances,
            shares.astype(np.float32),
            k,
            task,
            starts=starts,
            random_starts=int(not starts),
        )
        found.append(rows)
    return found


def _score(task: Task, distances: Floats, weights: Floats) -> Score:
    """From the centers' distances to weighted items."""
    nearest, margins = distances.min(axis=0), margins_of(distances, distances.argmin(axis=0))
    # A center is at 0 from itself whatever the data, which would favour a large k in a sample.
    is_center = np.zeros(len(weights), dtype=bool)
    is_center[[np.argmax(row == 0) for row in distances if (row == 0).any()]] = True
    counted = np.where(is_center, np.minimum(weights, np.median(weights)), weights)
    silhouette = (margins * ~is_center) @ counted / (counted.sum() or 1) * (len(distances) > 1)
    with np.errstate(over="ignore"):
        cost = nearest[weights > 0].max() if task.is_radius else weights @ nearest**task.power
    return Score(float(silhouette), float(cost))


def best_k(scores: dict[int, Score]) -> int:
    return max(scores, key=lambda k: scores[k].silhouette)
