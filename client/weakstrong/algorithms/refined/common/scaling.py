"""Classical scaling: coordinates from a matrix of squared distances."""

import numpy as np

from weakstrong_shared.arrays import Floats


def inner_products(squared: Floats) -> Floats:
    """Of the items as seen from their mean, were the distances Euclidean."""
    means = squared.mean(axis=0)
    products: Floats = (means + means[:, None] - means.mean() - squared) / 2
    return products


def classical_scaling(squared: Floats) -> tuple[Floats, Floats]:
    """Rising eigenvalues, and their columns. A coordinate is a column times its value's root."""
    values, axes = np.linalg.eigh(inner_products(squared))
    return values, axes
