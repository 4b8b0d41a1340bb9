"""Names and coordinates for the rows of voxel-level tables."""

from pathlib import Path

import numpy as np

from linkwise.arrays import Array
from linkwise.inputs.images import Grid, read_atlas
from linkwise.steps.job import Job


def voxel_regions(job: Job, mask: Array) -> Array:
    """Each mask voxel's region name, or None."""
    if not job["atlas"]:
        return np.full(mask.sum(), None)
    labels = read_atlas(Path(job["atlas"]["path"])).on(Grid.of(**job["grid"]))[mask]
    names = dict(job["regions"]) | {0: None}
    return np.array([names.get(label) for label in labels.tolist()], dtype=object)


def place_columns(job: Job, mask: Array, voxels: Array, suffix: str, what: str) -> dict:
    """Columns of indices, millimetres and region for voxels numbered within the mask."""
    places = np.argwhere(mask)[voxels]
    millimetres = Grid.of(**job["grid"]).millimetres(places)
    return {
        **{a + suffix: (v, f"Index of {what}, from 0") for a, v in zip("ijk", places.T)},
        **{a + suffix: (v, f"Coordinate of {what}, in mm") for a, v in zip("xyz", millimetres.T)},
        f"region{suffix}": (voxel_regions(job, mask)[voxels], f"Atlas region of {what}"),
    }
