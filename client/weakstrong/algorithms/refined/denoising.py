"""Separating honest answers from lies by how well they fit the others.

An item's squared distances to fixed anchors are linear in its coordinates and squared norm, and
nearly so for many other metrics. So the table of squared answers is close to low rank, and a lie is
a cell that the rest of its row and column don't predict. Nothing assumes that the fit is good:
the scatter of honest answers around it is measured, and where that is wide, answers are believed.

Both fits are iteratively reweighted least squares. Instead of a weighted solve per item, each
round fills distrusted cells with their prediction and projects, which is one matrix product.

A table has a row per anchor and a column per item, and NaN for an answer known to be a lie.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from weakstrong_shared.arrays import Floats, Ints

Singles = NDArray[np.float32]

_MOST_RANK = 56
_RANK_SHARE = 0.8  # Of an item's honest answers. The rest are the redundancy that exposes a lie.
_ITEMS_PER_SLOPE = 8
_ROUNDS = 12
_OVERSHOOT = np.float32(1.5)  # Filling in converges slowly; any factor below 2 still converges.
_SHRINKAGE = 1.3  # Noise counts a little extra, since some lies get through.
_SUSPICION = np.float32(3)  # Believing a lie hurts the fit more than ignoring an honest answer.
_MOST_LEVERAGE = 0.5
_PROTOTYPES = 48
_LEAST_SCATTER = 2e-3  # In an anchor's own deviations; closer fits don't improve the clustering.
_CLIP = 1e5
_LEAST_CELL = 12  # Items whose median answer can be relied on.
_LIE_WIDTH = 4  # Lies are taken to spread evenly over this many deviations.


class Estimate(NamedTuple):
    mean: Floats
    deviation: Floats


@dataclass(frozen=True)
class Fit:
    scores: Singles
    """The items' places in the model, shape (rank, items)."""
    scatter: Singles
    """How far each item's honest answers lie from the model, shape (items,)."""
    cells: NDArray[np.intp]
    """The prototype that each item ends up nearest to."""

    def __getitem__(self, items: Ints) -> "Fit":
        return Fit(self.scores[:, items], self.scatter[items], self.cells[items])

    @classmethod
    def join(cls, parts: list["Fit"]) -> "Fit":
        return cls(*map(np.hstack, zip(*(vars(part).values() for part in parts), strict=True)))


@dataclass(frozen=True)
class Scaling:
    """Each anchor's median and spread, which put all rows on one scale."""

    center: Floats
    spread: Floats

    @classmethod
    def of(cls, squared: Floats, likely: Floats) -> "Scaling":
        """``likely`` holds values free of lies, whose range the scale must cover."""
        center = row_medians(squared, likely.mean(axis=1))
        deviations = np.abs(squared - center)
        spread = 1.48 * row_medians(deviations, np.zeros(len(squared)))
        spread = np.maximum(spread, likely.std(axis=1, keepdims=True))
        # Whole-number distances can leave more than half of a row at its median.
        step = np.where(deviations > 0, deviations, np.inf).min(axis=1, keepdims=True)
        return cls(center, np.where(spread > 0, spread, np.minimum(step, np.maximum(center, 1e-9))))

    def values(self, squared: Floats) -> Singles:
        values: Singles = np.fmax(
            np.fmin((squared - self.center) / self.spread, _CLIP), -_CLIP
        ).astype(np.float32)
        return values


