"""Cleaning, shared by all analyses."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from linkwise.planning.retention import confound_names, dimensions
from linkwise.planning.study import Scan, Study, stamped
from linkwise.planning.task import FLOPS, Task


def cleaning(study: Study) -> dict[str, Any]:
    """The settings of every step that reads a scan."""
    config = study.config
    temporal = config.clean.model_dump(include={"detrend", "band", "filter"})
    return {
        "clean": temporal | {"confounds": confound_names(config)},
        "encoding": config.data.encoding,
    }


def _labels(study: Study) -> list[list[Any]]:
    return [[region.index, region.name] for region in study.regions]


def parcellation(study: Study) -> dict[str, Any]:
    data = study.config.data
    return {
        "atlas": None if data.timeseries else stamped(data.atlas),
        "regions": _labels(study),
        "min_coverage": data.min_coverage,
    }


def labelling(study: Study) -> dict[str, Any]:
    """The settings of every step that gives voxels their coordinates and regions."""
    assert study.grid
    return {
        "grid": asdict(study.grid),
        "atlas": stamped(study.config.data.atlas),
        "regions": _labels(study),
    }


def records(scans: list[Scan]) -> dict[str, dict[str, dict[str, Any]]]:
    return {"scan": {scan.key: {"scan": scan.record()} for scan in scans}}


def subjects(study: Study) -> dict[str, str]:
    """Each baseline scan's key, with its subject's name."""
    return {scan.key: scan.subject for scan in study.cohort}


def total_rank(study: Study) -> int:
    """The dimensions that the link kernel multiplies, summed over subjects."""
    return sum(dimensions(run, study.config) for scan in study.cohort for run in scan.runs)


def reading(study: Study, voxels: int) -> dict[str, Any]:
    """The cost of reading and cleaning this many voxels of the longest scan."""
    grids = {run.grid.shape for scan in study.scans for run in scan.runs if run.grid}
    values = max((int(np.prod(shape)) for shape in grids), default=0) * study.volumes
    seconds = 1 + values / 4e7 + voxels * study.volumes * (1e-7 + 8 * study.volumes / FLOPS)
    return {
        "seconds": seconds,
        "memory_mb": (32 * voxels + 40 * study.volumes) * study.volumes / 1e6,
    }


def tasks(study: Study) -> Iterator[Task]:
    config = study.config
    measures = set(config.edges.measures if config.edges else ())
    from_regions = config.jgl and config.jgl.source == "regions"
    if measures & {"pearson", "partial"} or from_regions or config.change or config.activations:
        yield Task(
            "clean_regions",
            cleaning(study) | parcellation(study),
            records(study.scans),
            disk_mb=16e-6 * study.volumes * len(study.regions),
            **reading(study, study.region_voxels or 4 * len(study.regions)),
        )
    if study.grid:
        grid = {"grid": asdict(study.grid)}
        masked = all(run.mask for scan in study.cohort for run in scan.runs)
        atlas = None if masked else stamped(config.data.atlas)
        yield Task(
            "clean_voxels",
            cleaning(study) | grid | {"smoothing": config.clean.smoothing, "atlas": atlas},
            records(study.cohort),
            disk_mb=4e-6 * study.voxels * total_rank(study) / len(study.cohort),
            **reading(study, study.voxels),
        )
        yield Task(
            "cohort_mask", grid | {"subjects": subjects(study)}, seconds=len(study.cohort) / 100
        )
