"""The low-rank model on arrays in memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from linkwise.arrays import Array
from linkwise.compute.device import Device, choose_device
from linkwise.errors import InputError
from linkwise.inference.cells import make_cells
from linkwise.inference.design import Covariates
from linkwise.inference.permutation import p_from_null
from linkwise.methods.clean.spatial import check_voxel_series
from linkwise.methods.lowrank.basis import WIDTHS, Basis, Frame, project
from linkwise.methods.lowrank.temporal import estimate_ar, rotate
from linkwise.methods.lowrank.test import fit_both, null_statistics, statistics


@dataclass(frozen=True)
class LowrankResult:
    groups: list[str]
    covariances: Array
    """Σ of each group, over the nodes; the voxels' covariance is ``basis.at(voxels)`` around it."""
    basis: Basis
    means: Array
    beta: Array
    sigma2: float
    ar: tuple[float, float]
    p_eigen: float
    p_frobenius: float
    converged: bool


def lowrank_model(
    series: Sequence[Array],
    mask: Array,
    groups: ArrayLike,
    covariates: Covariates = None,
    *,
    blocks: ArrayLike | None = None,
    nodes: Sequence[int] = (5, 5, 5),
    basis: str = "gaussian",
    permutations: int = 1000,
    seed: int = 1,
    threads: int | None = None,
    device: str | Device = "cpu",
) -> LowrankResult:
    """Fit a whole-brain covariance per group, and test whether they differ (Zhao 2021).

    ``series`` and ``mask`` are as in :func:`linkwise.link_bwas`, but series are used as given,
    without centring or scaling. ``groups`` has one label per subject.
    """
    if basis not in WIDTHS:
        raise InputError(f"basis must be one of {', '.join(WIDTHS)}.")
    cells, mask = make_cells({"groups": groups}, covariates, blocks), np.asarray(mask, bool)
    check_voxel_series(series, len(cells.members), mask)
    if permutations:
        cells.refuse_unmovable(separately=False)
    places, chosen = np.argwhere(mask), choose_device(device)
    functions = Basis(places.min(axis=0), places.max(axis=0), nodes, basis)
    frame = Frame.of(functions, places)
    scans = [project(functions, places, s.T, np.arange(len(s)), device=chosen) for s in series]
    data = rotate(scans, frame, ar := estimate_ar(scans, frame))
    pooled, fit = fit_both(data, cells)
    null = null_statistics(data, cells, pooled, range(1, permutations + 1), seed, threads)
    p_eigen, p_frobenius = map(p_from_null, statistics(fit, pooled, frame.voxels), null.T)
    means, beta = np.split(fit.beta, [len(cells.occupied)])
    return LowrankResult(
        cells.levels["groups"],
        frame.whiten @ fit.covariances @ frame.whiten.T,
        functions,
        means,
        beta,
        fit.sigma2,
        ar,
        float(p_eigen),
        float(p_frobenius),
        fit.converged and pooled.converged,
    )
