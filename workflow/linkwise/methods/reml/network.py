"""The mixed model on arrays in memory."""

from collections.abc import Sequence

import numpy as np

from linkwise.arrays import Array
from linkwise.compute.device import Device, choose_device
from linkwise.errors import InputError
from linkwise.methods.reml.prepare import wavelet_matrix
from linkwise.methods.reml.stage1 import stage1
from linkwise.methods.reml.stage2 import stage2
from linkwise.methods.reml.summary import Network, summarise


def mixed_model(
    series: Sequence[Array],
    indices: Sequence[Array],
    *,
    model: str = "robust",
    wavelet_level: int = 0,
    matern: str = "5/2",
    splines: int | str = "auto",
    thinning: int | str = "auto",
    joint: bool = False,
    spacing: Sequence[float] = (1, 1, 1),
    interval: float = 0.95,
    alpha: float = 0.05,
    threads: int | None = None,
    device: str | Device = "cpu",
) -> Network:
    """Estimate the correlation of every pair of one subject's regions (Zhang et al. 2022).

    Args:
        series: per region, a volumes × voxels array.
        indices: per region, its voxels × 3 integer indices in the image.
        spacing: the voxel size along each axis.

    The other arguments are the keys of the config's ``reml`` section.
    """
    if model not in ("robust", "paper") or (joint and model != "paper"):
        raise InputError("model must be robust or paper, and joint needs paper.")
    if matern not in ("1/2", "3/2", "5/2"):
        raise InputError("matern must be '1/2', '3/2' or '5/2'.")
    shapes = [(len(series[0]), len(places)) for places in indices]
    if [np.shape(region) for region in series] != shapes:
        raise InputError("each region needs volumes × voxels series and voxels × 3 indices.")
    transform, time = wavelet_matrix(np.arange(len(series[0])), wavelet_level)
    # Subtracting the first volume leaves a constant voxel exactly constant after the transform.
    regions = [
        (transform @ (s - s[0]) if wavelet_level else s, np.asarray(places, int).reshape(-1, 3))
        for s, places in zip(series, indices)
    ]
    chosen = choose_device(device)
    first, used = stage1(
        regions,
        time,
        np.asarray(spacing, float),
        model=model,
        matern=matern,
        splines=splines,
        thinning=thinning,
        threads=threads,
        device=chosen,
    )
    pairs = np.column_stack(np.triu_indices(len(regions), 1))
    update = (used, matern) if joint else None
    second = stage2(first, time, pairs, model=model, joint=update, threads=threads, device=chosen)
    return summarise(vars(first), vars(second), interval, alpha)
