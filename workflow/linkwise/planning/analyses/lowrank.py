"""The jobs of ``lowrank``."""

import math
from collections.abc import Iterator

from linkwise import layout
from linkwise.config.analyses import Lowrank
from linkwise.planning.analyses.preparation import labelling, subjects
from linkwise.planning.models import group_model
from linkwise.planning.study import Study
from linkwise.planning.task import FLOPS, Task, shard_count, shards


def tasks(study: Study, lowrank: Lowrank) -> Iterator[Task]:
    config = study.config
    assert study.grid
    model = group_model(study, "lowrank", lowrank, {})
    basis = {
        "low": study.box[0],
        "high": study.box[1],
        "nodes": lowrank.nodes,
        "shape": lowrank.basis,
    }
    nodes, volumes = math.prod(lowrank.nodes), sum(scan.retained for scan in study.cohort)
    one_fit, data_mb = 8 * volumes * nodes * (15 * nodes / FLOPS + 2e-8), 8e-6 * volumes * nodes
    count = shard_count(lowrank.shards, one_fit * lowrank.permutations)
    yield Task(
        "lowrank_project",
        {"basis": basis, "shape": study.grid.shape},
        {"scan": {key: {} for key in subjects(study)}},
        seconds=1 + study.voxels * nodes * (2e-8 + 4 * study.volumes / FLOPS),
        memory_mb=4e-6 * study.voxels * study.volumes + 0.3 * nodes,
        disk_mb=data_mb / len(study.cohort),
        gpu=True,
    )
    yield Task(
        "lowrank_fit",
        {"basis": basis, "model": model} | labelling(study),
        seconds=2 + 4 * one_fit + 0.05 * len(study.cohort),
        memory_mb=12 * data_mb + 2e-5 * nodes**2 * len(study.cohort),
        disk_mb=data_mb + 4e-6 * nodes**2 * len(study.cohort),
    )
    yield Task(
        "lowrank_null",
        {"permutations": lowrank.permutations, "seed": config.seed},
        {"shard": shards(count)},
        seconds=1 + one_fit * lowrank.permutations / count,
        memory_mb=12 * data_mb * (config.cluster.threads if data_mb < 40 else 1),
        threaded=data_mb < 40,
    )
    yield Task(
        "lowrank_tables",
        {
            "shards": list(shards(count)),
            "names": study.names,
            "networks": [region.network for region in study.regions],
            "network_sparsity": lowrank.network_sparsity,
        },
        seconds=3 + 2e-7 * len(study.regions) ** 3,
        memory_mb=2e-3 * len(study.regions) ** 2,
        summaries=[layout.LOWRANK_SUMMARY],
    )
