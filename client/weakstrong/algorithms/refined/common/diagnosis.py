"""How the weak oracle errs, read off the landmarks, whose pairs both tiers have answered."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from weakstrong.algorithms.landmarks import Landmarks
from weakstrong.algorithms.task import smallest
from weakstrong_shared.arrays import Floats
from weakstrong_shared.limits import MAX_DISTANCE

_EXACT = 1e-5  # A relative difference that float32 arithmetic explains.
_MOSTLY_EXACT = 0.45  # The model promises over half; a small sample may show a little less.
_LIE_SIGMAS = 3.5
_STOCK_REPEATS = 6
_MOST_STOCK_LIES = 3
_TRIAL_LINES = 100
_FITTED_PAIRS = 3000
_SIGNIFICANT = 4.0  # Standard errors.
_PATTERN_EFFECT = 0.03  # Lies that happen to equal the truth leave a fainter pattern than this.
_USEFUL_CORRELATION = 0.1
_MOST_DELTA = 0.45


@dataclass(frozen=True, eq=False)
class Diagnosis:
    scale: float
    exponent: float
    """Honest answers are about ``scale * distance ** exponent``."""
    jitter: float
    """Their relative scatter."""
    delta: float
    """The share of answers that are lies, rounded up by a standard error."""
    stock_lies: Floats
    """Answers that recur and are never right, such as 0 for a failure."""
    is_biased: bool
    """The errors follow the items, so votes won't remove them."""
    is_useless: bool

    def rescale(self, answers: Floats) -> Floats:
        if (self.scale, self.exponent) == (1, 1):
            return answers
        with np.errstate(over="ignore"):
            return np.minimum((answers / self.scale) ** (1 / self.exponent), MAX_DISTANCE)

    def are_lies(self, distances: Floats, exact: Floats) -> NDArray[np.bool_]:
        """Of rescaled answers."""
        factor = math.exp(max(_EXACT, _LIE_SIGMAS * self.jitter))
        return np.logical_or(distances > exact * factor, distances < exact / factor)

    def screen(self, answers: Floats) -> Floats:
        """Answers in the strong tier's units, with NaN for the stock lies."""
        screened = self.rescale(answers).copy()
        if len(self.stock_lies):
            screened[np.isin(answers, self.stock_lies)] = np.nan
        return screened


def diagnose(landmarks: Landmarks, rng: np.random.Generator) -> Diagnosis:
    weak_matrix = landmarks.weak(landmarks.items)
    upper = np.triu_indices(len(landmarks), 1)
    exact, weak = landmarks.exact[upper], weak_matrix[upper]
    both = (exact > 0) & (weak > 0)
    log_exact, log_weak = np.log(exact[both]), np.log(weak[both])
    offset, exponent, spread = _fit_line(log_exact, log_weak, rng)
    errors = np.where(exact == weak, 0, np.where(weak > exact, np.inf, -np.inf))
    errors[both] = (log_weak - offset) / exponent - log_exact
    is_exact = np.abs(errors) <= _EXACT
    if is_exact.mean() >= _MOSTLY_EXACT:
        jitter, lies = 0.0, ~is_exact
        pattern, error = _pattern(lies, len(landmarks))
        is_biased = pattern > max(_PATTERN_EFFECT, _SIGNIFICANT * error)
    else:
        jitter = spread / exponent
        lies = np.abs(errors) > _LIE_SIGMAS * jitter
        pattern, error = _pattern(errors > 0, len(landmarks))
        is_biased = pattern > _SIGNIFICANT * error or _is_euclidean(weak_matrix)
    share = (lies.sum() + 1) / (len(lies) + 1)
    return Diagnosis(
        scale=float(np.exp(offset)),
        exponent=exponent,
        jitter=jitter,
        delta=min(share + np.sqrt(share * (1 - share) / len(lies)), _MOST_DELTA),
        stock_lies=_stock_lies(weak, lies),
        is_biased=bool(is_biased),
        is_useless=not is_exact.all() and _tells_nothing(exact, weak, is_exact, offset, rng),
    )


