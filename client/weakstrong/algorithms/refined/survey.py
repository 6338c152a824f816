"""Choosing landmarks for a weak oracle with sparse errors, until no item is left far from all."""

import numpy as np

from weakstrong.algorithms.landmarks import Landmarks
from weakstrong.algorithms.refined.atlas import Atlas
from weakstrong.algorithms.refined.diagnosis import Diagnosis
from weakstrong.algorithms.refined.islands import Islands, find_islands
from weakstrong.algorithms.refined.votes import Election
from weakstrong.algorithms.task import Task
from weakstrong.oracles.meter import Meter
from weakstrong_shared.arrays import Ints

SPARE_LANDMARKS = 10
"""Beyond k, at the least."""

_SAMPLING_ROUNDS = 3
_BALL = 5
_STRONG_SHARE = 0.8  # Of the budget, for landmarks. The rest checks voters and labels.
_STRONG_SHARE_WITH_CHECKS = 0.6  # For k-center and on islands, where single labels matter.
_WEAK_SHARE = 0.45
_STRAY_ROUNDS = 5
_STRAYS_PER_ROUND = 6


def add_landmarks(
    meter: Meter, task: Task, landmarks: Landmarks, diagnosis: Diagnosis, k: int
) -> None:
    """The paper's oversampling, in a few large rounds."""
    meter.announce("choosing landmarks")
    has_islands = len(find_islands(landmarks.exact, k)) > 1
    share = _STRONG_SHARE_WITH_CHECKS if has_islands or task.is_radius else _STRONG_SHARE
    # More than this only cost time and weak pairs.
    enough = min(max(11 * k, 48), 5 * k + 80)
    size = min(len(landmarks) + landmarks.room(share, _WEAK_SHARE), enough)
    size = max(size, min(k + SPARE_LANDMARKS, len(landmarks) + landmarks.room()))
    for rounds_left in range(_SAMPLING_ROUNDS, 0, -1):
        if (count := -(-(size - len(landmarks)) // rounds_left)) > 0:
            bounds = landmarks.estimate(_BALL, _hubs(landmarks), diagnosis.rescale)[0]
            power = min(task.power, 2)
            landmarks.draw(task, count, task.weights * (bounds / (bounds.max() or 1)) ** power)


def survey(meter: Meter, task: Task, landmarks: Landmarks, diagnosis: Diagnosis, k: int) -> Atlas:
    """Settle every item's island, adding strays as landmarks, and then chart each island."""
    meter.announce("voting")
    islands = find_islands(landmarks.exact, k)
    settled = np.full(meter.n, -1)
    for rounds_left in range(_STRAY_ROUNDS, -1, -1):
        election = Election(meter, landmarks, islands, diagnosis, task.rng, settled)
        with meter.strong.reserving(meter.strong.pairs_left // 3, meter.strong.items_left // 3):
            election.hold()
        strays = election.strays()
        strays = strays[task.weights[strays] > 0]
        count = min(len(strays), max(_STRAYS_PER_ROUND, k // 2), landmarks.room(0.7, 0.5))
        if count <= 0 or not rounds_left:
            break
        landmarks.add(task.rng.permutation(strays[: max(count, len(strays) // 2)])[:count])
        before, islands = islands, find_islands(landmarks.exact, k)
        settled = _carry_over(election.home, before, islands)
    home, expected_wrong = election.conclude()
    if expected_wrong >= 0.5:
        task.warnings.append(
            f"the budget ran out with about {expected_wrong:.0f} items likely to be in a far "
            "cluster; raise it"
        )
    meter.announce("fitting the weak answers")
    return Atlas(landmarks, islands, home, diagnosis, task.rng)


def _hubs(landmarks: Landmarks) -> Ints:
    """Landmarks whose balls cover all the others, tightest first. More would mostly repeat them."""
    balls = np.argsort(landmarks.exact, axis=1, kind="stable")[:, :_BALL]
    covered, hubs = np.zeros(len(landmarks), dtype=bool), []
    for hub in np.argsort(landmarks.exact[np.arange(len(balls)), balls[:, -1]], kind="stable"):
        if not covered[hub]:
            covered[balls[hub]] = True
            hubs.append(hub)
    return np.array(hubs)


def _carry_over(home: Ints, before: Islands, after: Islands) -> Ints:
    """Settled items stay settled, unless the new landmarks have split their island."""
    successor = after.of_landmark[before.heads]
    moved = after.of_landmark[: len(before.of_landmark)] != successor[before.of_landmark]
    successor[before.of_landmark[moved]] = -1
    return np.where(home < 0, -1, successor[home])
