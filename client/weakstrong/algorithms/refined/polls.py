"""A second opinion, assuming only a metric, on items that the model can't place.

Such an item is asked against members that lie close to each center. Most answers are honest and,
by the triangle inequality, near its distance to that center, so their median is too.
"""

import numpy as np

from weakstrong.algorithms.landmarks import ball_size_for
from weakstrong.algorithms.refined.atlas import Atlas
from weakstrong.algorithms.refined.denoising import Estimate, row_medians
from weakstrong.algorithms.refined.tournament import ask_grids
from weakstrong.algorithms.task import smallest
from weakstrong.oracles.meter import Account
from weakstrong_shared.arrays import Floats, Ints

_MISFIT = 2.0  # Times the usual scatter.
_MOST_VOTERS = 101
_LEAST_VOTERS = 5
_MOST_PAIRS = 2_000_000


def poll_misfits(weak: Account, atlas: Atlas, centers: Ints, estimate: Estimate) -> None:
    """Correct ``estimate`` in place, for the worst misfits that the budget covers."""
    mean, deviation = estimate
    labels, homes, misfit = mean.argmin(axis=0), atlas.home[centers], atlas.misfit()
    misfit[centers] = 0
    # With one center on its island, an item has no label to get wrong.
    choices = np.bincount(homes, minlength=len(atlas.charts))[atlas.home]
    doubtful = np.flatnonzero((misfit > _MISFIT) & (choices > 1))
    if not len(doubtful):
        return
    size = ball_size_for(len(doubtful), atlas.diagnosis.delta, _MOST_VOTERS)
    doubtful = doubtful[smallest(-misfit[doubtful], len(doubtful))]
    doubtful = doubtful[np.cumsum(choices[doubtful] * size) <= min(weak.pairs_left, _MOST_PAIRS)]

    clusters, grids = [], []
    for cluster in range(len(centers)):
        members = np.flatnonzero((labels == cluster) & (misfit <= _MISFIT))
        voters = members[smallest(mean[cluster, members] + deviation[cluster, members], size)]
        items = doubtful[atlas.home[doubtful] == homes[cluster]]
        if len(voters) >= _LEAST_VOTERS and len(items):
            clusters.append(cluster)
            grids.append((items, np.r_[centers[cluster], voters[voters != centers[cluster]]]))
    tables = ask_grids(atlas.asker(weak), grids)
    for cluster, (items, voters), table in zip(clusters, grids, tables, strict=True):
        radius, cells = float(np.median(mean[cluster, voters])), (cluster, items)
        mean[cells], deviation[cells] = _reconcile(mean[cells], deviation[cells], table, radius)


def _reconcile(fitted: Floats, deviation: Floats, votes: Floats, radius: float) -> Estimate:
    """A sharp fit that the poll bears out; or else the center's own vote; or else the poll."""
    answer, median = votes[:, 0], row_medians(votes, fitted)[:, 0]
    polled = np.sqrt(np.maximum(median**2 - radius**2 / 2, 0))
    keeps_fit = (np.abs(fitted - median) <= radius) & (deviation < radius / 2)
    mean, deviation = (
        np.where(keeps_fit, fitted, polled),
        np.where(keeps_fit, deviation, radius / 2),
    )
    believed = (np.abs(answer - median) <= radius) & ~keeps_fit
    return Estimate(np.where(believed, answer, mean), np.where(believed, radius / 4, deviation))
