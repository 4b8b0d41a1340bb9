"""What the voxel-level kernels read: a cohort's series, and the models to fit to each link."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from linkwise.arrays import Array
from linkwise.inference.design import Design

FLAT = 1e-6
"""A link whose residual is below this share of its sum of squares has no test: rounding rules."""


class Cohort(Protocol):
    """Each subject's voxels as float32 rows of length 1, whose inner products are correlations."""

    @property
    def voxels(self) -> int: ...

    @property
    def ranks(self) -> Sequence[int]: ...

    def read(self, subject: int, voxels: range) -> Array: ...


@dataclass(frozen=True)
class MemoryCohort:
    series: Sequence[Array]

    @property
    def voxels(self) -> int:
        return len(self.series[0])

    @property
    def ranks(self) -> list[int]:
        return [series.shape[1] for series in self.series]

    def read(self, subject: int, voxels: range) -> Array:
        return self.series[subject][voxels.start : voxels.stop]


@dataclass(frozen=True)
class LinkModel:
    """A design as weights over the whole cohort, which are zero for subjects outside it."""

    design: Design
    subjects: Array
    """The cohort positions of the design's rows."""
    members: Array
    """1 for each subject in the design, else 0."""
    weights: Array
    """The nuisance basis, then the tested column, then its permutations, as rows."""

    @classmethod
    def of(
        cls,
        design: Design,
        subjects: Sequence[int],
        cohort: int,
        permutations: int,
        seed: int,
        stream: str = "",
    ) -> "LinkModel":
        rows = np.vstack([design.nuisance.T, design.draws(permutations, seed, stream)])
        weights, members = np.zeros((len(rows), cohort), "f4"), np.zeros(cohort, "f4")
        weights[:, subjects], members[list(subjects)] = rows, 1
        return cls(design, np.asarray(subjects), members, weights)

    @property
    def nuisance(self) -> int:
        return self.design.nuisance.shape[1]

    @property
    def draws(self) -> int:
        return len(self.weights) - self.nuisance
