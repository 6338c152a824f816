"""How much to ask for at once, and how long to wait before asking again."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

GROWTH = 16
"""A batch is at most this many times as large as one that was timed."""

_OVERHEAD_FACTOR = 5  # A fixed cost per batch then takes a fifth of the time at most.


class BatchSizer:
    """Keeps ``size`` at the number of pairs that take about ``seconds``.

    If even the quickest batch was slow, the work may have a fixed cost that small batches would
    pay over and over. Batches may then last up to ``longest_seconds``.
    """

    def __init__(
        self, size: int, *, least: int, most: int, seconds: float, longest_seconds: float
    ) -> None:
        self.size = size
        self._least, self._most = least, most
        self._seconds, self._longest_seconds = seconds, longest_seconds
        self._quickest_seconds = math.inf
        self._last_estimate = 0

    def record(self, pairs: int, seconds: float) -> None:
        self._quickest_seconds = min(self._quickest_seconds, seconds)
        target = max(self._seconds, _OVERHEAD_FACTOR * self._quickest_seconds)
        target = min(target, self._longest_seconds)
        if GROWTH * seconds <= target:
            # The exact time is left out, so that sizes are the same in every quick run.
            estimate = max(self.size, GROWTH * pairs)
        else:
            estimate = int(pairs * target / seconds)
        # One slow batch may be a restart or a busy machine, so it takes two to shrink the size.
        self.size = min(max(estimate, self._last_estimate, self._least), self._most)
        self._last_estimate = estimate


def retry_after(headers: Mapping[str, str]) -> float | None:
    """The seconds of pause that a reply asks for: as milliseconds, as seconds or as a date."""
    for name, unit in (("retry-after-ms", 0.001), ("retry-after", 1)):
        value = headers.get(name, "")
        try:
            seconds = float(value) * unit
        except ValueError:
            try:
                seconds = (parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds()
            except (ValueError, TypeError, OverflowError):
                continue
        if math.isfinite(seconds):
            return max(seconds, 0)
    return None
