"""The chance that a pair is within the radius, checked against the pairs that were tried.

The predictor's distances are smooth, and a short distance is often a matter of two items alone. So
two more signs count: how alike the items' distances to some fixed items are (their fingerprints),
and the weak distance of the pair itself. A regression on the pairs tried so far weighs the three.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import expit

from weakstrong.algorithms.refined.learned.pairs import split
from weakstrong.algorithms.refined.learned.predictor import Predictor
from weakstrong.algorithms.refined.learned.proxy import Singles
from weakstrong.oracles.budgeted import BudgetedTier
from weakstrong_shared.arrays import Floats, Ints

_FINGERPRINT = 64  # Numbers per item, at the most.
_EXAMPLES = 6000  # The latest pairs, which are most like the next.
_FLOOR = 0.02  # Of a usual distance. Added before logarithms, so that 0 is one more small value.
_LEAST_ERROR = 0.02


class Guesses(NamedTuple):
    """Pairs, and what was known of each before it was bought."""

    centers: Ints
    items: Ints
    signs: Floats
    """Logarithms of the predicted, fingerprint and weak distances, and of the item's failures."""

    def take(self, chosen: Ints) -> "Guesses":
        return Guesses(self.centers[chosen], self.items[chosen], self.signs[chosen])


class Chances:
    def __init__(
        self, predictor: Predictor, profiles: Singles, weak: BudgetedTier | None, radius: float
    ) -> None:
        """``profiles`` has a row per item: its distances to some fixed items, near 1 in size."""
        self._predictor = predictor
        self._weak = weak
        self._floor = min(radius / predictor.pairs.unit, 1e12) / 2 + _FLOOR
        self._limit = np.log(min(radius / predictor.pairs.unit, 1e12) + self._floor)
        centered = profiles - profiles.mean(axis=0)
        some = centered[:: len(centered) // _EXAMPLES + 1].astype(np.float64)
        values, axes = np.linalg.eigh(some.T @ some / len(some))
        # Whitened halfway: near items differ in the faint directions as much as in the main ones.
        values = np.maximum(values[-_FINGERPRINT:], 1e-6 * values[-1] + 1e-30)
        scales = values**-0.25 / np.sqrt(2 * np.sqrt(values).sum())
        self._prints = centered @ (axes[:, -_FINGERPRINT:] * scales).astype(np.float32)
        self.failures = np.zeros(predictor.pairs.n)
        self._examples = np.empty((0, 5))
        self._slopes, self._offset, self._error = np.array([0.5, 0.5, 0, 0]), 0.0, 1.0
        self._rough = self._slopes[:2], self._offset, self._error
        self._mix = np.ones(2)

    def nearest(self, centers: Ints, items: Ints, count: int, priority: Floats) -> Guesses:
        """Each item's likeliest centers that may take it and weren't tried, item by item."""
        found, count = [], min(count, len(centers))
        pairs, is_ranked = self._predictor.pairs, np.ptp(priority) > 0
        (left, _), (_, right) = self._vectors(items), self._vectors(centers)
        place_of = np.full(pairs.n, -1)
        place_of[centers] = np.arange(len(centers))
        edges = pairs.edges_of(items)
        is_center = place_of[edges.partners] >= 0
        rows = np.r_[edges.owners[is_center], np.flatnonzero(place_of[items] >= 0)]
        columns = place_of[np.r_[edges.partners[is_center], items[place_of[items] >= 0]]]
        for part in split(np.arange(len(items)), len(centers)):
            scores, inside = left[part] @ right.T, (rows >= part[0]) & (rows <= part[-1])
            scores[rows[inside] - part[0], columns[inside]] = np.inf
            if is_ranked:
                scores[priority[centers] < priority[items[part], None]] = np.inf
            best = np.argpartition(scores, count - 1, axis=1)[:, :count]
            row, column = np.nonzero(np.isfinite(np.take_along_axis(scores, best, axis=1)))
            found.append(self.guess(centers[best[row, column]], items[part[row]]))
        return Guesses(*map(np.concatenate, zip(*found, strict=True)))

    def guess(self, centers: Ints, items: Ints) -> Guesses:
        predicted = np.sqrt(self._predictor.embedding.paired(centers, items))
        unlike = np.linalg.norm(self._prints[centers] - self._prints[items], axis=1)
        signs = np.zeros((len(items), 4))
        signs[:, :2] = self._logs(predicted, unlike).T
        signs[:, 3] = np.log1p(self.failures[items])
        if self._weak is not None and (proxy := self._predictor.proxy) is not None:
            if self._weak.pairs_left < len(items):
                # The weak budget has ended, so the regression goes on without that sign.
                self._weak, self._examples[:, 2] = None, 0
                self._fit()
            else:
                signs[:, 2] = np.log(proxy.in_units(self._weak.pairs(centers, items)) + _FLOOR)
        return Guesses(centers, items, signs)

    def of(self, guesses: Guesses) -> Floats:
        expected = guesses.signs @ self._slopes + self._offset
        chances: Floats = expit((self._limit - expected) / self._error)
        return chances

    def table(self, rows: Ints, columns: Ints) -> Floats:
        """Rough chances for all these pairs, which cost no weak pair."""
        own, other = self._prints[rows], self._prints[columns]
        unlike = (own**2).sum(axis=1)[:, None] + (other**2).sum(axis=1) - 2 * own @ other.T
        predicted = np.sqrt(self._predictor.embedding.squared(rows, columns), dtype=np.float32)
        logs = self._logs(predicted, np.sqrt(np.maximum(unlike, 0)))
        slopes, offset, error = self._rough
        leads = self._limit - offset - float(slopes[0]) * logs[0] - float(slopes[1]) * logs[1]
        chances: Floats = expit(np.maximum(leads / error, -40))
        return chances

    def learn(self, guesses: Guesses) -> None:
        """From guesses that have just been tried."""
        found = self._predictor.pairs.known(guesses.centers, guesses.items)
        examples = np.c_[guesses.signs, np.log(found + self._floor)][~np.isnan(found)]
        examples = examples[:: 2 * len(examples) // _EXAMPLES + 1]
        self._examples = np.r_[self._examples, examples][-_EXAMPLES:]
        self.failures += np.bincount(guesses.items[~np.isnan(found)], minlength=len(self.failures))
        self._fit()

    def _fit(self) -> None:
        if len(self._examples) < 10:
            return
        signs, found = self._examples[:, :4], self._examples[:, 4]
        self._slopes, self._offset, self._error = _regress(signs, found)
        self._rough = _regress(signs[:, :2], found)
        # The same weighing for squared distances of the usual size, as one matrix product needs.
        self._mix = (self._rough[0] + 0.02) * np.exp(-2 * np.median(signs[:, :2], axis=0))

    def _logs(self, predicted: Floats, unlike: Floats) -> Floats:
        return np.log([predicted + float(self._floor), unlike + _FLOOR])

    def _vectors(self, items: Ints) -> tuple[Singles, Singles]:
        """As items and as centers. The product of the two ranks an item's centers."""
        embedding, mix = self._predictor.embedding, self._mix / self._mix.sum()
        points = embedding.points[items] * mix[0] ** 0.5
        points = np.c_[points, self._prints[items] * mix[1] ** 0.5]
        lengths = (points**2).sum(axis=1) + mix[0] * embedding.heights[items]
        as_items = np.c_[-2 * points, np.ones(len(items))]
        return as_items.astype(np.float32), np.c_[points, lengths].astype(np.float32)


def _regress(signs: Floats, found: Floats) -> tuple[Floats, float, float]:
    """Slopes that are never negative, an offset, and the scale of logistic errors."""
    slopes = nnls(signs - signs.mean(axis=0), found - found.mean(), maxiter=100)[0]
    residuals = found - signs @ slopes
    return slopes, float(residuals.mean()), max(0.6 * float(residuals.std()), _LEAST_ERROR)
