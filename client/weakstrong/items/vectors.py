"""Named metrics that take whole arrays of pairs: scipy's, and a matrix of distances."""

from typing import Any

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import norm
from scipy.spatial.distance import cdist

from weakstrong.errors import InvalidInputError
from weakstrong_shared.arrays import Floats, Ints

_ALIASES = {"l1": "cityblock", "l2": "euclidean", "manhattan": "cityblock"}
_OF_DIFFERENCES = {"chebyshev", "cityblock", "euclidean", "minkowski", "sqeuclidean"}
_OF_SPARSE = {"cityblock", "cosine", "euclidean"}
_BOOLEAN = {"dice", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule"}
VECTOR_METRICS = {
    *("braycurtis", "canberra", "correlation", "cosine", "hamming", "jensenshannon"),
    *("mahalanobis", "seuclidean", *_OF_DIFFERENCES, *_BOOLEAN, *_ALIASES),
}

_STEP_VALUES = 2**16  # Coordinates handled at once, so that they stay in the processor's cache.
_ROUNDING = 1e-9
_CHECKED_ROWS = 200


class VectorMetric:
    """``params`` ends up with what the metric takes from the data, for use on further items."""

    def __init__(self, name: str, collection: Any, params: dict[str, Any]) -> None:
        self._name = _ALIASES.get(name, name)
        points = _as_table(name, collection)
        if issparse(points) and (self._name not in _OF_SPARSE or params):
            raise InvalidInputError(
                "a sparse matrix takes the metrics 'cosine', 'euclidean' and 'manhattan', "
                f"without options; for {name!r}, make it dense with .toarray()"
            )
        self._points = points != 0 if self._name in _BOOLEAN else points
        try:
            self.params = _with_spread(self._name, points, params)
            if not issparse(points):
                cdist(self._points[:1], self._points[:1], self._name, **self.params)
        except (TypeError, ValueError) as error:
            cause = "no such option" if isinstance(error, TypeError) else error
            given = f" with {', '.join(params)}" if params else ""
            raise InvalidInputError(f"the metric {name!r} can't be used{given}: {cause}") from None

    def __call__(self, first: Ints, second: Ints) -> Floats:
        points, name, distances = self._points, self._name, np.empty(len(first))
        if issparse(points):
            distances[:] = _between_sparse(name, points[first], points[second])
        elif name in _OF_DIFFERENCES:
            origin, step = np.zeros_like(points[:1]), max(16, _STEP_VALUES // points.shape[1])
            for span in (slice(at, at + step) for at in range(0, len(first), step)):
                differences = points[first[span]] - points[second[span]]
                distances[span] = cdist(origin, differences, name, **self.params)[0]
        else:
            # One call for each item that many pairs share.
            uses = np.bincount(np.r_[first, second])
            anchors = np.where(uses[first] >= uses[second], first, second)
            others, order = first + second - anchors, np.argsort(anchors, kind="stable")
            for group in np.split(order, np.flatnonzero(np.diff(anchors[order])) + 1):
                anchor = points[anchors[group[:1]]]
                distances[group] = cdist(anchor, points[others[group]], name, **self.params)[0]
        distances[(distances < 0) & (distances > -_ROUNDING)] = 0
        return distances


class Precomputed:
    def __init__(self, collection: Any) -> None:
        matrix = as_distances(collection)
        if matrix.shape[0] != matrix.shape[1]:
            raise InvalidInputError(
                f"the metric 'precomputed' takes a square matrix, not shape {matrix.shape}"
            )
        if (worst := np.diagonal(matrix).max()) > 1e-3 * matrix[:_CHECKED_ROWS].max():
            raise InvalidInputError(
                f"the matrix has {worst:g} on its diagonal; 'precomputed' takes distances, "
                "which are 0 there, and not similarities"
            )
        self._matrix = matrix

    def __call__(self, first: Ints, second: Ints) -> Floats:
        """The mean of both directions, which differ in a table of travel times, say."""
        there = self._matrix[first, second].astype(np.float64)
        distances: Floats = (there + self._matrix[second, first]) / 2
        return distances


def as_distances(collection: Any) -> Any:
    if issparse(collection):
        raise InvalidInputError("the metric 'precomputed' takes a dense matrix, not a sparse one")
    is_floats = isinstance(collection, np.ndarray) and collection.dtype.kind == "f"
    matrix = _as_table("precomputed", collection, collection.dtype if is_floats else np.float64)
    if matrix.min() < 0:
        row, column = np.unravel_index(matrix.argmin(), matrix.shape)
        raise InvalidInputError(
            f"Negative values in data: the pair ({row}, {column}) has distance {matrix.min()}"
        )
    return matrix


def _as_table(name: str, collection: Any, dtype: Any = np.float64) -> Any:
    advice = "for texts use 'edit', for series of unequal length 'dtw', or else a function"
    try:
        table = collection.astype(dtype) if issparse(collection) else np.asarray(collection, dtype)
    except (TypeError, ValueError):
        raise InvalidInputError(
            f"the metric {name!r} takes rows of numbers, all equally long; {advice}"
        ) from None
    if table.ndim != 2 or 0 in table.shape:
        raise InvalidInputError(
            f"the metric {name!r} takes a row of numbers for each item, not shape {table.shape}"
        )
    if not np.isfinite([table.min(), table.max()]).all():
        row = next(row for row in range(table.shape[0]) if not np.isfinite(abs(table[[row]]).max()))
        raise InvalidInputError(f"item {row} holds NaN or infinity")
    return table


def _between_sparse(name: str, left: Any, right: Any) -> Any:
    if name != "cosine":
        return norm(left - right, 1 if name == "cityblock" else 2, axis=1)
    lengths = norm(left, axis=1), norm(right, axis=1)
    products = np.asarray(left.multiply(right).sum(axis=1)).ravel()
    # An empty row, as TF-IDF gives for a text of unknown words, is at 1 from all but another.
    cosines = products / np.maximum(lengths[0] * lengths[1], np.finfo(float).tiny)
    return np.where(lengths[0] + lengths[1] > 0, 1 - cosines, 0.0)


def _with_spread(name: str, points: Any, params: dict[str, Any]) -> dict[str, Any]:
    """scipy would take these from the few rows of each call."""
    if name == "seuclidean" and "V" not in params:
        return params | {"V": points.var(axis=0, ddof=1)}
    if name == "mahalanobis" and "VI" not in params:
        return params | {"VI": np.linalg.inv(np.atleast_2d(np.cov(points.T)))}
    return params
