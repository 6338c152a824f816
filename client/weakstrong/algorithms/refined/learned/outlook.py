"""Each item's likeliest centers, and what it might gain by trying each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from weakstrong.algorithms.refined.learned.embedding import TINY
from weakstrong.algorithms.refined.learned.pairs import split
from weakstrong.algorithms.refined.learned.predictor import Predictor
from weakstrong_shared.arrays import Floats, Ints

_SHORTLIST = 16  # Centers weighed for an item at a time.
_DOUBTFUL_DIMENSIONS = 24
_DEVIATIONS = 2.5  # Beyond its prediction, that a distance is unlikely to pass.


class Outlook(NamedTuple):
    """Each item's likeliest centers. Tables have shape (shortlist, items), likeliest first."""

    labels: Ints
    """Positions among the centers."""
    distances: Floats
    is_bought: NDArray[np.bool_]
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


def _shortlist(squared: Floats, is_bought: NDArray[np.bool_]) -> Ints:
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
