"""The built-in distance between time series."""

from collections.abc import Generator
from functools import partial

import numpy as np

from weakstrong_server.backends.distance import Batch, Distance
from weakstrong_server.backends.function import FunctionDistance
from weakstrong_server.backends.processes import Processes
from weakstrong_shared.arrays import Floats, Ints
from weakstrong_shared.series import dtw

_BATCH_PAIRS = 2**14
_SMALL_CALL_CELLS = 2 * 10**7  # About a tenth of a second: less than starting a process takes.


class WarpingDistance(Distance):
    """Dynamic time warping. The library holds the interpreter's lock, so threads wouldn't help."""

    def __init__(
        self,
        series: list[Floats],
        window: float | None,
        processes: Processes,
        timeout_seconds: float,
    ) -> None:
        self._lengths = np.array([len(one) for one in series], dtype=np.float64)
        self._in_workers, self._in_thread = (
            FunctionDistance(
                "dtw",
                partial(_warp_all, window=window),
                series,
                batch_size=_BATCH_PAIRS,
                processes=pool,
                timeout_seconds=timeout_seconds,
            )
            for pool in (processes, Processes(1))
        )

    def pairs(self, first: Ints, second: Ints) -> Floats:
        return self._suited_to(first, second).pairs(first, second)

    def batches(self, first: Ints, second: Ints) -> Generator[Batch, None, None]:
        return self._suited_to(first, second).batches(first, second)

    def _suited_to(self, first: Ints, second: Ints) -> FunctionDistance:
        cells = self._lengths[first] @ self._lengths[second]
        return self._in_thread if cells <= _SMALL_CALL_CELLS else self._in_workers


def _warp_all(left: list[Floats], right: list[Floats], window: float | None) -> list[float]:
    return [dtw(a, b, window) for a, b in zip(left, right, strict=True)]