class LowRankModel:
    """The principal components of the landmarks' exact columns."""

    def __init__(self, scaling: Scaling, exact: Floats, delta: float) -> None:
        self._scaling = scaling
        self._honest = np.float32(1 - delta)
        self._lie_odds = _SUSPICION * _lie_odds(delta)
        columns = scaling.values(exact)
        self._mean = columns.mean(axis=1, keepdims=True)
        columns -= self._mean
        axes, singular, _ = np.linalg.svd(columns, full_matrices=False)
        variances = singular**2 / columns.shape[1]
        most = min(_MOST_RANK, int(_RANK_SHARE * (1 - delta) * len(columns)))
        rank = min(most, int(np.count_nonzero(variances > _LEAST_SCATTER**2)))
        self._variances, self._axes = variances[:rank, None], np.ascontiguousarray(axes[:, :rank])
        chosen = columns[:, _spread_out(columns)]
        self._prototypes = self._mean + chosen
        self._prototype_scores = self._axes.T @ chosen

    def fit(self, table: Floats) -> Fit:
        """Each item starts at the landmark most like it, with a tolerance that then narrows."""
        values = self._scaling.values(table)
        predicted = self._prototypes[:, self._closest_prototype(values)]
        residuals = values - predicted
        scatter = np.clip(1.48 * _median_size(residuals), 0.05, _CLIP / 100)[None, :]
        for _ in range(_ROUNDS):
            trust, pull = _weigh(residuals, scatter, self._lie_odds)
            scatter = _scatter(residuals, trust, pull, scatter, axis=0)
            filled = predicted + _OVERSHOOT * trust * (values - predicted) - self._mean
            shrinkage = self._variances / (self._variances + _SHRINKAGE * scatter**2)
            scores = shrinkage * (self._axes.T @ filled)
            predicted = self._mean + self._axes @ scores
            # What each residual would be had its own answer not drawn the fit towards it.
            leverage = self._axes**2 @ shrinkage.mean(axis=1, keepdims=True) / self._honest
            residuals = (values - predicted) / (1 - trust * np.minimum(leverage, _MOST_LEVERAGE))
        # An item that has locked on to a few lies fits those closely, but not most of its answers.
        scatter = np.maximum(scatter[0], np.minimum(_median_size(residuals) / 2, 1))
        places = self._prototype_scores
        cells = ((places**2).sum(axis=0)[:, None] - 2 * places.T @ scores).argmin(axis=0)
        return Fit(scores, scatter, cells)

    def predict(self, scores: Singles) -> Floats:
        """The squared distances that these scores stand for."""
        values = self._mean + self._axes @ scores
        squared: Floats = self._scaling.center + self._scaling.spread * values
        return squared

    def _closest_prototype(self, values: Singles) -> NDArray[np.intp]:
        """By differences capped at one deviation, so that no lie has much say."""
        gaps, losses = np.empty_like(values), []
        for prototype in self._prototypes.T:
            np.abs(np.subtract(values, prototype[:, None], out=gaps), out=gaps)
            losses.append(np.minimum(gaps, 1, out=gaps).sum(axis=0))
        closest: NDArray[np.intp] = np.argmin(losses, axis=0)
        return closest


