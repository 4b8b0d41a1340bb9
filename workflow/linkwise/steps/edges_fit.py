"""The group model for one contrast and one measure."""

import numpy as np

from linkwise import layout
from linkwise.arrays import Array
from linkwise.inference.models import design_of
from linkwise.methods.edges import measures
from linkwise.methods.edges.test import fit_edges
from linkwise.steps.job import Job
from linkwise.steps.region_cohort import select
from linkwise.store.hdf5 import load, save


def run(job: Job) -> None:
    measure = job.wildcards["measure"]
    usable = np.array([_usable(job, scan) for scan in job["model"]["scans"]])
    chosen = select(job, f"edges {job['model']['name']} {measure}", usable)
    scans, size = chosen.model["scans"], len(chosen.names)

    def series(scan: str) -> Array:
        return load(job.path(layout.REGIONS, scan=scan), ["series"])["series"][:, chosen.regions]

    intensity = None
    if measure == "partial":
        intensity = max(float(np.mean([measures.shrinkage(series(scan)) for scan in scans])), 1e-6)
    upper, values = np.triu_indices(size, 1), np.empty((len(scans), size * (size - 1) // 2))
    for row, scan in zip(values, scans):
        if measure in ("reml", "dice"):
            matrix = _stored(job, scan)[np.ix_(chosen.regions, chosen.regions)]
        else:
            matrix = (
                measures.partial(series(scan), intensity)
                if intensity
                else measures.pearson(series(scan))
            )
        row[:] = matrix[upper] if measure == "dice" else measures.fisher_z(matrix[upper])
    design = design_of(chosen.model)
    result = fit_edges(
        values, size, design, job["permutations"], job["nbs_t"], job["seed"], job.threads
    )
    save(
        job.path(layout.EDGES_FIT),
        vars(result) | {"mean": values.mean(axis=0)},
        names=chosen.names,
        subjects=design.subjects,
        df=design.df,
        shrinkage=intensity,
        exclusions=chosen.exclusions,
    )


def _usable(job: Job, scan: str) -> Array:
    if job.wildcards["measure"] in ("reml", "dice"):
        return np.any(np.isfinite(_stored(job, scan)), axis=0)
    return load(job.path(layout.REGIONS, scan=scan), ["usable"])["usable"]


def _stored(job: Job, scan: str) -> Array:
    """The matrix that another analysis made for this subject."""
    size = len(job["names"])
    if job.wildcards["measure"] == "dice":
        pairs = load(job.path(layout.ACTIVATIONS_STATE, scan=scan), ["dice"])["dice"]
    else:
        paths = [job.path(layout.REML_STAGE2, scan=scan, shard=shard) for shard in job["shards"]]
        pairs = np.concatenate([load(path, ["rho"])["rho"] for path in paths])
    matrix = np.full((size, size), np.nan)
    matrix[np.triu_indices(size, 1)] = matrix.T[np.triu_indices(size, 1)] = pairs
    return matrix
