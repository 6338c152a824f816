"""An operator's functions, named by the test servers' config file."""

import random
import time
from pathlib import Path


def difference(left, right):
    return [abs(a["at"] - b["at"]) for a, b in zip(left, right, strict=True)]


def random_answers(left, right):
    """Never the same twice, and slow enough that calls overlap."""
    time.sleep(0.005)
    return [random.SystemRandom().random() for _ in left]


def faulty(left, right):
    """Each pair's second item says how to answer."""
    if "raise" in right:
        raise RuntimeError("the password is hunter2")
    answers = {"fine": [1.0], "nan": [float("nan")], "negative": [-1.0], "none": [], "word": ["x"]}
    return [answer for item in right for answer in answers[item]]


def gated(left, right):
    """Items are a file's path. Waits until that file exists."""
    gate, deadline = Path(left[0]), time.monotonic() + 60
    gate.with_suffix(".reached").touch()
    while not gate.exists() and time.monotonic() < deadline:
        time.sleep(0.02)
    return [1.0] * len(left)
