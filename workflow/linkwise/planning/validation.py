"""The simulation studies as tasks."""

import math
from importlib import import_module
from typing import Any

from linkwise.planning.digest import code_digest
from linkwise.planning.task import Task

STUDIES = ("bwas", "power", "reml", "lowrank", "jgl", "change", "activations")


def validation_tasks(studies: list[str], size: float, cohort: list[str]) -> list[Task]:
    parts: dict[str, dict[str, Any]] = {}
    tables: dict[str, dict[str, Any]] = {}
    for study in studies:
        module = f"linkwise.validation.{study}"
        for name, experiment in import_module(module).EXPERIMENTS.items():
            source = experiment.runs_of or name
            common = {"study": study, "experiment": source, "code": code_digest(module)}
            own: list[list[str]] = []
            for index, setting in enumerate(experiment.settings):
                total = max(math.ceil(size * setting.get("runs", experiment.runs)), 2)
                spans = [
                    [start, min(start + experiment.per_job, total)]
                    for start in range(0, total, experiment.per_job)
                ]
                named = {
                    f"{study}_{source}_{index}_{start}-{stop}": [start, stop]
                    for start, stop in spans
                }
                parts |= {
                    key: common | {"setting": index, "runs": span} for key, span in named.items()
                }
                own.append(list(named))
            tables[f"{study}/{name}"] = common | {"experiment": name, "parts": own}
    tasks = [
        Task("validation_runs", {"seed": 1}, {"part": parts}, seconds=60, memory_mb=2000),
        Task("validation_tables", {}, {"table": tables}, seconds=3, memory_mb=500),
    ]
    return tasks + [Task("validation_cohort", {"inputs": cohort})] * bool(cohort)
