"""Smoothing, normalising and compressing voxel series."""

from collections.abc import Sequence

import numpy as np

from linkwise.arrays import Array
from linkwise.compute.cohort import MemoryCohort
from linkwise.errors import InputError

R_ERROR = 2e-7
"""The most by which compression may change any correlation."""


def gaussian_matrix(size: int, fwhm: float) -> Array:
    """Convolution along one axis with a Gaussian whose FWHM is given in voxels."""
    apart = np.subtract.outer(np.arange(size), np.arange(size))
    weights = np.exp(-4 * np.log(2) * (apart / fwhm) ** 2)
    return np.where(weights > 1e-8, weights, 0).astype("f4")


def smooth(maps: Array, mask: Array, fwhm: Array) -> Array:
    """Smooth each row of ``maps`` within the mask, up to a factor per voxel."""
    mask = mask[tuple(slice(axis.min(), axis.max() + 1) for axis in mask.nonzero())]
    x, y, z = (gaussian_matrix(size, width) for size, width in zip(mask.shape, fwhm))
    inside, volume = np.flatnonzero(mask), np.zeros(mask.shape, "f4")
    result = np.empty(maps.shape, "f4")
    for source, target in zip(maps, result):
        volume.ravel()[inside] = source
        field = y @ (volume.reshape(-1, len(z)) @ z).reshape(mask.shape)
        target[:] = (x @ field.reshape(len(x), -1)).take(inside)
    return result


def unit_rows(coefficients: Array) -> tuple[Array, Array]:
    """Voxels as unit float32 rows on the fewest axes that keep correlations within R_ERROR.

    Returns the rows and the axes. Dropping axes changes the correlation of two voxels by at
    most the geometric mean of the energies that they lose.
    """
    rows = coefficients.T.astype("f8")
    rows /= np.sqrt(np.einsum("vk,vk->v", rows, rows))[:, None]
    energies, axes = np.linalg.eigh(rows.T @ rows)
    candidates = np.count_nonzero(np.cumsum(energies) <= R_ERROR * len(rows))
    lost = np.cumsum((rows @ axes[:, :candidates]) ** 2, axis=1).max(axis=0)
    dropped = np.count_nonzero(lost <= R_ERROR)
    if not dropped:
        return np.ascontiguousarray(rows, "f4"), np.eye(len(axes))
    return (rows @ axes[:, dropped:]).astype("f4"), axes[:, dropped:]


def memory_cohort(series: Sequence[Array], subjects: int, mask: Array) -> MemoryCohort:
    """Check and normalise one volumes × voxels array per subject."""
    check_voxel_series(series, subjects, mask)
    return MemoryCohort([unit_rows(s - np.mean(s, axis=0, dtype="f8"))[0] for s in series])


def check_voxel_series(series: Sequence[Array], subjects: int, mask: Array) -> None:
    if len(series) != subjects:
        raise InputError(f"there are {len(series)} series for {subjects} subjects.")
    if mask.ndim != 3:
        raise InputError(f"the mask must have three dimensions, not {mask.ndim}.")
    for index, scan in enumerate(series):
        if np.ndim(scan) != 2 or np.shape(scan)[1] != mask.sum():
            raise InputError(f"series {index} must be volumes × the mask's {mask.sum()} voxels.")
        if not np.isfinite(scan).all() or not np.ptp(scan, axis=0).all():
            raise InputError(f"series {index} has constant or non-finite voxels; mask them out.")
