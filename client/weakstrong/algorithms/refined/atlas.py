"""What the landmarks' weak answers say about every item, when the errors are sparse."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from weakstrong.algorithms.landmarks import Landmarks
from weakstrong.algorithms.refined.denoising import Estimate, Fit, LowRankModel, Noise, Scaling
from weakstrong.algorithms.refined.diagnosis import Diagnosis
from weakstrong.algorithms.refined.geometry import Points, Triangulation
from weakstrong.algorithms.refined.islands import Islands
from weakstrong.algorithms.refined.regression import Regression
from weakstrong.algorithms.refined.tournament import Ask
from weakstrong.oracles.budgeted import BudgetedTier
from weakstrong_shared.arrays import Floats, Ints

_LEARNING_ITEMS = 3000
_STEP_VALUES = 2**16  # Cells fitted at once, so that they stay in the processor's cache.
_MOST_ANCHORS = 200  # Per island: its own landmarks, then the nearest of the others.
_MOST_DIMENSIONS = 40
_MISFIT = 2.5  # Times the usual scatter.
_HARMLESS_SCATTER = 0.05


@dataclass(frozen=True)
class Chart:
    """One island's items, and their places in its model and its coordinates."""

    items: Ints
    fit: Fit
    points: Points
    unit: float
    """The distance that is 1 in this chart, which keeps squares within single precision."""


class Atlas:
    def __init__(
        self,
        landmarks: Landmarks,
        islands: Islands,
        home: Ints,
        surely_home: NDArray[np.bool_],
        diagnosis: Diagnosis,
        rng: np.random.Generator,
    ) -> None:
        self.landmarks = landmarks
        self.home = home
        self.surely_home = surely_home
        self.widths = islands.widths
        self._islands = islands
        self.diagnosis = diagnosis
        self._rng = rng
        self._between = landmarks.exact[np.ix_(islands.heads, islands.heads)]
        homes = islands.of_landmark
        seen = self._possible(homes[:, None], homes, landmarks.weak(landmarks.items))
        # Lies that can't be true, or are stock answers, are dropped on sight. These are the rest.
        hidden = diagnosis.are_lies(seen, landmarks.exact).sum() / np.isfinite(seen).sum()
        self._noise = Noise(diagnosis.delta, min(float(hidden), diagnosis.delta), diagnosis.jitter)
        self.charts = [self._chart(island) for island in range(len(islands))]
        self.position = np.empty(len(home), dtype=np.int64)
        """Each item's place in its chart."""
        for chart in self.charts:
            self.position[chart.items] = np.arange(len(chart.items))

    def clean(self, anchors: Ints, items: Ints, answers: Floats) -> Estimate:
        """The likely true distances behind a block of weak answers."""
        mean, deviation = np.empty(answers.shape), np.empty(answers.shape)
        homes = self.home[items]
        for island in np.unique(homes):
            chart, columns = self.charts[island], np.flatnonzero(homes == island)
            learning = self._rng.permutation(columns)[:_LEARNING_ITEMS]
            regression = Regression(
                self._table(island, anchors, answers[:, learning], chart.unit),
                chart.fit[self.position[items[learning]]],
                self._guess(island, anchors, items[learning]),
                self._noise,
            )
            for step in _steps(columns, len(anchors)):
                table = self._table(island, anchors, answers[:, step], chart.unit)
                fit = chart.fit[self.position[items[step]]]
                squared, spread = regression.clean(table, fit)
                squared = np.maximum(squared, 0)
                mean[:, step] = chart.unit * np.sqrt(squared)
                deviation[:, step] = chart.unit * np.sqrt(squared + spread) - mean[:, step]
        itself = anchors[:, None] == items
        mean[itself] = deviation[itself] = 0
        return Estimate(mean, deviation)

    def asker(self, weak: BudgetedTier) -> Ask:
        """Asks for answers in the strong tier's units, with NaN for those that can't be true."""
        return lambda i, j: self._possible(self.home[i], self.home[j], weak.pairs(i, j))

    def misfits(self) -> NDArray[np.bool_]:
        """The items that their island's model explains much worse than the usual one."""
        misfits = np.empty(len(self.home), dtype=bool)
        for chart in self.charts:
            scatter = chart.fit.scatter
            misfits[chart.items] = scatter > max(
                _MISFIT * float(np.median(scatter)), _HARMLESS_SCATTER
            )
        return misfits

    def _guess(self, island: int, anchors: Ints, items: Ints) -> Floats:
        """Squared distances to an island's items by its coordinates, or else between islands."""
        chart, local = self.charts[island], self.home[anchors] == island
        between = (self._between[island, self.home[anchors]] / chart.unit) ** 2
        guess = np.repeat(between[:, None], len(items), axis=1)
        places = chart.points[self.position[anchors[local]]]
        guess[local] = chart.points[self.position[items]].squared_to(places)
        return guess

    def _possible(self, first: Ints, second: Ints | int, answers: Floats) -> Floats:
        distances = self.diagnosis.screen(answers)
        if len(self._islands) > 1:
            slack = self._islands.reach[first] + self._islands.reach[second]
            expected = self._between[first, second]
            slack = (
                np.where(first == second, slack / 2, slack) + 4 * self.diagnosis.jitter * expected
            )
            distances[np.abs(distances - expected) > slack] = np.nan
        return distances

    def _table(self, island: int, anchors: Ints, answers: Floats, unit: float) -> Floats:
        distances = self._possible(self.home[anchors, None], island, answers)
        return (np.minimum(distances, 1e100 * unit) / unit) ** 2

    def _chart(self, island: int) -> Chart:
        exact, items = self.landmarks.exact, np.flatnonzero(self.home == island)
        own = self._islands.of_landmark == island
        from_head = exact[self._islands.heads[island]]
        rows = np.lexsort((from_head, ~own))[: max(_MOST_ANCHORS, own.sum())]
        local = rows[: own.sum()]
        unit = float(from_head[local].max() or self._islands.reach[island] or exact.max() or 1)

        def table(items: Ints) -> Floats:
            answers = self.landmarks.weak(items)[rows]
            return self._table(island, self.landmarks.items[rows], answers, unit)

        learning = np.sort(self._rng.permutation(items)[:_LEARNING_ITEMS])
        columns = (exact[np.ix_(rows, local)] / unit) ** 2
        scaling = Scaling.of(table(learning), columns)
        model = LowRankModel(scaling, columns, self._noise)
        triangulation = Triangulation((exact[np.ix_(local, local)] / unit) ** 2, _MOST_DIMENSIONS)
        fits = [model.fit(table(step)) for step in _steps(items, len(rows))]
        points = [triangulation.place(model.predict(fit.scores)[: len(local)]) for fit in fits]
        return Chart(items, Fit.join(fits), Points.join(points), unit)


def _steps(items: Ints, anchors: int) -> list[Ints]:
    return np.array_split(items, -(-len(items) * anchors // _STEP_VALUES) or 1)
