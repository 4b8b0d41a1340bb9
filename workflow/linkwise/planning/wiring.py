"""What the Snakefile asks of the plan. Every cluster job imports this, so it stays light."""

import gc
import inspect
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from linkwise import layout
from linkwise.errors import InputError
from linkwise.store.files import read_json

STEP = "{params.python:q} -P -m linkwise.steps {params.job:q} {threads} > {log:q} 2>&1"


class Plan:
    def __init__(self, content: dict[str, Any], conda: bool = False) -> None:
        self.content, self.rules = content, content["rules"]
        self.analyses: list[str] = content["analyses"]
        self.cohort: list[str] = content["cohort"]
        self.python = Path("python" if conda else sys.executable)

    def values(self, rule: str, wildcard: str) -> list[str]:
        return list(self.rules[rule]["each"][wildcard])

    def setting(self, rule: str, key: str, **wildcards: str) -> Any:
        """One of the settings that a job will read, for wiring that depends on it."""
        return resolve(self._parts(rule, wildcards))[key]

    def summaries(self, analysis: str = "") -> list[str]:
        by_rule = self.content["summaries"]
        return [path for rule in by_rule if rule.startswith(analysis) for path in by_rule[rule]]

    def prepared(self) -> list[str]:
        """Every cleaned scan."""
        outputs = {"clean_regions": layout.REGIONS, "clean_voxels": layout.VOXELS}
        return [
            template.format(scan=scan)
            for rule, template in outputs.items()
            if rule in self.rules
            for scan in self.values(rule, "scan")
        ]

    def subject_matrices(self, measure: str) -> list[str]:
        """The per-subject files from which ``edges`` reads a measure."""
        templates = {"reml": layout.REML_STAGE2, "dice": layout.ACTIVATIONS_STATE}
        shards = self.values("reml_pairs", "shard") if measure == "reml" else [""]
        template = templates.get(measure, layout.REGIONS)
        return [template.format(scan=scan, shard=shard) for scan in self.cohort for shard in shards]

    def params(self, rule: str) -> dict[str, Any]:
        """One JSON string, which decides reruns, and the interpreter, which as a path does not."""

        def job(wildcards: Any) -> str:
            named = dict(wildcards.items())
            parts, code = self._parts(rule, named), self.rules[rule]["code"]
            return json.dumps({"rule": rule, "code": code, "wildcards": named, "settings": parts})

        return {"job": _signed(job), "python": self.python}

    def _parts(self, rule: str, wildcards: dict[str, str]) -> list[Any]:
        each = self.rules[rule]["each"]
        return [self.rules[rule]["settings"], *(each[k][v] for k, v in wildcards.items())]

    def threads(self, rule: str) -> int:
        return self.rules[rule]["threads"]

    def resources(self, rule: str) -> dict[str, Any]:
        """Memory and run time double with each attempt."""
        planned = self.rules[rule]

        def growing(name: str) -> Callable[[Any, int], int]:
            return _signed(lambda wildcards, attempt: planned[name] * 2 ** (attempt - 1))

        return {name: growing(name) for name in ("mem_mb", "runtime")} | planned["placement"]

    def environment(self, rule: str) -> str:
        kind = "gpu" if "gpu" in self.rules[rule]["placement"] else "cpu"
        return str(layout.BUNDLE / "envs" / f"{kind}.yaml")


def _signed(function: Any) -> Any:
    """Snakemake asks for a function's signature several times per job; this makes that cheap."""
    function.__signature__ = inspect.signature(function)
    return function


def resolve(parts: list[Any]) -> dict[str, Any]:
    """Join a job's settings, some of which may be digests that name a file."""
    settings: dict[str, Any] = {}
    for part in parts:
        spilled = isinstance(part, str)
        settings |= read_json(layout.at(layout.SETTINGS, digest=part)) if spilled else part
    return settings


def open_plan(workflow: Any, config: dict[str, Any], validation: bool = False) -> Plan:
    """Make the plan in the controlling process, and only read it in a job."""
    if layout.BUNDLE.name != "bundle":
        # A checkout need not be installed; the steps find it as the Snakefile did.
        paths = [
            str(layout.BUNDLE / "workflow"),
            *os.environ.get("PYTHONPATH", "").split(os.pathsep),
        ]
        os.environ["PYTHONPATH"] = os.pathsep.join(dict.fromkeys(filter(None, paths)))
    if workflow.is_main_process:
        try:
            _make_plan(workflow, config, validation)
        except InputError as error:
            sys.exit(f"Error: {error}")
    methods = workflow.deployment_settings.deployment_method
    return Plan(read_json(Path(layout.PLAN)), any(method.name == "CONDA" for method in methods))


def _make_plan(workflow: Any, config: dict[str, Any], validation: bool) -> None:
    from linkwise.config.load import parse_config
    from linkwise.planning import build
    from linkwise.planning.lock import claim

    if not config:
        raise InputError("give the study's config with --configfile; `linkwise init` writes one.")
    # Snakemake is about to make millions of objects that last, and searching them wastes time.
    gc.set_threshold(100_000, 50, 100)
    resources = workflow.resource_settings
    on_cluster = resources.nodes not in (None, 1) or resources.cores is None
    cores = None if on_cluster else resources.cores
    claim(Path())
    if validation:
        build.write_validation_plan(config, cores)
    else:
        parsed = parse_config(config, Path((workflow.overwrite_configfiles or ["config"])[-1]))
        build.write_plan(parsed, cores, "gpu" in resources.resources)
