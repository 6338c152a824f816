"""Choosing landmarks for a weak oracle with sparse errors, until no item is left far from all."""

import numpy as np

from weakstrong.algorithms.landmarks import Landmarks
from weakstrong.algorithms.refined.atlas import Atlas
from weakstrong.algorithms.refined.denoising import capped_differences
from weakstrong.algorithms.refined.diagnosis import Diagnosis
from weakstrong.algorithms.refined.islands import Islands, find_islands
from weakstrong.algorithms.refined.votes import Election
from weakstrong.algorithms.task import Task
from weakstrong.oracles.meter import Meter
from weakstrong_shared.arrays import Floats, Ints

SPARE_LANDMARKS = 10
"""Beyond k, at the least."""

_SAMPLING_ROUNDS = 3
_BALL = 5
# Of the budget, for landmarks: usually, and where single labels matter and need more checks.
_STRONG_SHARES = (0.8, 0.6)
_SURE = 1e-3
_GAP = 20
_CLUSTERED = 4  # Landmarks whose diameter is this many spacings leave room for a missed cluster.
_NOVELTY_POWER = 6
_STEP_VALUES = 2**16
_WEAK_SHARE = 0.45
_STRAY_ROUNDS = 5
_STRAYS_PER_ROUND = 8


def add_landmarks(
    meter: Meter, task: Task, landmarks: Landmarks, diagnosis: Diagnosis, k: int
) -> None:
    """The paper's oversampling, in a few large rounds."""
    meter.announce("choosing landmarks")
    first = len(landmarks)
    # More than this only cost time and weak pairs.
    enough = min(max(11 * k, 48), 5 * k + 80, first + landmarks.room(1, _WEAK_SHARE))
    least = min(k + SPARE_LANDMARKS, first + landmarks.room())
    plenty, fewer = (first + landmarks.room(share) for share in _STRONG_SHARES)
    for rounds_left in range(_SAMPLING_ROUNDS, 0, -1):
        needs_checks = task.is_radius or _has_gap(landmarks.exact)
        size = max(min(fewer if needs_checks else plenty, enough), least)
        if (count := -(-(size - len(landmarks)) // rounds_left)) > 0:
            landmarks.draw(task, count, _need_for_landmark(landmarks, diagnosis, task))


def _has_gap(exact: Floats) -> bool:
    """Are some landmarks far closer to another than most pairs are? Then there may be islands."""
    nearest = np.partition(exact, 1, axis=1)[:, 1]
    return bool(np.quantile(nearest, 0.25) * _GAP < np.median(exact))


def _need_for_landmark(landmarks: Landmarks, diagnosis: Diagnosis, task: Task) -> Floats:
    """Half by the paper's bound on the distance to the landmarks, and half by novelty."""
    hubs = _hubs(landmarks)
    bounds = landmarks.estimate(_BALL, hubs, diagnosis.rescale)[0]
    scores = [(bounds / (bounds.max() or 1)) ** min(task.power, 2)]
    spacing = np.median(np.partition(landmarks.exact, 1, axis=1)[:, 1])
    if 0 < _CLUSTERED * spacing < landmarks.exact.max():
        losses = _mismatch(landmarks, diagnosis, hubs, spacing, len(bounds))
        losses[landmarks.items] = 0
        scores.append(np.maximum(losses - np.median(losses), 0) ** _NOVELTY_POWER)
    weighted = [task.weights * score for score in scores]
    need: Floats = np.sum([score / (score.sum() or 1) for score in weighted], axis=0)
    return need


def _mismatch(
    landmarks: Landmarks, diagnosis: Diagnosis, hubs: Ints, spacing: float, n: int
) -> Floats:
    """How unlike each item's answers are to the distances of the hub that they resemble most.

    A ball's median hides a small cluster whenever a few lies agree. This hears every landmark.
    """
    profiles = np.minimum(landmarks.exact[hubs] / spacing, 1e30).astype(np.float32)
    losses, step = np.empty(n), _STEP_VALUES // len(landmarks) + 1
    for start in range(0, n, step):
        answers = diagnosis.rescale(landmarks.weak(slice(start, start + step)))
        values = np.minimum(answers / spacing, 1e30).astype(np.float32)
        losses[start : start + step] = capped_differences(values, profiles).min(axis=0)
    return losses / len(landmarks)


def survey(meter: Meter, task: Task, landmarks: Landmarks, diagnosis: Diagnosis, k: int) -> Atlas:
    """Settle every item's island, adding strays as landmarks, and then chart each island."""
    meter.announce("voting")
    islands = find_islands(landmarks.exact, k)
    settled = np.full(meter.n, -1)
    for rounds_left in range(_STRAY_ROUNDS, -1, -1):
        election = Election(meter, landmarks, islands, diagnosis, task.rng, settled)
        with meter.strong.reserving(meter.strong.pairs_left // 3, meter.strong.items_left // 3):
            election.hold()
        strays = election.strays(task.weights, max(_STRAYS_PER_ROUND, k // 3))
        if not len(strays) or not rounds_left:
            break
        if (room := landmarks.room(0.7, 0.5)) <= 0:
            task.warnings.append("the budget ran out before a far cluster was explored; raise it")
            break
        landmarks.add(strays[:room])
        before, islands = islands, find_islands(landmarks.exact, k)
        settled = _carry_over(election.home, before, islands)
    home, doubts = election.conclude()
    if (expected_wrong := doubts.sum()) >= 0.5:
        task.warnings.append(
            f"the budget ran out with about {expected_wrong:.0f} items likely to be in a far "
            "cluster; raise it"
        )
    meter.announce("fitting the weak answers")
    return Atlas(landmarks, islands, home, doubts < _SURE, diagnosis, task.rng)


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
