"""Sorted integers as bytes: the gaps between them, as int64 split into byte planes, deflated."""

import zlib

import numpy as np

from weakstrong_shared.arrays import Ints


def pack(ordered: Ints) -> bytes:
    gaps = np.diff(ordered, prepend=0).astype("<i8", copy=False)
    return zlib.compress(gaps.view(np.uint8).reshape(-1, 8).T.tobytes(), 1)


def unpack(packed: bytes) -> Ints:
    planes = np.frombuffer(zlib.decompress(packed), dtype=np.uint8).reshape(8, -1)
    return np.cumsum(np.ascontiguousarray(planes.T).reshape(-1).view("<i8"), dtype=np.int64)
