"""Quantiles of tables that have gaps."""

import numpy as np

from weakstrong_shared.arrays import Floats


def row_medians(table: Floats, fallback: Floats) -> Floats:
    return row_quantiles(table, 0.5, fallback)


def row_quantiles(table: Floats, share: float, fallback: Floats) -> Floats:
    """Each row's quantile without its NaNs, as a column; ``fallback`` for a row of nothing else."""
    counts = np.count_nonzero(~np.isnan(table), axis=1)
    ranks = (np.maximum(counts - 1, 0) * share).astype(np.int64)
    return np.where(counts > 0, np.sort(table, axis=1)[np.arange(len(table)), ranks], fallback)[
        :, None
    ]
