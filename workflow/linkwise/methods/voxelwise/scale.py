"""From a link's statistic r to its z, in the two forms that a pass over links can afford."""

from typing import NamedTuple

import numpy as np

from linkwise.arrays import Array
from linkwise.inference.linear import Design

STEP, LEVELS = 0.1, 200
"""gTFCE sums over thresholds this far apart, below a z of 20."""
NODES = 8192
"""Intervals of the table."""
BITS = 32
"""The CPU counts the thresholds below this one together, in the bits of a word."""
DEGREE, TOLERANCE = 5, 3e-4
"""The polynomial's, and its largest error in z."""


class Scale(NamedTuple):
    """A link's *size* is max(up r, down r): |r| for both tails, and else 0 in the wrong one.

    Heights are z / STEP, so that a height's whole part counts the thresholds that it reaches.
    """

    up: np.float32
    down: np.float32
    table: Array
    """The height at each size i / NODES."""
    polynomial: tuple[np.float32, ...]
    """The height's coefficients, from that of size¹ to that of size⁵."""
    limit: np.float32
    """The size up to which the polynomial holds. Larger ones are rare, and take the table."""
    cap: float
    """The polynomial's height at that size."""
    ma_height: np.float32
    ma_size: np.float32


def scale_of(design: Design, ma_z: float) -> Scale:
    table = design.z(np.minimum(np.arange(NODES + 2) / NODES, 1 - 0.1 / NODES)) / STEP
    powers, places = np.arange(1, DEGREE + 1), np.sin(np.linspace(0, np.pi / 2, 64)) ** 2
    for cap in np.arange(BITS, 0, -1) - 0.1:  # Never so near a threshold that rounding decides.
        limit = design.r_from_z(cap * STEP)
        columns, z = places[:, None] ** powers, design.z(limit * places)
        coefficients = np.linalg.lstsq(columns, z)[0]
        if np.abs(columns @ coefficients - z).max() < TOLERANCE:
            break
    else:
        limit, coefficients = 1e-4, np.zeros(DEGREE)
    return Scale(
        np.float32(design.tail != "less"),
        np.float32(-(design.tail != "greater")),
        table.astype("f4"),
        tuple((coefficients / limit**powers / STEP).astype("f4")),
        np.float32(limit),
        float(coefficients.sum() / STEP),
        np.float32(ma_z / STEP),
        np.float32(design.r_from_z(ma_z)),
    )
