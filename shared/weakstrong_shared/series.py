"""Time series as items: dynamic time warping, and vectors that stand in for it cheaply."""

from collections.abc import Iterable, Sequence
from functools import cache
from importlib import import_module
from numbers import Real
from typing import Any

import numpy as np

from weakstrong_shared.arrays import Floats, as_numbers
from weakstrong_shared.errors import Code, Refusal
from weakstrong_shared.limits import MAX_DISTANCE

_LARGEST_VALUE = MAX_DISTANCE * 1e-10
_RESAMPLED_STEPS = 128  # Longer vectors would cost more and say little more about warping.


def as_series(items: Iterable[Any]) -> list[Floats]:
    """Each item as an array of shape (steps,) or (steps, channels). Lengths may differ."""
    series: list[Floats] = []
    for number, item in enumerate(items):
        try:
            series.append(_one_series(item))
            if series[-1].shape[1:] != series[0].shape[1:]:
                raise ValueError(
                    f"has shape {series[-1].shape} and item 0 has {series[0].shape}; "
                    "a series is steps by channels, and all need the same channels"
                )
        except ValueError as error:
            raise Refusal(
                Code.INVALID_INPUT, f"item {number} is not a usable time series: it {error}"
            ) from None
    return series


def _one_series(item: Any) -> Floats:
    values = as_numbers(item)
    if values.ndim not in {1, 2} or not values.size:
        raise ValueError(f"must be a list of one step or more, not of shape {values.shape}")
    values = np.asarray(values, dtype=np.float64, order="C")
    if (bad := np.argwhere(~(np.abs(values) <= _LARGEST_VALUE))).size:
        raise ValueError(f"holds {values[tuple(bad[0])]} at step {bad[0, 0]}")
    return values[:, 0] if values.shape[1:] == (1,) else values


def check_window(window: object) -> None:
    if window is None:
        return
    number = float(window) if isinstance(window, Real) and not isinstance(window, bool) else -1.0
    if not (0 <= number < 1 or (number >= 1 and number.is_integer())):
        raise Refusal(
            Code.INVALID_INPUT,
            f"window must be a whole number of steps, or a share of the length below 1, "
            f"not {window!r}",
        )


@cache
def require_dtw() -> Any:
    """dtaidistance's compiled routines.

    Its ``distance_fast`` is not used: that prunes by default, which gives wrong distances for
    some series of unequal length.
    """
    try:
        return import_module("dtaidistance.dtw_cc")
    except ImportError:
        raise Refusal(
            Code.INVALID_INPUT,
            "time warping needs the compiled dtaidistance library; install weakstrong[dtw]",
        ) from None


def dtw(a: Floats, b: Floats, window: float | None = None) -> float:
    """The root of the summed squared differences along the best alignment of two series.

    Both come from ``as_series``. ``window`` is how far a step may shift, beyond the difference
    in length: in steps, or below 1 as a share of the longer series.
    """
    longest = max(len(a), len(b))
    shift = longest if window is None else window * longest if window < 1 else window
    # The library counts the diagonal as a window of 1. The margin keeps 0.29 * 100 from being 28.
    width = int(min(shift, longest) + 1e-9) + 1
    routine = require_dtw().distance if a.ndim == 1 else require_dtw().distance_ndim
    # It refuses read-only arrays, such as those that joblib maps into a worker.
    a, b = (side if side.flags.carray else side.copy() for side in (a, b))
    return float(routine(a, b, window=width))


def resampled(series: Sequence[Floats], length: int | None = None) -> Floats:
    """A vector for each series: its means over ``length`` equal stretches of its time.

    Euclidean distance between the vectors is a cheap proxy for time warping. The default length
    is the median one, up to 128.
    """
    typical = int(np.median([len(one) for one in series]))
    length = length or min(typical, _RESAMPLED_STEPS)
    vectors = np.empty((len(series), length, series[0][0].size))
    for vector, one in zip(vectors, series, strict=True):
        edges, steps = np.linspace(0, len(one), length + 1), np.arange(len(one) + 1)
        for channel, values in enumerate(one.reshape(len(one), -1).T):
            area = np.interp(edges, steps, np.concatenate([[0], values.cumsum()]))
            vector[:, channel] = np.diff(area) * length / len(one)
    # Scaled so that distances are those of series at their typical length.
    scaled: Floats = vectors.reshape(len(series), -1) * np.sqrt(typical / length)
    return scaled