class Regression:
    """New anchors' rows, predicted from the items' scores and learned from the answers alone."""

    def __init__(self, table: Floats, fit: Fit, guess: Floats, delta: float) -> None:
        """The fit starts from the median answer of each cell of like items, since most answers
        there are honest even where lies agree with each other. Small cells start from ``guess``."""
        start = guess.copy()
        for cell in np.flatnonzero(np.bincount(fit.cells) >= _LEAST_CELL):
            inside = fit.cells == cell
            start[:, inside] = row_medians(table[:, inside], guess[:, inside].mean(axis=1))
        self._scaling = Scaling.of(table, start)
        self._rank = min(len(fit.scores), len(fit.scatter) // _ITEMS_PER_SLOPE)
        self._usual_scatter = np.median(fit.scatter)
        self._lie_odds = _lie_odds(delta)
        values = self._scaling.values(table)
        features, misfit = self._features(fit), self._misfit(fit)
        weighted = (features / misfit**2).astype(np.float64)
        gram = weighted @ features.T
        ridge = 1e-6 * np.diag(np.diag(gram)) + 1e-9 * np.eye(len(gram))
        solver = np.linalg.solve(gram + ridge, weighted).T.astype(np.float32)
        predicted, odds = self._scaling.values(start), _SUSPICION * self._lie_odds * misfit
        self._scatter = np.clip(1.48 * _median_size((values - predicted).T), 0.05, 1)[:, None]
        for _ in range(_ROUNDS):
            residuals = values - predicted
            relative = residuals / misfit
            trust, pull = _weigh(relative, self._scatter, odds)
            self._scatter = _scatter(relative, trust, pull, self._scatter, axis=1)
            self._slopes = (predicted + _OVERSHOOT * trust * residuals) @ solver
            predicted = self._slopes @ features

    def clean(self, table: Floats, fit: Fit, jitter: float) -> Estimate:
        """Each cell's likely true value: its answer as far as that is believed, else the fit."""
        predicted = self._slopes @ self._features(fit)
        residuals = self._scaling.values(table) - predicted
        scatter = self._scatter * self._misfit(fit)
        trust = _weigh(residuals, scatter, self._lie_odds)[0]
        trust[np.isnan(table)] = 0
        spread = self._scaling.spread
        fitted = self._scaling.center + spread * predicted
        # Of a jittered answer's residual, only the part beyond the jitter is news.
        news = np.maximum(1 - (2 * jitter * fitted / spread / scatter) ** 2, 0) if jitter else 1
        variance = (1 - trust * news) * scatter**2 + trust * (1 - trust) * (news * residuals) ** 2
        return Estimate(fitted + spread * (trust * news * residuals), spread * np.sqrt(variance))

    def _features(self, fit: Fit) -> Singles:
        return np.vstack([np.ones_like(fit.scatter), fit.scores[: self._rank]])

    def _misfit(self, fit: Fit) -> Singles:
        """An item that fits the landmarks badly is expected to fit other anchors as badly."""
        misfit: Singles = np.maximum(fit.scatter / self._usual_scatter, 1)
        return misfit


def row_medians(table: Floats, fallback: Floats) -> Floats:
    """Each row's median without its NaNs, as a column; ``fallback`` for a row of nothing else."""
    counts = np.count_nonzero(~np.isnan(table), axis=1)
    medians = np.sort(table, axis=1)[np.arange(len(table)), np.maximum(counts - 1, 0) // 2]
    return np.where(counts > 0, medians, fallback)[:, None]


def _lie_odds(delta: float) -> np.float32:
    """The prior odds of a lie, times the density of lies."""
    return np.float32(delta / (1 - delta) / _LIE_WIDTH)


def _median_size(residuals: Singles) -> Singles:
    """Of each column."""
    return np.sort(np.abs(residuals.T), axis=1)[:, (len(residuals) - 1) // 2]


def _spread_out(columns: Singles) -> list[int]:
    """Farthest first. Many landmarks mean many clusters, each of which needs a prototype."""
    chosen, nearest = [0], np.full(columns.shape[1], np.inf)
    while len(chosen) < min(max(_PROTOTYPES, columns.shape[1] // 2), columns.shape[1]):
        nearest = np.minimum(nearest, ((columns - columns[:, chosen[-1:]]) ** 2).sum(axis=0))
        chosen.append(int(nearest.argmax()))
    return chosen


def _weigh(
    residuals: Singles, scatter: Singles, lie_odds: Singles | np.float32
) -> tuple[Singles, Singles]:
    """The chance that each answer is honest, and its pull on the estimate of the scatter.

    Honest residuals follow Student's t with three degrees of freedom, whose density is
    3.3 / (3 + r**2) ** 2. Its long tails keep unusual items from being taken for liars.
    """
    tail = residuals / scatter
    tail *= tail
    tail += 3
    trust = tail * tail
    trust *= scatter * (lie_odds / np.float32(3.3))
    trust += 1
    np.reciprocal(trust, out=trust)
    return trust, np.divide(trust, tail, out=tail)


def _scatter(
    residuals: Singles, trust: Singles, pull: Singles, last: Singles, axis: int
) -> Singles:
    """The scale of the honest residuals along an axis: one EM step, slightly damped."""
    sums = 4 * np.einsum("ij,ij,ij->" + "ji"[axis], pull, residuals, residuals)
    squares = np.expand_dims(sums, axis) + last**2
    scatter: Singles = np.sqrt(squares / (trust.sum(axis=axis, keepdims=True) + 1))
    return np.clip(scatter, _LEAST_SCATTER, _CLIP)
