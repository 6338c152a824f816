"""The methods by name."""

from weakstrong.algorithms import baselines
from weakstrong.algorithms.carving import BallCarving
from weakstrong.algorithms.oversampling import Oversampling
from weakstrong.algorithms.refined.method import Refined
from weakstrong.algorithms.task import Method, Objective
from weakstrong.errors import InvalidInputError
from weakstrong_shared.models import Tier

_TIERS: tuple[Tier, ...] = ("strong", "weak")
_FOR_SUMS: list[Method] = [
    Refined(),
    Oversampling(),
    *map(baselines.KMeansPlusPlus, _TIERS),
    *map(baselines.OversampledKMeansPlusPlus, _TIERS),
]
_FOR_RADIUS: list[Method] = [
    Refined(),
    BallCarving(),
    *map(baselines.FarthestFirst, _TIERS),
    *map(baselines.GreedyCarving, _TIERS),
]


def choose_method(method: str | Method, objective: Objective) -> Method:
    known = {each.name: each for each in (_FOR_RADIUS if objective == "kcenter" else _FOR_SUMS)}
    name = method.name if isinstance(method, Method) else method
    if not isinstance(name, str) or name not in known:
        raise InvalidInputError(f"{objective} has the methods {', '.join(known)}; not {name!r}")
    return method if isinstance(method, Method) else known[name]
