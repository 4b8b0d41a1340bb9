"""Voxel series from the mixed model, in the settings of Zhang et al. (2022)."""

import numpy as np
from scipy import linalg

from linkwise.arrays import Array
from linkwise.methods.reml.kernels import gaussian, matern

PAPER_RHO = np.array([[1, 0.1, 0.35], [0.1, 1, 0.6], [0.35, 0.6, 1]])


def root(covariance: Array) -> Array:
    """A matrix that gives white noise this covariance, which may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def mixed_model_regions(
    random: np.random.Generator,
    signal: float = 1.0,
    phi: float = 1.0,
    rho: Array = PAPER_RHO,
    voxels: int = 50,
    points: int = 60,
    side: int = 7,
) -> tuple[list[Array], list[Array]]:
    """Each region's time points × voxels, and its voxels' indices in a cube of this side."""
    lags = np.subtract.outer(np.arange(points), np.arange(points)) ** 2.0
    shared = root(signal * gaussian(np, 0.25**2 * lags)[0] + 0.1 * np.eye(points))
    signals = shared @ random.standard_normal((points, len(rho))) @ root(rho)
    local, series, indices = root(2 * gaussian(np, 0.5**2 * lags)[0]), [], []
    for region in range(len(rho)):
        places = np.column_stack(
            np.unravel_index(random.choice(side**3, voxels, False), [side] * 3)
        )
        spatial = root(matern(np, phi * np.linalg.norm(places[:, None] - places, axis=2), "5/2")[0])
        field, noise = random.standard_normal((2, points, voxels))
        series.append(max(10 * region, 1) + signals[:, [region]] + local @ field @ spatial + noise)
        indices.append(places)
    return series, indices


def dense_objective(
    series: list[Array], indices: list[Array], regional: Array, pair: Array
) -> float:
    """Equation 2.25 as printed, on the full covariance of two regions: the check and the baseline.

    ``regional`` holds each region's log φ, k and τ, and ``pair`` atanh ρ and log τ, k and nugget.
    """
    lags = np.subtract.outer(np.arange(len(series[0])), np.arange(len(series[0]))) ** 2.0
    tau, k, nugget = np.exp(pair[1:])
    region = np.repeat([0, 1], [len(places) for places in indices])
    coupling = np.where(region[:, None] == region, 1, np.tanh(pair[0]))
    covariance = np.kron(coupling, k * gaussian(np, tau**2 * lags)[0] + nugget * np.eye(len(lags)))
    covariance[np.diag_indices_from(covariance)] += 1
    start = 0
    for places, (phi, k, tau) in zip(indices, np.exp(regional)):
        spatial = matern(np, phi * np.linalg.norm(places[:, None] - places, axis=2), "5/2")[0]
        own = slice(start, start := start + len(places) * len(lags))
        covariance[own, own] += np.kron(spatial, k * gaussian(np, tau**2 * lags)[0])
    values = np.concatenate([x.T.ravel() for x in series])
    factor = linalg.cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
    columns = np.column_stack([np.eye(2)[np.repeat(region, len(lags))], values])
    triangle = np.abs(
        np.diag(np.linalg.qr(linalg.solve_triangular(factor, columns, lower=True), "r"))
    )
    return float(np.log(np.diag(factor)).sum() + np.log(triangle) @ [1, 1, len(values) - 2])
