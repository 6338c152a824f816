"""What every back end provides."""

import json
from abc import ABC, abstractmethod
from typing import Any

from weakstrong_shared.arrays import Floats, Ints


class Distance(ABC):
    @abstractmethod
    def pairs(self, first: Ints, second: Ints) -> Floats:
        """The distance from each of ``first`` to its partner in ``second``."""

    def block(self, anchors: Ints, members: Ints) -> Floats | None:
        """All of ``anchors`` by ``members``, from a back end where a spare pair costs nothing."""
        return None


def as_texts(items: list[Any]) -> list[str]:
    """Texts as they are, and other JSON values as canonical JSON."""
    return [
        item if isinstance(item, str) else json.dumps(item, sort_keys=True, ensure_ascii=False)
        for item in items
    ]
