"""The jobs of ``activations``."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from linkwise import layout
from linkwise.config.analyses import Activations
from linkwise.errors import InputError
from linkwise.inputs.discovery import Companions, Found
from linkwise.inputs.fibers import read_fibers
from linkwise.planning.analyses.preparation import records, subjects
from linkwise.planning.study import Study, stamped
from linkwise.planning.task import Task


def tasks(study: Study, activations: Activations) -> Iterator[Task]:
    data, regions = study.config.data, len(study.regions)
    centres = [region.centre for region in study.regions]
    # A region without a place cannot have a series either, if the series come from an atlas.
    placed = all(centres) or not data.timeseries
    if not (placed or data.fibers):
        raise InputError(
            "the spatial weights need x, y and z in data.regions, data.atlas or data.fibers."
        )
    weights = (
        "fibre counts over distances"
        if placed and data.fibers
        else "inverse distances"
        if placed
        else "fibre counts"
    )
    if not (placed and data.fibers):
        lacking = "data.fibers" if placed else "coordinates for every region"
        study.problems.warn(
            f"activations: without {lacking}, the spatial weights are {weights} alone."
        )
    each = records(study.cohort)
    for key, fibers in _fibers(study).items():
        each["scan"][key]["fibers"] = fibers
    yield Task(
        "activations_fit",
        activations.model_dump()
        | {
            "regions": [[region.index, region.name] for region in study.regions],
            "centres": placed and [centre or [0, 0, 0] for centre in centres],
            "encoding": data.encoding,
            "fibers": None,
        },
        each,
        seconds=2
        + 1e-8
        * study.volumes
        * regions
        * (200 + 2 * regions)
        * (1 + activations.rho2 * regions / 10),
        memory_mb=100 + 4e-4 * regions**2,
        disk_mb=4e-6 * study.volumes * regions + 2e-5 * regions**2,
    )
    yield Task(
        "activations_cohort",
        {
            "subjects": subjects(study),
            "rule": activations.rule,
            "level": activations.level,
            "weights": weights,
        },
        seconds=1 + len(study.cohort) / 500,
        summaries=[layout.ACTIVATIONS_SUMMARY],
    )


def _fibers(study: Study) -> dict[str, Any]:
    data, files, checked = study.config.data, {}, set()
    if data.fibers is None or study.phenotypes is None:
        return {}
    companions = Companions(data.fibers, study.phenotypes.ids)
    for scan in study.cohort:
        with study.problems.catching("activations: "):
            path = companions.of(Found(Path(), scan.subject.removeprefix("sub-"), scan.session))
            if path not in checked:
                checked.add(path)
                read_fibers(path, study.regions, data.encoding, peek=True)
            files[scan.key] = stamped(path)
    return files
