"""Stage 2 for one shard of a subject's region pairs."""

import numpy as np

from linkwise import layout
from linkwise.compute.threads import Shard
from linkwise.methods.reml.records import Stage1, Voxels
from linkwise.methods.reml.stage2 import stage2
from linkwise.steps.hardware import device_of
from linkwise.steps.job import Job
from linkwise.steps.shards import joined
from linkwise.store.hdf5 import load, save


def run(job: Job) -> None:
    stored = joined(job, layout.REML_STAGE1, job["shards"], Stage1.__annotations__)
    regions = Stage1(**{name: stored[name] for name in Stage1.__annotations__})
    time = load(job.path(layout.REML_STAGE1, shard=job["shards"][0]), ["time"])["time"]
    pairs = np.column_stack(np.triu_indices(len(regions.status), 1))
    fits = stage2(
        regions,
        time,
        pairs[Shard(*job["shard"]).of(len(pairs))],
        model=job["model"],
        joint=(_voxels(job, regions), job["matern"]) if job["joint"] else None,
        threads=job.threads,
        device=(device := device_of(job)),
    )
    save(job.path(layout.REML_STAGE2), vars(fits) | {"rho": np.tanh(fits.z)}, device=device.name)


def _voxels(job: Job, regions: Stage1) -> dict[int, Voxels]:
    stored = joined(job, layout.REML_STAGE1, job["shards"], ["series", "places"], prefix="used_")
    ends = np.cumsum(np.nan_to_num(regions.voxels)).astype(int)
    return dict(
        enumerate(map(Voxels, np.split(stored["series"], ends), np.split(stored["places"], ends)))
    )
