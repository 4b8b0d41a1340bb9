"""Voxel BWAS on arrays in memory."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from linkwise.arrays import Array
from linkwise.compute.cohort import LinkModel
from linkwise.compute.device import Device, choose_device
from linkwise.errors import InputError
from linkwise.inference.design import Covariates, make_design
from linkwise.methods.clean.spatial import memory_cohort
from linkwise.methods.voxelwise.inference import voxel_maps
from linkwise.methods.voxelwise.scan import scan_voxels


def voxel_bwas(
    series: Sequence[Array],
    mask: Array,
    tested: ArrayLike,
    covariates: Covariates = None,
    *,
    blocks: ArrayLike | None = None,
    components: str | int | float = "average",
    test: str = "f",
    ma_z: float = 4.0,
    permutations: int = 1000,
    seed: int = 1,
    threads: int | None = None,
    device: str | Device = "cpu",
) -> dict[str, Array]:
    """Test each voxel's whole connectivity profile against one column (Gong et al. 2018).

    The arguments are those of :func:`linkwise.link_bwas` and the config's ``voxelwise`` section.
    Returns one value per voxel under the name of each map that the workflow writes.
    """
    design = make_design(tested, covariates, blocks)
    if test not in ("f", "logistic") or (test == "logistic" and len(set(design.values)) != 2):
        raise InputError("test must be f or, for two groups, logistic.")
    if isinstance(components, str) and components not in ("average", "sequential"):
        raise InputError("components must be average, sequential, a count or a share.")
    cohort = memory_cohort(series, design.subjects, np.asarray(mask, bool))
    model = LinkModel.of(design, range(len(series)), len(series), permutations, seed)
    (scan,) = scan_voxels(
        cohort,
        [model],
        components=components,
        test=test,
        ma_z=ma_z,
        threads=threads,
        device=choose_device(device),
    )
    return voxel_maps(vars(scan), test == "logistic")
