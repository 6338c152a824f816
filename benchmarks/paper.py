"""The published results of Pradhan, Bhattacharya and Jaiswal (arXiv 2602.18389).

The paper gives strong queries as percentages of all pairs; here they are counts. A factor is cost
over k-means++ seeding, or radius over farthest-first.
"""

from typing import NamedTuple

DELTAS = (0.1, 0.2, 0.3)

# For each delta: strong pairs, the factor, and the strong pairs that it reports for Bateni et al.
_PUBLISHED = {
    "kmeans": {
        "sbm10k": ((2925, 3080, 3080), (2.156, 0.9664, 0.998), (153735, 61424, 869218)),
        "sbm20k": ((4000, 4360, 4840), (1.065, 1.089, 1.0695), (77796, 63177, 1468027)),
        "sbm50k": ((4875, 5375, 5625), (1.043, 1.058, 1.015), (134372, 83748, 684986)),
        "mnist_svd50": ((2340, 3420, 4320), (1.019, 1.03, 1.027), (11160, 17280, 11340)),
        "mnist_tsne2": (
            (9720, 14220, 16020),
            (1.1595, 1.1433, 1.0906),
            (3774357, 3757797, 7886389),
        ),
    },
    "kcenter": {
        "sbm10k": ((19898, 31122, 74305), (0.84, 0.9, 0.86), (211574, 274908, 274908)),
        "sbm20k": ((24079, 39060, 87976), (0.78, 0.84, 0.79), (31618, 76636, 595670)),
        "sbm50k": ((24000, 44749, 100998), (0.81, 0.8, 0.77), (79373, 274870, 596613)),
        "mnist_svd50": ((11160, 15120, 16920), (1.276, 1.3, 1.37), (None, None, None)),
        "mnist_tsne2": ((11160, 14940, 16020), (2.46, 2.45, 2.31), (None, None, None)),
    },
}


class Cell(NamedTuple):
    objective: str
    dataset: str
    delta: float
    strong_pairs: int
    factor: float
    bateni_pairs: int | None

    @property
    def is_synthetic(self) -> bool:
        return self.dataset.startswith("sbm")

    @property
    def n(self) -> int:
        return 1000 * int(self.dataset[3:-1]) if self.is_synthetic else 60_000

    @property
    def k(self) -> int:
        return 7 if self.is_synthetic else 10

    @property
    def target(self) -> float:
        """This project's: over the full-information reference, or over farthest-first."""
        if self.objective == "kmeans":
            return {"mnist_svd50": 1.04, "mnist_tsne2": 1.02}.get(self.dataset, 1.05)
        return {"mnist_svd50": 1.10, "mnist_tsne2": 0.90}.get(self.dataset, self.factor)


CELLS = [
    Cell(objective, dataset, *figures)
    for objective, datasets in _PUBLISHED.items()
    for dataset, columns in datasets.items()
    for figures in zip(DELTAS, *columns, strict=True)
]
