"""Charting the items from the landmarks, and adding landmarks until none is left far from all."""

import numpy as np

from weakstrong.algorithms.landmarks import Landmarks
from weakstrong.algorithms.refined.atlas import Atlas
from weakstrong.algorithms.refined.diagnosis import Diagnosis
from weakstrong.algorithms.refined.islands import Islands, find_islands
from weakstrong.algorithms.refined.sampling import far_from_landmarks
from weakstrong.algorithms.refined.votes import Election
from weakstrong.algorithms.task import Task
from weakstrong.oracles.budgeted import BudgetedOracle
from weakstrong_shared.arrays import Ints

_MOST_ROUNDS = 6
_MOST_ATLASES = 3
_SUSPECTS = 8  # Per round, or a third of k if that is more.
_SURE = 1e-3


def survey(
    oracle: BudgetedOracle, task: Task, landmarks: Landmarks, diagnosis: Diagnosis, k: int
) -> Atlas:
    """A missed cluster shows as items that no island wants, or that no model explains."""
    islands, settled = find_islands(landmarks.exact, k), np.full(oracle.n, -1)
    suspects, strong = max(_SUSPECTS, k // 3), oracle.strong
    rounds_left, atlases_left = _MOST_ROUNDS, _MOST_ATLASES
    while True:
        oracle.announce("voting")
        election = Election(oracle, landmarks, islands, diagnosis, task.rng, settled)
        with strong.reserving(strong.pairs_left // 3, strong.items_left // 3):
            election.hold()
        strays = election.strays(task.weights, suspects)
        rounds_left -= 1
        if not len(strays) or _room(landmarks, rounds_left) == 0:
            home, doubts = election.conclude()
            oracle.announce("fitting the weak answers")
            atlas = Atlas(landmarks, islands, home, doubts < _SURE, diagnosis, task.rng)
            atlases_left -= 1
            if len(strays) and rounds_left:
                task.warnings.append(
                    "the budget ran out before a far cluster was explored; raise it"
                )
            if not atlases_left or _room(landmarks, rounds_left) == 0:
                break
            scores = atlas.misfits() * task.weights
            scores[landmarks.items] = 0
            strays = far_from_landmarks(strong, landmarks, task.draw(scores, suspects))
            if not len(strays):
                break
        landmarks.add(strays[: _room(landmarks, rounds_left)])
        before, islands = islands, find_islands(landmarks.exact, k)
        settled = _carry_over(election.home, before, islands)
    if (expected_wrong := doubts.sum()) >= 0.5:
        task.warnings.append(
            f"the budget ran out with about {expected_wrong:.0f} items likely to be in a far "
            "cluster; raise it"
        )
    return atlas


def _room(landmarks: Landmarks, rounds_left: int) -> int:
    """For more landmarks, leaving some budget for the steps that follow."""
    return landmarks.room(0.7, 0.5) if rounds_left else 0


def _carry_over(home: Ints, before: Islands, after: Islands) -> Ints:
    """Settled items stay settled, unless the new landmarks have split their island."""
    successor = after.of_landmark[before.heads]
    moved = after.of_landmark[: len(before.of_landmark)] != successor[before.of_landmark]
    successor[before.of_landmark[moved]] = -1
    return np.where(home < 0, -1, successor[home])
