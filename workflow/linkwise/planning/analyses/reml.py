"""The jobs of ``reml``."""

import math
from collections.abc import Iterator
from typing import Any

from linkwise import layout
from linkwise.config.analyses import Reml
from linkwise.errors import InputError
from linkwise.limits import refuse_above
from linkwise.planning.analyses.preparation import (
    cleaning,
    parcellation,
    reading,
    records,
    subjects,
)
from linkwise.planning.study import Study
from linkwise.planning.task import Task, shards


def pair_shards(study: Study) -> dict[str, dict[str, Any]]:
    assert study.config.reml
    count = math.ceil(math.comb(len(study.regions), 2) / study.config.reml.pairs_per_job)
    refuse_above("shards", count, "reml.pairs_per_job")
    return shards(max(count, 1))


def tasks(study: Study, reml: Reml) -> Iterator[Task]:
    if reml.wavelet_level == "auto" and any(scan.runs[0].tr is None for scan in study.cohort):
        raise InputError("wavelet_level: auto needs the TR. Set data.tr.")
    regions, pairs = len(study.regions), math.comb(len(study.regions), 2)
    first, second = shards(math.ceil(regions / reml.regions_per_job)), pair_shards(study)
    points = study.volumes / 2 ** (2 if reml.wavelet_level == "auto" else reml.wavelet_level)
    size = study.region_voxels / regions
    size = size if reml.model == "paper" else min(size, 500)
    read = reading(study, study.region_voxels // len(first))
    stored_mb = 8e-6 * regions * points * (points + size * (reml.model == "paper"))
    each: dict[str, dict[str, dict[str, Any]]] = {"scan": {key: {} for key in subjects(study)}}
    # The model's noise is white, which band-passed noise is not. The wavelet step is its filter.
    unfiltered = cleaning(study)
    unfiltered["clean"] |= {"band": None, "filter": "cosine"}
    yield Task(
        "reml_regions",
        unfiltered
        | parcellation(study)
        | reml.model_dump(include={"model", "wavelet_level", "matern", "splines", "thinning"}),
        records(study.cohort) | {"shard": first},
        seconds=read["seconds"] + regions / len(first) * (0.03 + 1e-8 * (size**3 + points**3)),
        memory_mb=read["memory_mb"] + 300 + 1e-3 * size**2,
        disk_mb=stored_mb / len(first),
        threaded=True,
        gpu=True,
    )
    yield Task(
        "reml_pairs",
        reml.model_dump(include={"model", "matern", "joint"}) | {"shards": list(first)},
        each | {"shard": second},
        seconds=1 + pairs / len(second) * (0.008 + 3e-8 * points**3) * (50 if reml.joint else 1),
        memory_mb=300 + 3 * stored_mb,
        disk_mb=3e-5 * pairs / len(second),
        threaded=True,
        gpu=True,
    )
    yield Task(
        "reml_tables",
        {
            "names": study.names,
            "alpha": study.config.alpha,
            "interval": reml.interval,
            "region_shards": list(first),
            "pair_shards": list(second),
        },
        each,
        seconds=1 + 2e-5 * pairs,
        memory_mb=stored_mb + 1e-3 * pairs,
        disk_mb=1.5e-4 * pairs,
    )
    yield Task(
        "reml_cohort",
        {
            "names": study.names,
            "subjects": subjects(study),
            "alpha": study.config.alpha,
            "region_shards": list(first),
            "pair_shards": list(second),
        },
        seconds=1 + 5e-6 * pairs * len(study.cohort),
        memory_mb=1e-3 * pairs,
        summaries=[layout.REML_SUMMARY],
    )
