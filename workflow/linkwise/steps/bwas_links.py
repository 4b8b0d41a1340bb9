"""One shard of the links, for every contrast and permutation."""

from linkwise import layout
from linkwise.compute.threads import Shard
from linkwise.methods.bwas.scan import scan_links
from linkwise.steps.hardware import device_of
from linkwise.steps.job import Job
from linkwise.steps.voxel_cohort import by_contrast, open_cohort
from linkwise.store.hdf5 import save


def run(job: Job) -> None:
    cohort, _, models = open_cohort(job)
    scans = scan_links(
        cohort,
        models,
        job["cdt"],
        shard=Shard(*job["shard"]),
        memory_mb=job.plan["config"]["bwas"]["memory_mb"],
        threads=job.threads,
        device=(device := device_of(job)),
    )
    save(job.path(layout.BWAS_SHARD), by_contrast(job, scans), device=device.name)
