"""Buying the pairs of items and centers that are expected to lower the cost most."""

from typing import NamedTuple

import numpy as np

from weakstrong.algorithms.refined.common.reporting import margins_of
from weakstrong.algorithms.refined.learned.embedding import TINY
from weakstrong.algorithms.refined.learned.predictor import Predictor, split
from weakstrong.algorithms.task import Task, smallest
from weakstrong_shared.arrays import Floats, Ints

_SHORTLIST = 16  # Centers weighed for an item at a time.
_DOUBTFUL_DIMENSIONS = 24
_FIRST_PAIR_WORTH = 0.1  # Of an item's cost. Only a bought pair can show that it is a rare one.
_NEXT_PAIR_WORTH = 0.4  # Of the one before, for an item's pairs in one round.
_LEAST_GAIN = 1e-6  # Of the mean item's cost.
_DEVIATIONS = 2.5  # Deviations, where the largest distance counts.
_RIM_POWER = 8  # How sharply the items that may set the radius come first.


class Outlook(NamedTuple):
    """Each item's likeliest centers. Tables have shape (shortlist, items), likeliest first."""

    labels: Ints
    """Positions among the centers."""
    distances: Floats
    is_bought: np.ndarray
    savings: Floats
    """How far below the first's each squared distance is expected to be, counting 0 if above."""
    bounds: Floats
    """What each distance is unlikely to pass."""


def outlook(predictor: Predictor, centers: Ints, items: Ints) -> Outlook:
    to_references = predictor.matching.profiles(centers)
    points = predictor.embedding.points[centers]
    lengths = (points**2).sum(axis=1)
    between = np.maximum(lengths[:, None] + lengths - 2 * points @ points.T, 0)
    parts = [
        _outlook_of_part(predictor, centers, part, to_references, between)
        for part in split(items, max(len(centers), 8 * _SHORTLIST))
    ]
    return Outlook(*map(np.hstack, zip(*parts, strict=True)))


def _outlook_of_part(
    predictor: Predictor, centers: Ints, items: Ints, to_references: Floats, between: Floats
) -> Outlook:
    embedding, columns = predictor.embedding, np.arange(len(items))
    exact = predictor.pairs.block(centers, items)
    squared = np.where(np.isnan(exact), embedding.squared(centers, items), exact**2)
    labels = _shortlist(squared, ~np.isnan(exact))
    squared, is_bought = squared[labels, columns], ~np.isnan(exact[labels, columns])
    distances = np.sqrt(squared)

    # Each of an item's matches is one way in which its distances might differ from the predicted.
    matched = to_references[labels, predictor.matching.matches[items].T[:, None]]
    matched -= np.sqrt((matched**2).mean(axis=0))
    matched *= ~is_bought
    spread = np.sqrt((matched**2).mean(axis=0))
    matched = np.maximum(matched + distances, 0) ** 2

    # Around each of those, the model's own errors blur the lead of the first center.
    noise = embedding.noise(squared) * ~is_bought
    doubt = 4 * embedding.doubts[items] * between[labels, labels[0]] / _DOUBTFUL_DIMENSIONS
    blur = 0.6 * np.sqrt(doubt + noise + noise[0]) + TINY  # The scale of a logistic distribution.
    leads = np.clip((matched[:, :1] - matched) / blur, -60, 1e30).astype(np.float32)
    savings = blur * (np.maximum(leads, 0) + np.log1p(np.exp(-np.abs(leads)))).mean(axis=0)
    savings[0] = 0
    savings[is_bought] = 0
    bounds = np.sqrt(squared + _DEVIATIONS * np.sqrt(noise)) + _DEVIATIONS * spread
    return Outlook(labels, distances, is_bought, np.minimum(savings, squared[0]), bounds)


