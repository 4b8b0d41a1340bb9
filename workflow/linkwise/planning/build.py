"""From a config to the plan. Only the controlling process runs this."""

import json
import math
from hashlib import sha256
from importlib import import_module
from typing import Any

from linkwise import layout
from linkwise.compute.device import missing_gpu
from linkwise.config.model import Config
from linkwise.planning.analyses import preparation, reporting
from linkwise.planning.digest import code_digest
from linkwise.planning.study import Study
from linkwise.planning.survey import survey
from linkwise.planning.task import Task
from linkwise.planning.validation import validation_tasks
from linkwise.store.files import write_if_changed

BASE_MB = 900
"""Python, the libraries and, on a cluster, the Snakemake that wraps the job."""
THREAD_SECONDS = 10
"""The least work for a thread. Shorter jobs use the cores better side by side."""
INLINE = 2000
"""Longer settings go to a file named by their digest, to keep command lines short."""


def plan_tasks(config: Config, *, local: bool = True) -> tuple[Study, list[Task]]:
    """Check everything, and list the work. Raises one InputError for all that is wrong."""
    study = survey(config)
    if config.device == "gpu" and local and (reason := missing_gpu()):
        study.problems.error(f"device is gpu, but no GPU can be used: {reason}. Use cpu or auto.")
    study.problems.stop_if_any()
    tasks = list(preparation.tasks(study))
    for name in config.analyses:
        with study.problems.catching(f"{name}: "):
            planner = import_module(f"linkwise.planning.analyses.{name}")
            tasks += planner.tasks(study, getattr(config, name))
    with study.problems.catching():
        tasks += reporting.tasks(study, list(tasks))
    study.problems.stop_if_any()
    return study, tasks


def write_plan(config: Config, cores: int | None, gpu_nodes: bool) -> None:
    """Freeze the plan under the current folder. ``cores`` is None on a cluster."""
    study, tasks = plan_tasks(config, local=cores is not None)
    gpu = cores is None and (config.device == "gpu" or (config.device == "auto" and gpu_nodes))
    # On a cluster, a job that did not ask for a GPU must not take one that it happens to see.
    device = config.device if gpu or cores is not None else "cpu"
    plan = {
        "format_version": 1,
        "config": config.resolved(),
        "device": device,
        "analyses": config.analyses,
        "cohort": [scan.key for scan in study.cohort],
        "warnings": study.problems.warnings,
        "summaries": {task.rule: reporting.summary_files(task) for task in tasks if task.summaries},
        "rules": {task.rule: _freeze(task, config, cores, gpu and task.gpu) for task in tasks},
    }
    write_if_changed(layout.at(layout.PLAN), json.dumps(plan))


def write_validation_plan(request: dict[str, Any], cores: int | None) -> None:
    rules = {
        task.rule: _freeze(task, Config(), cores, False) for task in validation_tasks(**request)
    }
    plan = {"format_version": 1, "analyses": [], "cohort": [], "rules": rules}
    write_if_changed(layout.at(layout.PLAN), json.dumps(plan))


def memory_mb(task: Task) -> int:
    return math.ceil((BASE_MB + 1.2 * task.memory_mb) / 100) * 100


def _freeze(task: Task, config: Config, cores: int | None, gpu: bool) -> dict[str, Any]:
    cluster = config.cluster
    most = (cores or (2 if gpu else cluster.threads)) if task.threaded else 1
    threads = max(min(most, int(task.seconds / THREAD_SECONDS)), 1)
    placement = {
        "slurm_account": cluster.account,
        "slurm_partition": (gpu and cluster.gpu_partition) or cluster.partition,
        "gpu": 1 if gpu else None,
    }
    return {
        "code": code_digest(f"linkwise.steps.{task.rule}"),
        "settings": _spilled(task.settings),
        "each": {
            wildcard: {value: _spilled(settings) for value, settings in values.items()}
            for wildcard, values in task.each.items()
        },
        "threads": threads,
        "seconds": task.seconds,
        "mem_mb": memory_mb(task),
        "runtime": math.ceil(10 + 3 * task.seconds / threads / 60),
        "placement": {key: value for key, value in placement.items() if value is not None},
    }


def _spilled(settings: dict[str, Any]) -> dict[str, Any] | str:
    text = json.dumps(settings)
    if len(text) <= INLINE:
        return settings
    digest = sha256(text.encode()).hexdigest()[:24]
    write_if_changed(layout.at(layout.SETTINGS, digest=digest), text)
    return digest
