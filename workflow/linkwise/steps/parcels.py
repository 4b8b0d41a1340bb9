"""A scan's voxels, region by region."""

from pathlib import Path

import numpy as np

from linkwise.arrays import Array
from linkwise.inputs.images import Grid, inspect_scan, read_atlas, read_mask, read_voxels
from linkwise.steps.job import Job
from linkwise.steps.scans import Run


def grid_of(run: Run) -> Grid:
    return inspect_scan(Path(run["file"]["path"])).grid


def parcel_voxels(
    job: Job, runs: list[Run], indices: list[int]
) -> tuple[Grid, Array, Array, Array]:
    """The grid, the masked voxels of these regions, each one's region, and regions' full sizes."""
    grid = grid_of(runs[0])
    atlas = read_atlas(Path(job["atlas"]["path"])).on(grid)
    inside = atlas > 0
    for path in {run["mask"]["path"] for run in runs if run["mask"]}:
        inside &= read_mask(Path(path)).on(grid)
    for other in map(grid_of, runs[1:]):
        inside[inside] = grid.nearest(other, np.argwhere(inside)) >= 0
    labels, sizes = np.unique(atlas, return_counts=True)
    position = {index: at for at, index in enumerate(indices)}
    regions = np.array([position.get(label, -1) for label in labels.tolist()])
    members = regions[np.searchsorted(labels, atlas[inside])]
    order = np.argsort(members, kind="stable")[np.count_nonzero(members < 0) :]
    full = np.bincount(regions[regions >= 0], sizes[regions >= 0], len(indices))
    return grid, np.argwhere(inside)[order], members[order], full


def read_run(run: Run, grid: Grid, places: Array) -> Array:
    return read_voxels(Path(run["file"]["path"]), grid, places)


def coverage(members: Array, full: Array) -> Array:
    """The usable share of each region's voxels in the field of view; NaN for one outside it."""
    return np.bincount(members, minlength=len(full)) / np.where(full > 0, full, np.nan)
