"""What stage 1 hands to stage 2."""

from dataclasses import dataclass, fields

import numpy as np

from linkwise.arrays import Array


@dataclass(frozen=True)
class Voxels:
    series: Array
    """Voxels × time points."""
    places: Array
    """Voxels × 3, in voxels of the smallest side."""


@dataclass(frozen=True)
class Reduced:
    """All that the pair likelihood needs of each region in a batch."""

    mean: Array
    """The generalised-least-squares mean series."""
    noise: Array
    """Its covariance, over σ²."""
    residual: Array
    """The sum of squares around it."""
    log_determinant: Array
    voxels: Array


@dataclass(frozen=True)
class Stage1:
    """One row per region. Rows that were not fitted are NaN, and ``status`` says why."""

    status: Array
    stride: Array
    theta: Array
    average: Array
    """The plain average of all the region's voxels."""
    fixed: Array
    """The spline fit of its mean series."""
    noise_share: Array
    mean: Array
    noise: Array
    residual: Array
    log_determinant: Array
    voxels: Array

    def reduced(self, rows: Array) -> Reduced:
        return Reduced(*(getattr(self, field.name)[rows] for field in fields(Reduced)))


def noise_share(regions: Reduced) -> Array:
    """The variance that the model ascribes to a mean series' noise, over the series' variance."""
    points = regions.mean.shape[1]
    centred = np.trace(regions.noise, axis1=1, axis2=2) - regions.noise.sum(axis=(1, 2)) / points
    sigma2 = regions.residual / ((regions.voxels - 1) * points)
    return sigma2 * centred / (points * regions.mean.var(axis=1))
