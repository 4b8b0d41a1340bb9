"""One attempt at a job: what SLURM is asked for, and what the node runs."""

import os
import shlex
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snakemake_executor_plugin_slurm.submit_string import get_submit_command
from snakemake_executor_plugin_slurm.utils import get_job_wildcards

CACHES = {
    "XDG_CACHE_HOME": "",
    "CUPY_CACHE_DIR": "cupy",
    "CUDA_CACHE_PATH": "cuda",
    "MPLCONFIGDIR": "matplotlib",
}
"""Caches that default to the home folder, which a node may be unable to write."""


@dataclass
class Submission:
    job: Any
    """Snakemake's job, or its group of jobs."""
    command: str
    partition: str
    """As an option of sbatch, or empty."""
    logs: Path
    receipt: Path
    """Made on success, which it proves when SLURM has forgotten the job."""
    id: str = ""
    oddly_refused: int = 0
    pending_since: float | None = None
    missing_since: float | None = None

    @property
    def gpu(self) -> bool:
        return bool(self.job.resources.get("gpu"))

    @property
    def log(self) -> Path:
        return self.logs / f"{self.id}.log"

    @property
    def members(self) -> list[Any]:
        return sorted(self.job, key=lambda job: job.jobid) if self.job.is_group() else [self.job]

    @property
    def rule(self) -> str:
        return self.members[0].name

    @property
    def clusters(self) -> str:
        names = map(self.job.resources.get, ("cluster", "clusters", "slurm_cluster"))
        return str(next(filter(None, names), ""))

    def sbatch(self, name: str, settings: Any, avoided: Collection[str]) -> list[str]:
        """The plugin's own call, so that resources keep the names that its manual gives them."""
        resources, wildcards = self.job.resources, get_job_wildcards(self.members[0])
        account = resources.get("slurm_account")
        parts = {
            "run_uuid": name,
            "slurm_logfile": f"{str(self.logs).replace('%', '%%')}/%j.log",
            "comment_str": f"rule_{self.rule}" + (f"_wildcards_{wildcards}" if wildcards else ""),
            "account": f"-A {shlex.quote(str(account))}" if account else "",
            "partition": self.partition,
            "workdir": Path.cwd(),
        }
        words = shlex.split(get_submit_command(self.job, parts, settings, set(avoided)))
        for option in ("gres", "reservation"):
            if value := resources.get(option):
                words.append(f"--{option}={value}")
        named = "gpu" in resources.get("gres", "") or "--gpus" in resources.get("slurm_extra", "")
        if self.gpu and not named:
            model = f"{resources.get('gpu_model')}:" if resources.get("gpu_model") else ""
            words.append(f"--gpus={model}{resources.get('gpu')}")
        # Nothing here uses srun, so all that is asked for must be on the script's own node.
        return words if resources.get("nodes") else [*words, "--nodes=1"]

    def script(self) -> str:
        cache = Path(".snakemake", "cache").absolute()
        exports = [
            f"export {variable}={shlex.quote(str(cache / folder))}"
            for variable, folder in CACHES.items()
            if variable not in os.environ
        ]
        receipt = shlex.quote(str(self.receipt))
        return "\n".join(["#!/bin/sh", *exports, f"{self.command} && : > {receipt}", ""])
