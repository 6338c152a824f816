"""Cheap stand-ins for the slow named metrics."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from weakstrong_shared.arrays import Floats, Ints

_STEP_PAIRS = 2048  # So that a step's tables stay in the processor's cache.
_STEPS_PER_STRETCH = 8  # The proxy then takes about 3% of the time of warping the whole series.
_LEAST_STRETCHES, _MOST_STRETCHES = 4, 16
_MOST_DETAILS = 128

_STEP_WORDS = 2**16
_BITS_PER_TOKEN = 4  # So that few of an item's n-grams share a bit.
_LEAST_BITS, _MOST_BITS = 256, 16_384
_ODD = np.uint64(0x9E3779B97F4A7C15)  # Multiplying by it mixes a number into the high bits.


class SeriesProxy:
    """For time warping: a geometric mean of three quick distances, each blind to something else.

    Warping the series' outlines follows shifts, but is coarse. Euclidean distance sees detail, but
    no shift. The distance between sorted values sees amplitudes, and no order at all.
    """

    def __init__(self, series: Sequence[Floats], window: float | None) -> None:
        typical = int(np.median([len(one) for one in series]))
        stretches = int(np.clip(typical // _STEPS_PER_STRETCH, _LEAST_STRETCHES, _MOST_STRETCHES))
        shift = math.inf if window is None else window * typical if window < 1 else window
        # A window within one stretch leaves little for warping to change.
        self._warps = shift > typical / stretches
        # Moved and scaled, so that float32 keeps their differences.
        middle = np.median([one[0] for one in series], axis=0)
        self._unit = max(float(np.abs(one - middle).max()) for one in series) or 1.0
        details, levels, outlines, order = [], [], [], []
        for numbers in _by_length(series):
            stack = np.stack([series[number] for number in numbers]) - middle
            stack = (stack.reshape(*stack.shape[:2], -1) / self._unit).astype(np.float32)
            details.append(_split(stack, min(typical, _MOST_DETAILS)).mean(axis=2))
            levels.append(_split(np.sort(stack, axis=1), 2 * stretches).mean(axis=2))
            outlines.append(_extremes(_split(stack, stretches)))
            order += numbers
        self._details, self._levels, self._outlines = (
            np.concatenate(each)[np.argsort(order)] for each in (details, levels, outlines)
        )
        self._unit *= math.sqrt(typical)

    def __call__(self, first: Ints, second: Ints) -> Floats:
        squares = np.empty(len(first))
        for span in (slice(at, at + _STEP_PAIRS) for at in range(0, len(first), _STEP_PAIRS)):
            left, right = first[span], second[span]
            squares[span] = _mean_square(self._details[left] - self._details[right])
            if self._warps:
                warped = _warped(self._outlines[left], self._outlines[right])
                # Series with the same values in another order must not come out as equal.
                levels = _mean_square(self._levels[left] - self._levels[right]) + warped / 100
                squares[span] = np.sqrt(warped * np.sqrt(levels * squares[span]))
        distances: Floats = self._unit * np.sqrt(squares)
        return distances


def _by_length(series: Sequence[Floats]) -> list[list[int]]:
    groups = defaultdict(list)
    for number, one in enumerate(series):
        groups[len(one)].append(number)
    return list(groups.values())


def _split(stack: Any, count: int) -> Any:
    """From (series, steps, channels) to (series, count stretches, their steps, channels)."""
    steps = stack.shape[1]
    width = -(-steps // count)
    starts = np.linspace(0, steps - width, count).round().astype(int)
    return stack[:, starts[:, None] + np.arange(width)]


def _extremes(stretches: Any) -> Any:
    """Each stretch's lowest and highest value, in their order. Means would flatten the peaks."""
    at = np.sort(np.stack([stretches.argmin(axis=2), stretches.argmax(axis=2)], axis=2), axis=2)
    return np.take_along_axis(stretches, at, axis=2).reshape(len(at), -1, stretches.shape[3])


def _mean_square(differences: Any) -> Any:
    return np.einsum("ijk,ijk->i", differences, differences) / differences.shape[1]


def _warped(left: Any, right: Any) -> Any:
    """The mean square along the best alignment, for many pairs of short series at once."""
    left, right = (np.ascontiguousarray(side.transpose(1, 2, 0)) for side in (left, right))
    above = np.square(right - left[0]).sum(axis=1).cumsum(axis=0)
    for values in left[1:]:
        row = np.square(right - values)
        row = row[:, 0] if len(values) == 1 else row.sum(axis=1)
        row[0] += above[0]
        for at, best in enumerate(np.minimum(above[1:], above[:-1])):
            row[at + 1] += np.minimum(best, row[at], out=best)
        above = row
    return above[-1] / len(left)


class NgramProxy:
    """For edit distance: how many of one item's n-grams the other lacks, whichever is more.

    An edit spoils at most n of them. n is the least at which a typical item holds only a small
    share of all possible n-grams: about 2 for sentences, and 6 for genes.
    """

    def __init__(self, items: Sequence[Any]) -> None:
        numbering: dict[Any, int] = {}
        coded = [_codes(item, numbering) for item in items]
        self._lengths = np.array([len(codes) for codes in coded])
        typical = max(float(np.quantile(self._lengths, 0.9)), 1.0)
        sample = np.concatenate(coded[:: max(len(coded) // 500, 1)])
        shares = np.unique(sample, return_counts=True)[1] / max(len(sample), 1)
        alphabet = max(math.exp(-float(shares @ np.log(shares))), 2.0)  # Rare tokens count little.
        self._n = max(math.ceil(math.log(2 * typical, alphabet)), 1)
        bits = int(
            np.clip(2 ** math.ceil(math.log2(_BITS_PER_TOKEN * typical)), _LEAST_BITS, _MOST_BITS)
        )
        self._sets = np.array([self._bit_set(codes, bits) for codes in coded])
        self._sizes = np.bitwise_count(self._sets).sum(axis=1, dtype=np.int64)

    def __call__(self, first: Ints, second: Ints) -> Floats:
        shared, step = np.empty(len(first)), _STEP_WORDS // self._sets.shape[1]
        for span in (slice(at, at + step) for at in range(0, len(first), step)):
            both = self._sets[first[span]] & self._sets[second[span]]
            shared[span] = np.bitwise_count(both).sum(axis=1, dtype=np.int32)
        # The share of the smaller set that is missing, and an edit for each token more.
        shorter = np.minimum(self._lengths[first], self._lengths[second])
        longer = np.maximum(self._lengths[first], self._lengths[second])
        kept = shared / np.maximum(np.maximum(self._sizes[first], self._sizes[second]), 1)
        distances: Floats = longer - np.minimum(longer * kept ** (1 / self._n), shorter)
        return distances

    def _bit_set(self, codes: Any, bits: int) -> Any:
        padded = np.concatenate([np.zeros(self._n - 1, np.uint64), codes])
        hashes = np.zeros(len(codes), np.uint64)
        for offset in range(self._n):
            hashes = (
                hashes ^ (hashes >> np.uint64(29)) ^ padded[offset : offset + len(codes)]
            ) * _ODD
        present = np.zeros(bits, dtype=bool)
        present[hashes >> np.uint64(65 - bits.bit_length())] = True
        return np.packbits(present).view(np.uint64)


def _codes(item: Any, numbering: dict[Any, int]) -> Any:
    if isinstance(item, str):
        return np.frombuffer(item.encode("utf-32-le", "surrogatepass"), "<u4").astype(np.uint64)
    return np.array([numbering.setdefault(token, len(numbering) + 1) for token in item], np.uint64)
