"""Stage 1 for one shard of a subject's regions."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from linkwise.analyses.reml import paths
from linkwise.compute.threads import Shard
from linkwise.jobs.hardware import device_of
from linkwise.jobs.job import Job
from linkwise.jobs.stamps import Stamped
from linkwise.methods.reml.prepare import nearest_level, wavelet_matrix
from linkwise.methods.reml.stage1 import stage1
from linkwise.prepare import parcels
from linkwise.prepare.records import Cleaning, Parcellation, ScanRecord
from linkwise.prepare.scans import clean_scan
from linkwise.store.hdf5 import save


@dataclass(frozen=True)
class Settings:
    cleaning: Cleaning
    parcellation: Parcellation
    model: str
    wavelet_level: int | Literal["auto"]
    matern: str
    splines: int | str
    thinning: int | str
    surfaces: list[Stamped]


def run(job: Job, settings: Settings, scan: ScanRecord, shard: Shard) -> None:
    runs, parcellation = scan.runs, settings.parcellation
    rows = shard.of(len(parcellation.regions))
    assert parcellation.atlas
    grid, places, members, full = parcels.parcel_voxels(
        parcellation.atlas, runs, [parcellation.regions[row] for row in rows]
    )
    # Float32's rounding depends on the shard's size, and a flat likelihood would magnify it.
    cleaned = clean_scan(
        scan, settings.cleaning, lambda run: parcels.read_run(run, grid, places).astype("f8")
    )
    level = (
        nearest_level(runs[0].tr or 0)
        if settings.wavelet_level == "auto"
        else settings.wavelet_level
    )
    transform, time = wavelet_matrix(cleaned.time, level)
    series = transform @ cleaned.series
    covered = parcels.coverage(members[cleaned.usable], full)
    poor = (covered > 0) & (covered < parcellation.min_coverage)
    chosen = [(members == region) & ~poor[region] for region in range(len(rows))]
    points, spacing = parcels.coordinates(grid, [places[v] for v in chosen], settings.surfaces)
    result, used = stage1(
        [(series[:, voxels], where) for voxels, where in zip(chosen, points)],
        time,
        spacing,
        model=settings.model,
        matern=settings.matern,
        splines=settings.splines,
        thinning=settings.thinning,
        threads=job.threads,
        device=(device := device_of(job)),
    )
    result.status[poor] = "poorly_covered"
    arrays = vars(result) | {"status": result.status.astype("S"), "time": time}
    if settings.model == "paper":  # For the joint update, which is a setting of stage 2.
        arrays["used_series"] = np.vstack(
            [np.empty((0, len(time))), *(v.series for v in used.values())]
        )
        arrays["used_places"] = np.vstack([np.empty((0, 3)), *(v.places for v in used.values())])
    save(job.path(paths.STAGE1), arrays, level=level, device=device.name)
