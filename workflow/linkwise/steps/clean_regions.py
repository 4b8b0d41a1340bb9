"""One scan's clean region series."""

from pathlib import Path

import numpy as np

from linkwise import layout
from linkwise.arrays import Array
from linkwise.inputs.regions import Region, match_columns
from linkwise.inputs.series import read_series
from linkwise.steps.job import Job
from linkwise.steps.scans import Run, clean_scan
from linkwise.store.hdf5 import save


def run(job: Job) -> None:
    regions = [Region(*entry) for entry in job["regions"]]
    coverages = [np.full(len(regions), np.nan)]

    def from_table(run: Run) -> Array:
        path = Path(run["file"]["path"])
        table = read_series(path, job["encoding"])
        series = np.full((table.volumes, len(regions)), np.nan)
        series[:, np.array(match_columns(table.labels, table.regions, regions, path))] = (
            table.values
        )
        return series

    def from_image(run: Run) -> Array:
        from linkwise.steps import parcels  # nibabel is slow to import, and tables don't need it.

        grid, places, members, full = parcels.parcel_voxels(
            job, [run], [r[0] for r in job["regions"]]
        )
        voxels = parcels.read_run(run, grid, places)
        present = voxels[~np.isnan(voxels).all(axis=1)]
        highest, lowest = present.max(axis=0, initial=-np.inf), present.min(axis=0, initial=np.inf)
        usable = np.isfinite(present).all(axis=0) & (highest > lowest)
        coverages.append(covered := parcels.coverage(members[usable], full))
        series = np.full((len(voxels), len(regions)), np.nan)
        for region in np.flatnonzero((covered >= job["min_coverage"]) & (covered > 0)):
            series[:, region] = voxels[:, usable & (members == region)].mean(axis=1, dtype="f8")
        series[:, np.isnan(series).all(axis=0)] = 0
        return series

    read = from_image if job["atlas"] else from_table
    raw = {run["file"]["path"]: read(run) for run in job["scan"]["runs"]}
    cleaned = wideband = clean_scan(job, lambda run: raw[run["file"]["path"]])
    if (band := job["clean"]["band"]) and band[1]:
        # Low-passed series are too predictable for the score-driven filter, which reads these.
        wideband = clean_scan(
            job, lambda run: raw[run["file"]["path"]], band=band[0] and (band[0], None)
        )
    arrays = {
        "wideband": np.where(cleaned.usable, wideband.series, np.nan),
        "series": np.where(cleaned.usable, cleaned.series, np.nan),
        "usable": cleaned.usable,
        "time": cleaned.time,
        "coverage": np.fmin.reduce(coverages),
    }
    save(
        job.path(layout.REGIONS),
        arrays,
        dimensions=cleaned.basis.shape[1],
        volumes=len(cleaned.time),
    )
