"""What a dataset's tiers are made of."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from weakstrong.checks import as_array, build
from weakstrong.errors import InvalidInputError
from weakstrong_shared.models import BackendSource, Corruption, Metric, NoisySource, VectorsSource


@dataclass(frozen=True, eq=False)
class Vectors:
    """Distances between the rows of ``points``, of shape (n, dimensions).

    ``"cosine"`` is served as ``sqrt(2 - 2 cos)``, which is a true metric.
    """

    points: ArrayLike = field(repr=False)
    metric: Metric = "euclidean"


@dataclass(frozen=True, eq=False)
class Noisy:
    """The paper's weak oracle: the strong tier's answer, but wrong with probability ``delta``.

    ``"sbm"`` and ``"swap"`` need ``classes``, a label of any type per item. ``jitter`` multiplies
    each honest answer by a factor between ``1 / (1 + jitter)`` and ``1 + jitter``.
    """

    delta: float
    _: KW_ONLY
    corruption: Corruption = "uniform"
    classes: ArrayLike | None = field(default=None, repr=False)
    seed: int = 0
    jitter: float = 0.0


@dataclass(frozen=True)
class Backend:
    """A back end over the dataset's items: ``"edit"``, ``"ngram"``, or one of the operator's."""

    name: str
    _: KW_ONLY
    window: float | None = None

    def __repr__(self) -> str:
        # The command names a dataset by a hash of this, so it must not change without a window.
        window = "" if self.window is None else f", window={self.window!r}"
        return f"Backend(name={self.name!r}{window})"


def to_wire(source: Vectors | Noisy | Backend) -> VectorsSource | NoisySource | BackendSource:
    match source:
        case Vectors():
            return build(VectorsSource, points=as_array(source.points), metric=source.metric)
        case Noisy():
            return build(NoisySource, **vars(source) | {"classes": _numbered(source.classes)})
        case Backend():
            return build(BackendSource, name=source.name, window=source.window)
    raise InvalidInputError(f"a tier is Vectors, Noisy or Backend, not {type(source).__name__}")


def _numbered(classes: ArrayLike | None) -> ArrayLike | None:
    try:
        return None if classes is None else np.unique(classes, return_inverse=True)[1]
    except (TypeError, ValueError):
        raise InvalidInputError("classes must be a flat list of labels of one type") from None
