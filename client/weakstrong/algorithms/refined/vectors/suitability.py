"""Whether the weak tier's geometry is a better guide than any that the budget could learn."""

import numpy as np

from weakstrong.algorithms.landmarks import Landmarks
from weakstrong.algorithms.refined.common.scaling import inner_products
from weakstrong.algorithms.task import Task
from weakstrong.oracles.budgeted import BudgetedTier
from weakstrong_shared.arrays import Floats

_PILOT = 32  # The limits below are for so many items.
_MAIN_DIRECTIONS = 8
_LEAST_BREADTH = 0.33  # The share of the pilot's variance that lies beyond its main directions.
_LEAST_AGREEMENT = 0.55
_FEW_PAIRS = 2.5  # Per item.
_MOST_REMOTENESS = 1.75  # Times the usual item's.
_MOST_WEIGHT_SHARE = 0.01


def suits_vectors(pilot: Landmarks, task: Task, strong: BudgetedTier) -> bool:
    """Only the learned route seeks out single far or heavy items, so it keeps data with them."""
    if task.is_radius or len(pilot) < _PILOT or task.weights.sum() * _MOST_WEIGHT_SHARE < 1:
        return False
    answers = pilot.weak(slice(None))[:_PILOT]
    remoteness = np.median(answers, axis=0)
    if remoteness.max() >= _MOST_REMOTENESS * np.median(remoteness):
        return False
    matrices = pilot.exact[:_PILOT, :_PILOT], answers[:, pilot.items[:_PILOT]]
    products = [inner_products((each / (each.max() or 1)) ** 2) for each in matrices]
    n = len(task.weights)
    is_scarce = strong.pairs_asked + strong.pairs_left < _FEW_PAIRS * n or strong.items_left < n / 2
    return (is_scarce or all(map(_is_broad, products))) and _agree(*products)


def _is_broad(products: Floats) -> bool:
    values = np.maximum(np.linalg.eigvalsh(products), 0)
    return bool(values[:-_MAIN_DIRECTIONS].sum() > _LEAST_BREADTH * values.sum())


def _agree(*products: Floats) -> bool:
    strong, weak = (each[np.triu_indices(_PILOT, 1)] for each in products)
    strong, weak = strong - strong.mean(), weak - weak.mean()
    return bool(strong @ weak > _LEAST_AGREEMENT * np.sqrt((strong @ strong) * (weak @ weak)))
