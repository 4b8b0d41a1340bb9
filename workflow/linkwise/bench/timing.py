"""Timers, and the machine's limit."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Figure:
    what: str
    seconds: float
    baseline: str = ""
    baseline_seconds: float | None = None
    note: str = ""


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def side_by_side(*works: Callable[[], object], rounds: int = 3) -> list[float]:
    """Each work's median time, taking turns so that a busy machine slows all alike."""
    return np.median([[timed(work) for work in works] for _ in range(rounds)], axis=0).tolist()


def sgemm_rate(side: int = 3072) -> float:
    """Float32 operations per second of a large product on all cores: the median of five."""
    left, right, out = np.random.default_rng(0).random((3, side, side), "f4")
    return 2 * side**3 / side_by_side(lambda: np.matmul(left, right, out=out), rounds=5)[0]
