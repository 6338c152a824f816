"""Functions of two items that worker processes can import."""

import os
import time
from pathlib import Path

import numpy as np


def gap(a, b):
    return float(np.abs(np.subtract(a, b)).sum())


def rough_gap(a, b):
    return abs(a[0] - b[0]) + abs(a[1] - b[1])


def grouped(n, k=4):
    """Points in k groups, as tuples."""
    rng = np.random.default_rng(0)
    points = 6 * rng.normal(size=(k, 3))[np.arange(n) % k] + rng.normal(size=(n, 3))
    return [tuple(point) for point in points.tolist()]


class Logged:
    """``gap``, with a line in a file for each call, whichever process makes it."""

    def __init__(self, path, seconds=0.0):
        self.path, self.seconds = str(path), seconds
        Path(path).touch()

    def __call__(self, a, b):
        if self.seconds:
            time.sleep(self.seconds)
        with Path(self.path).open("a") as log:
            log.write(f"{os.getpid()} {a} {b}\n")
        return gap(a, b)

    def calls(self):
        return [line.split(" ", 1)[1] for line in Path(self.path).read_text().splitlines()]

    def processes(self):
        return {int(line.split()[0]) for line in Path(self.path).read_text().splitlines()}
