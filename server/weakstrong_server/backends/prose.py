"""The built-in distance between texts by topic. It needs no network.

A text's vector has two parts. One sums WordLlama's static token embeddings, which know English
words. The other is latent semantic analysis (LSA) of character n-grams, which is learned from the
dataset and so serves any language, with or without spaces. Each vector is then moved towards its
nearest neighbors, which keeps what they share, the topic, and weakens the wording.
"""

import functools
import hashlib
import json
import unicodedata
import weakref
from importlib import metadata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weakstrong_server.backends.vectors import VectorDistance

Matrix = NDArray[np.float32]

_READ_CHARACTERS = 4000  # Of each text. Its topic is plain by then.
_MOST_FITTED = 10_000  # Texts that LSA learns from and that neighbors come from.
_LSA_DIMENSIONS = 64
_NEIGHBORS = 10
_TEXTS_PER_NEIGHBOR = 15  # In a small dataset, ten neighbors would span several topics.
_NEIGHBOR_PULL = 4.0
_STEP = 1000  # Texts handled at once, which bounds memory.

# The tokenizer's characters per token tell how well the embedding knows a language: about 4 for
# English, 3 for German and below 1 for Chinese. These are the ends of the scale.
_CHARACTERS_PER_TOKEN = (2.0, 4.0)
_EMBEDDING_SHARE = (0.1, 0.8)

# Both tiers of a dataset often are this distance, which is then built once.
_IN_USE: weakref.WeakValueDictionary[bytes, VectorDistance] = weakref.WeakValueDictionary()


def prose_distance(texts: list[str]) -> VectorDistance:
    """The chord between unit topic vectors, from 0 to 2. Case doesn't count."""
    plain = [unicodedata.normalize("NFKC", text[:_READ_CHARACTERS]).lower() for text in texts]
    key = hashlib.sha256(json.dumps(plain).encode()).digest()
    if (distance := _IN_USE.get(key)) is None:
        # Equal texts share one vector, so that rounding can't part them.
        row_of = {text: row for row, text in enumerate(sorted(set(plain)))}
        vectors = _topic_vectors(list(row_of))[[row_of[text] for text in plain]]
        distance = _IN_USE[key] = VectorDistance(vectors)
    return distance


def _topic_vectors(texts: list[str]) -> Matrix:
    fitted = np.random.default_rng(0).permutation(len(texts))[:_MOST_FITTED]
    embedded, characters_per_token = _embed(texts)
    share = float(np.interp(characters_per_token, _CHARACTERS_PER_TOKEN, _EMBEDDING_SHARE))
    # Where a token is a character or less, as in Chinese, one character carries a word's meaning.
    learned = _lsa(texts, fitted, (1, 2) if characters_per_token < 1.5 else (2, 4))
    parts = [share**0.5 * _centered(embedded), (1 - share) ** 0.5 * _centered(learned)]
    return _towards_neighbors(_unit(np.hstack(parts)), fitted)


def _embed(texts: list[str]) -> tuple[Matrix, float]:
    """Each text's sum of token embeddings, and the characters per token of them all."""
    tokenizer, table = _wordllama()
    sums, tokens = np.empty((len(texts), table.shape[1]), dtype=np.float32), 0
    for start in range(0, len(texts), _STEP):
        batch = tokenizer.encode_batch(texts[start : start + _STEP], add_special_tokens=False)
        for row, encoding in enumerate(batch, start):
            sums[row] = table[encoding.ids].sum(axis=0)
            tokens += len(encoding.ids)
    return sums, sum(map(len, texts)) / max(tokens, 1)


@functools.cache
def _wordllama() -> tuple[Any, Matrix]:
    """Read from the package's files. Its own loader sets up logging and may ask a model hub."""
    from safetensors.numpy import load_file
    from tokenizers import Tokenizer

    folder = metadata.distribution("wordllama").locate_file("wordllama")
    tokenizer: Any = Tokenizer.from_file(f"{folder}/tokenizers/l2_supercat_tokenizer_config.json")
    table = load_file(f"{folder}/weights/l2_supercat_256.safetensors")["embedding.weight"]
    is_compiled_apart = hasattr(tokenizer, "compile")  # From tokenizers 1.0 on.
    return tokenizer.compile() if is_compiled_apart else tokenizer, table.astype(np.float32)


def _lsa(texts: list[str], fitted: NDArray[Any], ngram_range: tuple[int, int]) -> Matrix:
    # Imported here: it takes a second, which a server without texts needn't spend.
    from sklearn.feature_extraction.text import TfidfVectorizer
    from sklearn.utils.extmath import randomized_svd

    vectorizer = TfidfVectorizer(
        analyzer="char_wb",
        ngram_range=ngram_range,
        sublinear_tf=True,
        max_features=2**16,
        dtype=np.float32,
    )
    if not any(texts[row].strip() for row in fitted):
        return np.zeros((len(texts), 1), dtype=np.float32)
    weights = vectorizer.fit_transform([texts[row] for row in fitted])
    dimensions = min(_LSA_DIMENSIONS, *weights.shape)
    axes = randomized_svd(weights, dimensions, n_iter=3, random_state=0)[2].T
    vectors = np.empty((len(texts), dimensions), dtype=np.float32)
    vectors[fitted] = weights @ axes
    rest = np.setdiff1d(np.arange(len(texts)), fitted)
    for start in range(0, len(rest), _STEP):
        rows = rest[start : start + _STEP]
        vectors[rows] = vectorizer.transform([texts[row] for row in rows]) @ axes
    return vectors


def _towards_neighbors(vectors: Matrix, fitted: NDArray[Any]) -> Matrix:
    """Each neighbor pulls by its cosine, so a text that is like no other stays apart."""
    count = min(_NEIGHBORS, len(vectors) // _TEXTS_PER_NEIGHBOR) + 1  # One is the text itself.
    candidates, moved = vectors[fitted], np.empty_like(vectors)
    for start in range(0, len(vectors), _STEP):
        batch = vectors[start : start + _STEP]
        cosines = batch @ candidates.T
        nearest = np.argpartition(cosines, -count, axis=1)[:, -count:]
        pulls = np.take_along_axis(cosines, nearest, axis=1).clip(min=0) * _NEIGHBOR_PULL / count
        moved[start : start + _STEP] = batch + np.einsum("ij,ijk->ik", pulls, candidates[nearest])
    return _unit(moved)


def _centered(vectors: Matrix) -> Matrix:
    """Unit vectors, less what all the texts have in common."""
    units = _unit(vectors)
    return _unit(units - units.mean(axis=0))


def _unit(vectors: Matrix) -> Matrix:
    units: Matrix = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
    return units
