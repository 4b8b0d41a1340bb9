"""The voxels that vary in every subject."""

import numpy as np

from linkwise import layout
from linkwise.errors import InputError, some
from linkwise.steps.job import Job, exclusion
from linkwise.store.hdf5 import load, save
from linkwise.store.maps import write_image

MANY = 0.02
"""A subject who lacks this share of the voxels that most subjects have is named."""


def run(job: Job) -> None:
    shape, subjects = job["grid"]["shape"], job["subjects"]
    paths = [job.path(layout.VOXELS, scan=scan) for scan in subjects]
    counts = np.zeros(np.prod(shape), int)
    for path in paths:
        counts[load(path, ["voxels"])["voxels"]] += 1
    common, usual = counts == len(paths), counts > len(paths) / 2
    correlations, volumes, costly = [], [], []
    for path, name in zip(paths, subjects.values()):
        scan = load(path, ["voxels", "neighbour_correlation"])
        correlations.append(scan["neighbour_correlation"])
        volumes.append(scan["volumes"])
        if (lacks := usual.sum() - usual[scan["voxels"]].sum()) > MANY * usual.sum():
            costly.append(f"{name} ({lacks:,})")
    blame = (
        f"Subjects who lack many voxels that most others have: {some(costly)}." if costly else ""
    )
    if common.sum() < 2:
        raise InputError(f"no voxels vary in every subject. {blame}")
    lost = np.count_nonzero(counts) - common.sum()
    reason = "constant, not finite or outside the mask in some subject"
    save(
        job.path(layout.COHORT_MASK),
        {"mask": common.reshape(shape), "correlations": correlations, "volumes": volumes},
        scans=list(subjects),
        affine=job["grid"]["affine"],
        warnings=[f"{blame} Those voxels are left out for everyone."] if costly else [],
        exclusions=[exclusion("voxel-level analyses", f"{lost:,} voxels", reason)] if lost else [],
    )
    write_image(job.path(layout.MASK), common.reshape(shape).astype("u1"), job["grid"]["affine"])
