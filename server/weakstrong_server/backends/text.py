"""Built-in distances between texts."""

from collections.abc import Generator
from itertools import pairwise

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cpdist

from weakstrong_server.backends.distance import Batch, Distance
from weakstrong_shared.arrays import Floats, Ints

_STEP_PAIRS = 2**14
_BATCH_CELLS = 10**10  # Of the alignment tables of a batch, which then takes about a second.
_ROUNDING = 1e-12  # A squared distance below this is the rounding error of equal texts.


class EditDistance(Distance):
    """Levenshtein distance: characters inserted, deleted or replaced."""

    def __init__(self, texts: list[str]) -> None:
        self._texts = np.array(texts, dtype=object)
        self._lengths = np.array([len(text) for text in texts], dtype=np.float64)

    def pairs(self, first: Ints, second: Ints) -> Floats:
        left, right = self._texts[first].tolist(), self._texts[second].tolist()
        return np.asarray(cpdist(left, right, scorer=Levenshtein.distance), dtype=np.float64)

    def batches(self, first: Ints, second: Ints) -> Generator[Batch, None, None]:
        numbers = (self._lengths[first] * self._lengths[second]).cumsum() // _BATCH_CELLS
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(numbers)) + 1), len(first)]):
            yield slice(start, stop), self.pairs(first[start:stop], second[start:stop])


class NgramDistance(Distance):
    """The chord between unit TF-IDF vectors of lower-cased character 2- to 4-grams."""

    def __init__(self, texts: list[str]) -> None:
        # Imported here: it takes a second, which a server without texts needn't spend.
        from sklearn.feature_extraction.text import HashingVectorizer, TfidfTransformer

        counter = HashingVectorizer(
            analyzer="char_wb", ngram_range=(2, 4), alternate_sign=False, norm=None
        )
        self._vectors = TfidfTransformer(sublinear_tf=True).fit_transform(counter.transform(texts))
        self._squared_norms = (self._vectors.getnnz(axis=1) > 0).astype(np.float64)

    def pairs(self, first: Ints, second: Ints) -> Floats:
        products = np.empty(len(first))
        for start in range(0, len(first), _STEP_PAIRS):
            span = slice(start, start + _STEP_PAIRS)
            both = self._vectors[first[span]].multiply(self._vectors[second[span]])
            products[span] = np.asarray(both.sum(axis=1)).ravel()
        return _chords(self._squared_norms[first] + self._squared_norms[second], products)

    def block(self, anchors: Ints, members: Ints) -> Floats:
        products = (self._vectors[members] @ self._vectors[anchors].T).toarray().T
        return _chords(self._squared_norms[anchors, None] + self._squared_norms[members], products)


def _chords(squared_norms: Floats, products: Floats) -> Floats:
    squared = squared_norms - 2 * products
    return np.sqrt(np.where(squared > _ROUNDING, squared, 0.0))
