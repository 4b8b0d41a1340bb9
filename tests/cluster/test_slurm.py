"""The demo through a real SLURM. `make test-cluster` starts one and runs this."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT, linkwise, results_of

pytestmark = pytest.mark.cluster
QUICK = [
    "--slurm-status-command",
    "squeue",
    "--slurm-init-seconds-before-status-checks",
    "2",
    "--seconds-between-status-checks",
    "2",
]
GPU_RULES = {
    "bwas_links",
    "voxelwise_profiles",
    "reml_regions",
    "reml_pairs",
    "lowrank_project",
    "change_test",
}


def placements():
    """The id, rule, partition and node of every job so far."""
    words = ["squeue", "--noheader", "--states", "all", "--format", "%i %k %P %N"]
    listing = subprocess.check_output(words, text=True)
    return set(re.findall(r"(?m)^(\d+) rule_(\w+?)(?:_wildcards_\S*)? (\w+) (\w+)$", listing))


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    linkwise("demo", "--out", out := tmp_path_factory.mktemp("local"))
    with (out / "data/study.yaml").open("a") as config:
        config.write("cluster: {partition: cpu, gpu_partition: gpu, threads: 2}\n")
    return out


@pytest.mark.parametrize("launcher", ["linkwise", "snakemake"])
def test_the_demo_on_both_nodes_equals_the_local_run(local, tmp_path, launcher):
    config, before = local / "data/study.yaml", placements()
    if launcher == "linkwise":
        assert "found no usable GPU" in linkwise(
            "run", config, "--out", tmp_path, "--profile", "slurm-gpu", *QUICK
        )
    else:
        snakemake = Path(sys.executable).with_name("snakemake")
        words = ["--configfile", config, "--directory", tmp_path, "--profile", "profiles/slurm-gpu"]
        subprocess.run([snakemake, *words, *QUICK], cwd=ROOT, check=True)
    jobs = placements() - before
    assert len(jobs) == len(list((local / "logs").rglob("*.log")))
    assert {rule for _, rule, *place in jobs if place == ["gpu", "gpu1"]} == GPU_RULES
    assert all(place == ["cpu", "cpu1"] for _, rule, *place in jobs if rule not in GPU_RULES)
    found, expected = results_of(tmp_path), results_of(local)
    assert found.keys() == expected.keys()
    assert [name for name in found if found[name] != expected[name]] == []
