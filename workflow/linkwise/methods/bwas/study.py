"""Link BWAS on arrays in memory."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from linkwise.arrays import Array
from linkwise.compute.cohort import LinkModel
from linkwise.compute.device import Device, choose_device
from linkwise.inference.design import Covariates, make_design
from linkwise.methods.bwas.advice import refuse_low_cdt
from linkwise.methods.bwas.inference import BwasResult, infer
from linkwise.methods.bwas.scan import scan_links
from linkwise.methods.bwas.smoothness import cohort_fwhm, neighbour_correlations
from linkwise.methods.bwas.survivors import merge
from linkwise.methods.clean.spatial import memory_cohort


def link_bwas(
    series: Sequence[Array],
    mask: Array,
    tested: ArrayLike,
    covariates: Covariates = None,
    *,
    blocks: ArrayLike | None = None,
    cdt: float = 5.0,
    permutations: int = 1000,
    clusters: str = "touching",
    seed: int = 1,
    threads: int | None = None,
    device: str | Device = "cpu",
) -> BwasResult:
    """Test every voxel pair's connectivity against one column (Gong et al. 2018).

    Args:
        series: per subject, a cleaned volumes × voxels array, in the order of ``mask.nonzero()``.
        mask: a three-dimensional boolean array.
        tested: one number per subject; code two groups as 0 and 1.
        covariates: a subjects × covariates array, or named columns of numbers or text.
        blocks: labels within which subjects are permuted.
        cdt: the |z| from which links are kept and clustered.
        clusters: ``touching`` or ``endpoints``.
    """
    mask, design = np.asarray(mask, bool), make_design(tested, covariates, blocks)
    cohort = memory_cohort(series, design.subjects, mask)
    refuse_low_cdt(cohort.voxels, cdt, permutations + 1)
    model = LinkModel.of(design, range(len(series)), len(series), permutations, seed)
    scans = scan_links(cohort, [model], cdt, threads=threads, device=choose_device(device))
    correlations = neighbour_correlations(cohort.series, mask)
    fwhm = cohort_fwhm(correlations, np.array([len(s) for s in series]), design.tested)
    return infer(merge(scans), design, mask, fwhm, cdt, clusters)
