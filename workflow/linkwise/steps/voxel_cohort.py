"""The prepared cohort, as the voxel-level kernels read it."""

from collections.abc import Sequence
from typing import Any

from linkwise import layout
from linkwise.compute.cohort import LinkModel
from linkwise.inference.models import design_of, positions
from linkwise.steps.job import Job
from linkwise.store.hdf5 import load
from linkwise.store.voxels import StoredCohort


def open_cohort(job: Job) -> tuple[StoredCohort, list[str], list[LinkModel]]:
    """The subjects of any contrast, their keys, and each contrast's weights over them."""
    models = job["models"].values()
    scans = sorted({scan for model in models for scan in model["scans"]})
    mask = load(job.path(layout.COHORT_MASK), ["mask"])["mask"]
    weights = [
        LinkModel.of(
            design_of(m), positions(m, scans), len(scans), job["permutations"], job["seed"]
        )
        for m in models
    ]
    return (
        StoredCohort([job.path(layout.VOXELS, scan=scan) for scan in scans], mask),
        scans,
        weights,
    )


def by_contrast(job: Job, results: Sequence[Any]) -> dict[str, Any]:
    """Each contrast's arrays, in a group of its name."""
    return {
        f"{contrast}/{name}": array
        for contrast, result in zip(job["models"], results)
        for name, array in vars(result).items()
    }
