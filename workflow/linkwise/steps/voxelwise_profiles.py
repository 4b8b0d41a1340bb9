"""One shard of the voxels, for every contrast, site and permutation."""

from linkwise import layout
from linkwise.compute.cohort import LinkModel
from linkwise.compute.threads import Shard
from linkwise.inference.models import design_of, positions
from linkwise.methods.voxelwise.scan import scan_voxels
from linkwise.steps.hardware import device_of
from linkwise.steps.job import Job
from linkwise.steps.voxel_cohort import by_contrast, open_cohort
from linkwise.store.hdf5 import save


def run(job: Job) -> None:
    cohort, scans, models = open_cohort(job)
    sites = [
        [
            LinkModel.of(
                design_of(site),
                positions(site, scans),
                len(scans),
                job["permutations"],
                job["seed"],
                name,
            )
            for name, site in job["sites"].get(contrast, {}).items()
        ]
        for contrast in job["models"]
    ]
    results = scan_voxels(
        cohort,
        models,
        sites,
        **{key: job[key] for key in ("components", "test", "ma_z")},
        shard=Shard(*job["shard"]),
        memory_mb=job.plan["config"]["voxelwise"]["memory_mb"],
        threads=job.threads,
        device=(device := device_of(job)),
    )
    save(job.path(layout.VOXELWISE_SHARD), by_contrast(job, results), device=device.name)
