"""What a solution carries for its report: the items on its map, and how sure its labels are."""

import numpy as np

from weakstrong_shared.arrays import Floats, Ints

_ITEMS = 1500
_ITEMS_PER_CLUSTER = 8


def preview_items(centers: Ints, labels: Ints, rng: np.random.Generator) -> Ints:
    """The centers, a random sample, and a few members of every cluster however small."""
    order = rng.permutation(len(labels))
    by_cluster = order[np.argsort(labels[order], kind="stable")]
    places = np.arange(len(labels)) - labels[by_cluster].searchsorted(labels[by_cluster])
    return np.unique(np.r_[centers, order[:_ITEMS], by_cluster[places < _ITEMS_PER_CLUSTER]])


def margins_of(distances: Floats, labels: Ints) -> Floats:
    """By what share each column's distance in its own row is less than its next least."""
    columns, others = np.arange(len(labels)), distances.copy()
    others[labels, columns] = np.inf
    second = others.min(axis=0)
    shares = np.divide(
        distances[labels, columns], second, out=np.ones(len(labels)), where=second > 0
    )
    margins: Floats = np.clip(1 - shares, 0, 1)
    return margins
