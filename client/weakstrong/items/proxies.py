"""Cheap stand-ins for the slow named metrics."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from weakstrong.items.vectors import VectorMetric
from weakstrong_shared.arrays import Floats, Ints
from weakstrong_shared.series import resampled

_STEP_WORDS = 2**16
_BITS_PER_TOKEN = 4  # So that few of an item's n-grams share a bit.
_LEAST_BITS, _MOST_BITS = 256, 16_384
_ODD = np.uint64(0x9E3779B97F4A7C15)  # Multiplying by it mixes a number into the high bits.


class SeriesProxy(VectorMetric):
    def __init__(self, series: Sequence[Floats], window: float | None) -> None:
        super().__init__("euclidean", resampled(series), {})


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
