"""What every back end provides."""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from weakstrong_shared.arrays import Floats, Ints

_MOST_THREADS = 4

Batch = tuple[slice, Floats]
"""A span of the pairs that were asked for, and their distances."""


class Distance(ABC):
    @abstractmethod
    def pairs(self, first: Ints, second: Ints) -> Floats:
        """The distance from each of ``first`` to its partner in ``second``."""

    def batches(self, first: Ints, second: Ints) -> Generator[Batch, None, None]:
        """The same distances in parts, as each finishes and in any order.

        A failure is raised after all that finished was yielded. Closing this stops the work.
        """
        yield slice(0, len(first)), self.pairs(first, second)

    def block(self, anchors: Ints, members: Ints) -> Floats | None:
        """All of ``anchors`` by ``members``, from a back end where a spare pair costs nothing."""
        return None


def in_parallel(work: Callable[[slice], None], length: int, step: int) -> None:
    """Work through a range in steps, on a few threads. NumPy and SciPy let those run at once."""
    spans = [slice(start, start + step) for start in range(0, length, step)]
    with ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as pool:
        list((pool.map if len(spans) > 1 else map)(work, spans))


def as_texts(items: list[Any]) -> list[str]:
    """Texts as they are, and other JSON values as canonical JSON."""
    return [
        item if isinstance(item, str) else json.dumps(item, sort_keys=True, ensure_ascii=False)
        for item in items
    ]
