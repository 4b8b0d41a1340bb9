"""The jobs of ``bwas``."""

from collections.abc import Iterator

from linkwise import layout
from linkwise.config.analyses import Bwas
from linkwise.inference.fields import LinkField
from linkwise.methods.bwas.advice import refuse_low_cdt
from linkwise.planning.analyses.preparation import labelling, total_rank
from linkwise.planning.study import Study
from linkwise.planning.task import FLOPS, Task, shard_count, shards


def tasks(study: Study, bwas: Bwas) -> Iterator[Task]:
    config, subjects = study.config, len(study.cohort)
    draws = (bwas.permutations + 1) * len(study.contrasts)
    refuse_low_cdt(study.voxels, bwas.cdt, draws)
    field = LinkField(study.voxels, None)
    seconds = 2 * field.links * (total_rank(study) + subjects * (draws + 30)) / FLOPS
    count = shard_count(bwas.shards, seconds)
    kept_mb = 16e-6 * float(field.expected_links(bwas.cdt)) * draws
    series_mb = 8e-6 * study.voxels * total_rank(study)
    yield Task(
        "bwas_links",
        bwas.model_dump(include={"cdt", "permutations"})
        | {"seed": config.seed, "models": study.contrasts},
        {"shard": shards(count)},
        seconds=2 + seconds / count,
        memory_mb=min(bwas.memory_mb, series_mb + 300)
        + 3 * kept_mb / count
        + 24e-6 * subjects * draws,
        disk_mb=(kept_mb + 4e-6 * study.voxels) / count,
        threaded=True,
        gpu=True,
    )
    yield Task(
        "bwas_tables",
        bwas.model_dump(include={"cdt", "clusters"})
        | {"alpha": config.alpha, "shards": list(shards(count))}
        | labelling(study),
        {"contrast": {key: {"model": model} for key, model in study.contrasts.items()}},
        seconds=5 + kept_mb,
        memory_mb=500 + 5 * kept_mb,
        disk_mb=1 + 10 * kept_mb / draws,
        summaries=[layout.BWAS_SUMMARY],
    )
