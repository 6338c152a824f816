"""The two algorithms of Bateni, Dharangutte, Jayaram and Wang (COLT 2024), the paper's comparison.

``pairs`` sizes their samples. Their searches then buy what they need, which the run's bill counts.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

import weakstrong as ws
from weakstrong.algorithms.landmarks import ball_median
from weakstrong.algorithms.oversampling import cluster_sample
from weakstrong.algorithms.task import Task, items_within
from weakstrong_shared.arrays import Ints

_STREAM_STEP = 1000
_WITNESSES = 20  # The second sample, as a multiple of the first.
_EPSILON = 0.1
_MOST_ROUNDS = 40

Found = TypeVar("Found")


class Clustering(NamedTuple):
    centers: Ints
    labels: Ints


def kmeans(oracle: ws.Oracle, k: int, pairs: int, seed: int, run: str) -> Clustering:
    """Online facility location, for the smallest power of two as the optimum that doesn't abort."""
    n, rng = oracle.n, np.random.default_rng(seed)
    order, coins, ball = rng.permutation(n), rng.random(n), math.ceil(math.log(n))
    scale = 20 * k * math.log(n) ** 2

    def stream(exponent: int) -> tuple[Ints, Ints] | None:
        sample, assignment = order[:ball], np.empty(n, dtype=np.int64)
        exact = oracle.strong(rows=sample, cols=sample, run=run)
        for start in range(ball, n, _STREAM_STEP):
            waiting = order[start : start + _STREAM_STEP]
            weak = oracle.weak(rows=sample, cols=waiting, run=run)
            while len(waiting):
                balls = np.argsort(exact, axis=1)[:, :ball]
                bounds = ball_median(weak[balls.T]) + 6 * np.take_along_axis(
                    exact, balls[:, -1:], 1
                )
                assignment[waiting] = bounds.argmin(axis=0)
                opens = coins[waiting] < bounds.min(axis=0) ** 2 * scale / 2.0**exponent
                if not opens.any():
                    break
                if len(sample) >= items_within(pairs):
                    return None
                at = opens.argmax()
                sample, waiting, weak = (
                    np.r_[sample, waiting[at]],
                    waiting[at + 1 :],
                    weak[:, at + 1 :],
                )
                exact = oracle.strong(rows=sample, cols=sample, run=run)
                weak = np.vstack([weak, oracle.weak(rows=sample[-1:], cols=waiting, run=run)])
        assignment[sample] = np.arange(len(sample))
        return sample, assignment

    widest = oracle.strong(rows=order[:ball], cols=order[:ball], run=run).max()
    top = math.ceil(math.log2(n * scale * (10 * widest) ** 2))
    sample, assignment = _least_success(stream, top - 64, top)
    exact = oracle.strong(rows=sample, cols=sample, run=run)
    weights = np.bincount(assignment).astype(float)
    rows = cluster_sample(exact, weights, k, Task(2, np.ones(n), rng))
    return Clustering(sample[rows], exact[rows].argmin(axis=0)[assignment])


def kcenter(oracle: ws.Oracle, k: int, pairs: int, seed: int, run: str) -> Clustering:
    """Sample and cover, for the smallest power of 1 + epsilon as the radius that succeeds."""
    n, order = oracle.n, np.random.default_rng(seed).permutation(oracle.n)
    size = max(k + 1, math.isqrt(pairs // (_WITNESSES + 1)))
    ball = math.ceil(math.log(n))

    def carve(items: Ints, radius: float) -> tuple[Ints, Ints] | None:
        centers, owner, left = [], np.empty(len(items), dtype=np.int64), np.arange(len(items))
        while len(left) and len(centers) < k:
            owner[left] = len(centers)
            centers.append(items[left[0]])
            left = left[oracle.strong(rows=centers[-1:], cols=items[left], run=run)[0] > 2 * radius]
        return None if len(left) else (np.array(centers), owner)

    def cover(exponent: int) -> Clustering | None:
        radius, left, stand_in = (1 + _EPSILON) ** exponent, order, np.arange(n)
        for _ in range(_MOST_ROUNDS):
            if len(left) <= (_WITNESSES + 1) * size:
                break
            sample, witnesses, left = np.split(left, [size, (_WITNESSES + 1) * size])
            if (carved := carve(sample, radius)) is None:
                return None
            drawn = np.r_[sample, witnesses]
            for center, exact in zip(
                carved[0], oracle.strong(rows=carved[0], cols=drawn, run=run), strict=True
            ):
                stand_in[drawn[(exact <= 3 * radius) & ~np.isin(drawn, carved[0])]] = center
                near = witnesses[exact[size:] <= 3 * radius]
                if len(near) >= ball and len(left):
                    covered = (
                        ball_median(oracle.weak(rows=near[:ball], cols=left, run=run)) <= 6 * radius
                    )
                    stand_in[left[covered]], left = center, left[~covered]
        else:
            return None
        collected = order[stand_in[order] == order]
        if (carved := carve(collected, radius)) is None:
            return None
        labels = np.empty(n, dtype=np.int64)
        labels[collected] = carved[1]
        return Clustering(carved[0], labels[stand_in])

    seen = oracle.strong(rows=order[:size], cols=order[:size], run=run)
    ends = (seen[seen > 0].min() / 4, 2 * seen.max())
    return _least_success(cover, *(math.ceil(math.log(end, 1 + _EPSILON)) for end in ends))


def _least_success(attempt: Callable[[int], Found | None], low: int, high: int) -> Found:
    best = None
    while high - low > 1:
        middle = (low + high) // 2
        if (found := attempt(middle)) is None:
            low = middle
        else:
            high, best = middle, found
    while best is None:
        best, high = attempt(high), high + 1
    return best
