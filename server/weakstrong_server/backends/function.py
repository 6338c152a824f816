"""A Python function of the operator's."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from weakstrong_server.backends.distance import Distance
from weakstrong_shared.arrays import Floats, Ints, check_distances
from weakstrong_shared.errors import Code, Refusal

logger = logging.getLogger(__name__)

ItemFunction = Callable[[list[Any], list[Any]], Any]


class FunctionDistance(Distance):
    """Calls ``function(left_items, right_items)``, which returns a distance for each pair."""

    def __init__(
        self, name: str, function: ItemFunction, batch_size: int, items: list[Any]
    ) -> None:
        self._label = f"back end {name!r}"
        self._function = function
        self._batch_size = batch_size
        self._items = items

    def pairs(self, first: Ints, second: Ints) -> Floats:
        spans = (slice(at, at + self._batch_size) for at in range(0, len(first), self._batch_size))
        return np.concatenate([self._batch(first[span], second[span]) for span in spans])

    def _batch(self, first: Ints, second: Ints) -> Floats:
        left, right = ([self._items[item] for item in side.tolist()] for side in (first, second))
        try:
            answers = self._function(left, right)
        except (Exception, SystemExit) as error:
            # Its message may hold the operator's secrets, so callers get the type alone.
            logger.exception("%s failed", self._label)
            raise Refusal(
                Code.BACKEND_FAILED,
                f"{self._label} raised {type(error).__name__} on {len(first)} pairs, the first "
                f"of them ({first[0]}, {second[0]}); the server's log has the traceback",
            ) from None
        return check_distances(answers, first, second, self._label)