def _shortlist(squared: Floats, is_bought: np.ndarray) -> Ints:
    """The nearest centers, but of those that are bought only the best two: the rest have lost."""
    columns = np.arange(squared.shape[1])
    if len(squared) <= _SHORTLIST:
        return np.argsort(squared, axis=0)
    keys, bought = np.where(is_bought, np.inf, squared), np.where(is_bought, squared, np.inf)
    for _ in range(2):
        best = bought.argmin(axis=0)
        keys[best, columns] = np.where(is_bought[best, columns], -1, keys[best, columns])
        bought[best, columns] = np.inf
    rows = np.argpartition(keys, _SHORTLIST - 1, axis=0)[:_SHORTLIST]
    return np.take_along_axis(rows, np.argsort(squared[rows, columns], axis=0), axis=0)


def buy_labels(predictor: Predictor, task: Task, centers: Ints, pairs: int, rounds: int) -> None:
    """Spend up to so many pairs. Each round's answers decide what the next one asks."""
    strong, items = predictor.pairs.strong, predictor.everything
    for rounds_left in range(rounds, 0, -1):
        if (count := -(-min(pairs, strong.pairs_left) // rounds_left)) <= 0:
            return
        view = outlook(predictor, centers, items)
        gains = _gains(view, task, predictor.pairs.degrees == 0)
        order = np.argsort(-gains, axis=0)
        gains = np.take_along_axis(gains, order, axis=0)
        gains *= _NEXT_PAIR_WORTH ** np.arange(len(gains))[:, None]
        with strong.reserving(0, strong.items_left - strong.items_left // rounds_left):
            cells = np.flatnonzero(gains)
            considered = len(cells) if predictor.pairs.are_items_scarce else count
            places, chosen = np.divmod(cells[smallest(-gains.flat[cells], considered)], len(items))
            bought = predictor.buy(
                centers[view.labels[order[places, chosen], chosen]], chosen, count
            )
        if not len(cells):
            return
        pairs -= bought


def _gains(view: Outlook, task: Task, is_unmeasured: np.ndarray) -> Floats:
    """What buying each pair is worth."""
    nearest = np.maximum(view.distances[0], np.sqrt(TINY))
    shares = view.savings / nearest**2
    # A close call needs both of its pairs, and the likeliest center comes first.
    shares[0] = 1.01 * shares.max(axis=0) + _FIRST_PAIR_WORTH * is_unmeasured
    if task.is_radius:
        shares[0] += TINY
    shares[view.is_bought] = 0
    # An item that the caller gave no weight still gets a label, with what the others leave.
    weights = np.maximum(task.weights, 1e-3 * task.weights[task.weights > 0].min())
    if task.is_radius:
        risks = view.bounds.min(axis=0) * np.where(view.is_bought[0], 1, 1.2) * (1 + is_unmeasured)
        risks = (risks / (risks.max() or 1)) ** _RIM_POWER
        return shares / (shares.max(axis=0) + TINY**2) * risks * weights
    costs = weights * task.costs(nearest)
    gains = shares * costs
    return np.where(gains > _LEAST_GAIN * np.median(costs), gains, 0)


def final_labels(view: Outlook, task: Task) -> tuple[Ints, Floats, Floats]:
    """Each item's label, its distance to that center, and its margin over the next center."""
    columns = np.arange(view.labels.shape[1])
    places = np.zeros_like(columns)
    if task.is_radius:
        # One wrong guess would set the radius, so a bought center within it is kept.
        radius = (view.distances[0] * task.weights).max()
        safe = np.where(view.is_bought & (view.distances <= radius), -1, view.bounds)
        places = safe.argmin(axis=0)
    own = view.distances[places, columns]
    return view.labels[places, columns], own, margins_of(view.distances, places)


def expected_excess(view: Outlook, task: Task) -> float:
    """By what share the labels' cost is expected to pass that of the nearest centers."""
    nearest = np.maximum(view.distances[0], np.sqrt(TINY))
    costs = task.weights * task.costs(nearest)
    kept = np.clip(1 - view.savings.max(axis=0) / nearest**2, 0, 1) ** (task.power / 2)
    return float(costs.sum() / max((costs * kept).sum(), TINY * costs.sum(), TINY**2) - 1)