def _fit_line(x: Floats, y: Floats, rng: np.random.Generator) -> tuple[float, float, float]:
    """The offset and slope of the narrowest band that holds nearly half the points, and the
    standard deviation that its width implies. Slope 1 and offset 0 stay unless clearly beaten."""
    if len(x) < 2:
        return 0.0, 1.0, 0.0
    chosen = rng.permutation(len(x))[:_FITTED_PAIRS]
    x, y = x[chosen], y[chosen]
    held = max(1, int(_MOSTLY_EXACT * len(x)))

    def band(slope: float) -> tuple[float, float, float]:
        residuals = np.sort(y - slope * x)
        widths = residuals[held:] - residuals[:-held]
        start = int(widths.argmin())
        return float(widths[start]) / slope, float(residuals[start + held // 2]), slope

    first, second = rng.integers(len(x), size=(2, _TRIAL_LINES))
    apart = x[first] != x[second]
    slopes = (y[first] - y[second])[apart] / (x[first] - x[second])[apart]
    plain = band(1.0)
    curved = min((band(float(s)) for s in slopes if 0.2 < s < 5), default=plain)
    width, offset, slope = curved if curved[0] < plain[0] / 2 - _EXACT else plain
    if slope == 1 and abs(offset) <= max(_EXACT, width / 4):
        offset = 0.0
    return offset, slope, width * slope / 1.2  # The middle 45% of a normal spans 1.2 deviations.


def _pattern(flags: NDArray[np.bool_], size: int) -> tuple[float, float]:
    """How far flagged pairs follow the items, and the standard error of that if they don't.

    This is the mean product of the standardised flags around cycles of four items.
    """
    if flags.all() or not flags.any() or size < 4:
        return 0.0, 1.0
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size, 1)] = (flags - flags.mean()) / flags.std()
    matrix += matrix.T
    square = matrix @ matrix
    closed_walks = (square**2).sum() - 2 * (np.diag(square) ** 2).sum() + (matrix**4).sum()
    cycles = size * (size - 1) * (size - 2) * (size - 3)
    return float(closed_walks / cycles), float(np.sqrt(8 / cycles))


def _is_euclidean(weak: Floats) -> bool:
    """A cheap model's vectors give a Euclidean matrix, and independent errors all but never do."""
    gram = (weak / (weak.max() or 1)) ** 2
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    eigenvalues = np.linalg.eigvalsh(-gram)
    return bool(eigenvalues[0] >= -_EXACT * eigenvalues[-1])


def _stock_lies(weak: Floats, lies: NDArray[np.bool_]) -> Floats:
    values, inverse, counts = np.unique(weak, return_inverse=True, return_counts=True)
    wrong = np.bincount(inverse, lies).astype(np.float64)
    stock = np.flatnonzero((wrong >= _STOCK_REPEATS) & (wrong >= 0.998 * counts))
    return values[stock[smallest(-wrong[stock], _MOST_STOCK_LIES)]]


def _tells_nothing(
    exact: Floats,
    weak: Floats,
    is_exact: NDArray[np.bool_],
    offset: float,
    rng: np.random.Generator,
) -> bool:
    """True if the answers neither rank the pairs nor match them more often than by chance."""
    by_chance = np.isclose(rng.permutation(weak), exact * np.exp(offset), rtol=_EXACT, atol=0)
    error = 1 / np.sqrt(len(exact))
    if is_exact.mean() >= _MOSTLY_EXACT and is_exact.mean() > by_chance.mean() + error:
        return False
    if np.ptp(exact) == 0 or np.ptp(weak) == 0:
        return bool(np.ptp(exact) > 0)
    ranks = [
        np.sort(v).searchsorted(v) + np.sort(v).searchsorted(v, "right") for v in (exact, weak)
    ]
    if np.corrcoef(ranks)[0, 1] >= max(_USEFUL_CORRELATION, 2 * error):
        return False
    # Among many far clusters nearly all distances are alike, and only the few short ones matter.
    return bool(np.corrcoef(exact / exact.max(), ranks[1])[0, 1] < _SIGNIFICANT * error)
