"""Stage 1 for one shard of a subject's regions."""

import numpy as np

from linkwise import layout
from linkwise.compute.threads import Shard
from linkwise.methods.reml.prepare import nearest_level, wavelet_matrix
from linkwise.methods.reml.stage1 import stage1
from linkwise.steps import parcels
from linkwise.steps.hardware import device_of
from linkwise.steps.job import Job
from linkwise.steps.scans import clean_scan
from linkwise.store.hdf5 import save


def run(job: Job) -> None:
    runs, rows = job["scan"]["runs"], Shard(*job["shard"]).of(len(job["regions"]))
    grid, places, members, full = parcels.parcel_voxels(
        job, runs, [job["regions"][r][0] for r in rows]
    )
    cleaned = clean_scan(job, lambda run: parcels.read_run(run, grid, places))
    level = nearest_level(runs[0]["tr"]) if job["wavelet_level"] == "auto" else job["wavelet_level"]
    transform, time = wavelet_matrix(cleaned.time, level)
    series = transform @ cleaned.basis @ cleaned.coefficients
    covered = parcels.coverage(members[cleaned.usable], full)
    poor = (covered > 0) & (covered < job["min_coverage"])
    chosen = [(members == region) & ~poor[region] for region in range(len(rows))]
    result, used = stage1(
        [(series[:, voxels], places[voxels]) for voxels in chosen],
        time,
        grid.spacing,
        **{key: job[key] for key in ("model", "matern", "splines", "thinning")},
        threads=job.threads,
        device=(device := device_of(job)),
    )
    result.status[poor] = "poorly_covered"
    arrays = vars(result) | {"status": result.status.astype("S"), "time": time}
    if job["model"] == "paper":  # For the joint update, which is a setting of stage 2.
        arrays["used_series"] = np.vstack(
            [np.empty((0, len(time))), *(v.series for v in used.values())]
        )
        arrays["used_places"] = np.vstack([np.empty((0, 3)), *(v.places for v in used.values())])
    save(job.path(layout.REML_STAGE1), arrays, level=level, device=device.name)
