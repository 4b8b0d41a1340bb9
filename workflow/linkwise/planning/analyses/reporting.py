"""QC, provenance and the report."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import product
from typing import Any

from linkwise.planning.retention import confound_names
from linkwise.planning.scans import mean_displacement
from linkwise.planning.study import Scan, Study
from linkwise.planning.task import Task


def summary_files(task: Task) -> list[str]:
    return [
        template.format(**dict(zip(task.each, values)))
        for template in task.summaries
        for values in product(*task.each.values())
    ]


def tasks(study: Study, others: list[Task]) -> Iterator[Task]:
    rules = [task.rule for task in others]
    summaries = [path for task in others for path in summary_files(task)]
    motion = _listed_motion(study)
    yield Task(
        "qc",
        {
            "scans": {scan.key: _qc(scan, motion) for scan in study.scans},
            "cohort": [scan.key for scan in study.cohort],
            "rules": [rule for rule in rules if rule.startswith("clean_")],
            "names": study.names,
            "summaries": summaries,
            "exclusions": study.exclusions,
            "config": study.config.resolved(),
        },
        seconds=1 + len(study.scans) / 100,
    )
    yield Task(
        "report_page",
        {
            "config": study.config.resolved(),
            "analyses": study.config.analyses,
            "confounds": confound_names(study.config),
            "contrasts": study.contrasts,
            "cohort": [scan.key for scan in study.cohort],
            "scans": [scan.key for scan in study.scans],
            "regions": [asdict(region) for region in study.regions],
            "summaries": summaries,
            "warnings": study.problems.warnings,
        },
        seconds=5 + 3 * len(study.config.analyses),
        memory_mb=1000 + 2e-3 * len(study.regions) ** 2,
        disk_mb=5,
        threaded=True,
    )


def _listed_motion(study: Study) -> dict[str, Any]:
    """Mean displacement from the participants table, for scans that come without confounds."""
    table = study.phenotypes
    for name in ("mean_fd", "func_mean_fd"):
        if table and table.table.find(name) is not None:
            return {k: v for k, v in table.column(name).items() if isinstance(v, float)}
    return {}


def _qc(scan: Scan, motion: dict[str, Any]) -> dict[str, Any]:
    measured = mean_displacement(scan)
    return {
        "participant_id": scan.subject,
        "session": scan.session or None,
        "runs": len(scan.runs),
        "tr": scan.runs[0].tr,
        "volumes": sum(run.volumes for run in scan.runs),
        "retained_volumes": scan.retained,
        "mean_fd": motion.get(scan.participant) if measured is None else measured,
    }
