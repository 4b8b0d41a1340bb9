"""Smoothness from the correlation of neighbouring voxels, which holds for any spectrum."""

from collections.abc import Iterable

import numpy as np

from linkwise.arrays import Array


def neighbour_correlations(cohort: Iterable[Array], mask: Array) -> Array:
    """Subjects × axes: the mean correlation of adjacent voxels; NaN where there are none.

    Each subject has one unit row for each voxel of ``mask``.
    """
    index, pairs = np.full(mask.shape, -1), []
    index[mask] = np.arange(mask.sum())
    for axis in range(3):
        ends = np.array([np.delete(index, -1, axis).ravel(), np.delete(index, 0, axis).ravel()])
        pairs.append(ends[:, (ends >= 0).all(axis=0)])
    return np.array(
        [
            [np.einsum("vk,vk->v", rows[a], rows[b]).mean() if len(a) else np.nan for a, b in pairs]
            for rows in cohort
        ]
    )


def cohort_fwhm(correlations: Array, volumes: Array, tested: Array) -> Array:
    """The statistic field's FWHM per axis, in voxels; 0 along an axis that is not smooth.

    Subjects' FWHM⁻² are averaged with the weights of equation 4 of Gong et al. (2018),
    rescaled to sum to 1.
    """
    weights = tested**2 / np.maximum(volumes - 3, 1)
    roughness = -np.log(np.clip(correlations, 1e-30, 1 - 1e-7)) / (2 * np.log(2))
    fwhm = (weights @ roughness / weights.sum()) ** -0.5
    return np.where((correlations <= 0).any(axis=0), 0.0, fwhm)


def mean_fwhm(fwhm: Array) -> float:
    """The geometric mean over the axes that have a smoothness."""
    known = fwhm[~np.isnan(fwhm)]
    return float(np.prod(known) ** (1 / len(known))) if len(known) else float("nan")
