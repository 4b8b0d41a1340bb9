"""Do the groups share one covariance?"""

from collections.abc import Iterable

import numpy as np

from linkwise.arrays import Array
from linkwise.compute.threads import workers
from linkwise.inference.cells import Cells
from linkwise.methods.lowrank.em import Fit, Model
from linkwise.methods.lowrank.temporal import Rotated


def fit_both(data: Rotated, cells: Cells) -> tuple[Fit, Fit]:
    """The pooled fit, and from it the fit with a covariance per group."""
    pooled = Model(data, np.zeros_like(cells.members), cells.covariates).fit()
    return pooled, Model(data, cells.members, cells.covariates).fit(pooled)


def statistics(groups: Fit, pooled: Fit, voxels: int) -> Array:
    """Squared distances from the pooled covariance: in eigenvalues (2.8), and in all entries."""
    apart = np.linalg.eigvalsh(groups.covariances) - np.linalg.eigvalsh(pooled.covariances)
    return (
        np.array([np.sum(apart**2), np.sum((groups.covariances - pooled.covariances) ** 2)])
        / voxels**2
    )


def null_statistics(
    data: Rotated,
    cells: Cells,
    pooled: Fit,
    draws: Iterable[int],
    seed: int,
    threads: int | None = None,
) -> Array:
    """Per permutation: both statistics, and whether the refit converged."""

    def refit(draw: int) -> list[float]:
        fit = Model(data, cells.relabelled(None, draw, seed), cells.covariates).fit(pooled)
        return [*statistics(fit, pooled, data.voxels), fit.converged]

    with workers(threads) as run:
        return np.reshape(run(refit, draws), (-1, 3))
