"""Which items are worth trying as centers."""

import numpy as np

from weakstrong.algorithms.local_search import two_nearest
from weakstrong.algorithms.refined.learned.embedding import Embedding
from weakstrong.algorithms.refined.learned.pairs import split
from weakstrong.algorithms.refined.learned.predictor import Predictor
from weakstrong.algorithms.task import Reals, Task, smallest
from weakstrong_shared.arrays import Floats, Ints, distinct

MOST_CELLS = 20_000_000
"""Of the table of candidates by sampled items."""

_LEAST_POOL = 400
_POOL_PER_CLUSTER = 10  # Of its most central members. Other kinds of candidate about double that.


def propose(
    predictor: Predictor, task: Task, centers: Ints, earlier: Ints, sample: Ints, weights: Reals
) -> Ints:
    """The centers, their clusters' central items, those of new clusters, and earlier candidates."""
    embedding, k = predictor.embedding, len(centers)
    room = min(MOST_CELLS / len(sample) / (2.2 * _POOL_PER_CLUSTER * k), 1)
    share = max(_POOL_PER_CLUSTER * k * room, _LEAST_POOL) / _POOL_PER_CLUSTER

    # A sum of distances ** z is least near the mean with these weights (Weiszfeld's step).
    labels, nearest, second = two_nearest(embedding.squared(centers, sample))
    pulls = weights * np.maximum(nearest / nearest.max(), 1e-6) ** (min(task.power, 6) / 2 - 1)
    own = labels == np.arange(k)[:, None]
    central = _central(embedding, sample, own * pulls, int(_POOL_PER_CLUSTER * share / k) + 1)

    # A costly item suggests a new cluster, of the items that it would win or nearly win.
    seeds = sample[task.draw(weights * task.costs(np.sqrt(nearest)), int(3 * share))]
    reach = (nearest + np.minimum(second, 9 * nearest)) / 2
    new = _central(embedding, sample, (embedding.squared(seeds, sample) < reach) * pulls, 2)

    best_known = earlier[smallest(-predictor.pairs.degrees[earlier], int(5 * share))]
    return distinct(np.r_[centers, central, new, seeds[: int(share)], best_known])


def _central(embedding: Embedding, sample: Ints, memberships: Floats, count: int) -> Ints:
    """For each row of weights over the sample, the items nearest to its mean."""
    memberships, points = memberships[memberships.any(axis=1)], embedding.points
    means = memberships @ points[sample] / memberships.sum(axis=1, keepdims=True)
    lengths = (points**2).sum(axis=1) + embedding.heights
    count = min(count, len(lengths))
    found = [
        np.argpartition(lengths - 2 * means[rows] @ points.T, count - 1)[:, :count]
        for rows in split(np.arange(len(means)), len(lengths))
    ]
    return np.vstack(found).ravel()
