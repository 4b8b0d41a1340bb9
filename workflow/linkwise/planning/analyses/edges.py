"""The jobs of ``edges``."""

from collections.abc import Iterator

from linkwise import layout
from linkwise.config.analyses import Edges
from linkwise.planning.analyses.preparation import subjects
from linkwise.planning.analyses.reml import pair_shards
from linkwise.planning.study import Study
from linkwise.planning.task import FLOPS, Task


def tasks(study: Study, edges: Edges) -> Iterator[Task]:
    config, cohort = study.config, len(study.cohort)
    links = len(study.regions) ** 2 / 2
    measures: dict[str, dict[str, object]] = {measure: {} for measure in edges.measures}
    if "reml" in measures:
        measures["reml"] = {"shards": list(pair_shards(study))}
    yield Task(
        "edges_fit",
        edges.model_dump(include={"permutations", "nbs_t"})
        | {"seed": config.seed, "names": study.names, "subjects": subjects(study)},
        {
            "contrast": {key: {"model": model} for key, model in study.contrasts.items()},
            "measure": measures,
        },
        seconds=2 + cohort * links * (4 * edges.permutations / FLOPS + 5e-7),
        memory_mb=200 + 32e-6 * cohort * links,
        disk_mb=1e-4 * links,
        threaded=True,
    )
    yield Task(
        "edges_tables",
        {"alpha": config.alpha},
        {"contrast": {key: {} for key in study.contrasts}, "measure": {m: {} for m in measures}},
        seconds=1 + 2e-5 * links,
        memory_mb=1e-3 * links,
        disk_mb=1e-4 * links,
        summaries=[layout.EDGES_SUMMARY],
    )
