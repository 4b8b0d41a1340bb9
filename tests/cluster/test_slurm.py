"""Studies through a real SLURM. `make test-cluster` starts one and runs this."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest

from linkwise.simulate.cohort import ToyCohort
from support import LINKWISE, ROOT, TOY_DATA, linkwise, results_of, write_config

pytestmark = pytest.mark.cluster
QUICK = ["--seconds-between-status-checks", "2"]
NO_HOME = {"HOME": os.devnull, "XDG_CACHE_HOME": ""}


def jobs(states="all"):
    """The id, rule, partition and node of every job so far."""
    words = ["squeue", "--noheader", "--states", states, "--format", "%i %k %P %N"]
    listing = subprocess.check_output(words, text=True)
    return set(re.findall(r"(?m)^(\d+) rule_(\w+?)(?:_wildcards_\S*)? (\w+) (\w*)$", listing))


def alive():
    return jobs("PENDING,RUNNING,COMPLETING")


def wait_for(condition, run):
    deadline = time.monotonic() + 900
    while not (found := condition()):
        assert run.poll() is None and time.monotonic() < deadline
        time.sleep(0.5)
    return found


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    ToyCohort(subjects=2, volumes=60, spacing=22, followed=0).write(
        folder := tmp_path_factory.mktemp("toy")
    )
    return folder


@pytest.fixture
def command(toy, tmp_path):
    """The words that run `reml` on two subjects."""

    def command(*flags, profile="slurm", **cluster):
        config = write_config(toy, data=TOY_DATA, reml={}, cluster=cluster)
        words = ["run", config, "--out", tmp_path / "out", "reml", "--profile", profile]
        return [*map(str, words), *QUICK, *flags]

    return command


@pytest.fixture
def stalled(tmp_path):
    """An environment in which SLURM's jobs sleep."""
    (tmp_path / "sitecustomize.py").write_text(
        "import os, time\nif 'SLURM_JOB_ID' in os.environ:\n    time.sleep(3000)\n"
    )
    return os.environ | {"PYTHONPATH": f"{tmp_path}:{ROOT / 'workflow'}"}


def test_a_refused_partition_and_a_limit_that_would_keep_jobs_pending(command):
    printed = linkwise(*command(partition="nowhere"), fails=True)
    assert "Invalid partition name" in printed and "`cluster.partition`" in printed
    printed = linkwise(*command(partition="short"), fails=True)
    assert "PartitionTimeLimit" in printed and "`cluster.max_runtime`" in printed
    assert not alive()


def test_a_job_that_is_cancelled_and_one_that_runs_out_of_time(command, stalled):
    words = [*LINKWISE, *command("--retries", "0", partition="short", max_runtime=1)]
    run = subprocess.Popen(words, env=stalled, stderr=subprocess.PIPE, text=True)
    number = min(wait_for(lambda: jobs("RUNNING"), run))[0]
    subprocess.run(["scancel", number], check=True)
    printed = run.communicate(timeout=900)[1]
    assert run.returncode and f"job {number} on cpu1 ended as CANCELLED" in printed
    assert "ended as TIMEOUT: it ran out of its 1 minutes" in printed and not alive()


def test_sigterm_and_the_run_after_sigkill_leave_no_job(command, stalled):
    for signal, message in (("kill", ""), ("terminate", "Cancelling 2 SLURM jobs of a killed")):
        before = jobs()
        run = subprocess.Popen([*LINKWISE, *command()], env=stalled, stderr=subprocess.PIPE)
        wait_for(lambda: len(jobs("RUNNING") - before) == 2, run)  # noqa: B023
        assert len(alive()) == 2
        getattr(run, signal)()
        assert message in run.communicate(timeout=900)[1].decode()
    assert not alive()


@pytest.mark.parametrize("resources", [{}, {"gres": "gpu:1"}], ids=["--gpus", "--gres"])
def test_a_batch_lands_on_the_gpu_node_and_says_that_the_gpu_is_pretended(command, resources):
    before = jobs()
    flags = "--retries", "0", "--resources", "other=1"
    words = command(*flags, profile="slurm-gpu", gpu_partition="gpu", gpu_resources=resources)
    assert "given a GPU and cannot use it" in linkwise(*words, fails=True, env=NO_HOME)
    assert [job[1:] for job in jobs() - before] == [("reml_regions", "gpu", "gpu1")]


def test_a_small_study_without_a_home_folder_equals_the_local_run(command, tmp_path):
    linkwise(*(words := command()), env=NO_HOME)
    linkwise("run", words[1], "--out", tmp_path / "local", "reml")
    assert results_of(tmp_path / "out") == results_of(tmp_path / "local")


def test_plain_snakemake_takes_a_study_to_its_report(toy, tmp_path):
    config, before = write_config(toy, data=TOY_DATA, reml={}), jobs()
    linkwise("run", config, "--out", local := tmp_path / "local")
    words = ["--configfile", config, "--directory", tmp_path, "--profile", "profiles/slurm"]
    snakemake = Path(sys.executable).with_name("snakemake")
    subprocess.run([snakemake, *words, *QUICK], cwd=ROOT, check=True)
    assert_same_work(tmp_path, local, jobs() - before)


def test_the_demo_equals_the_local_run(tmp_path):
    linkwise("demo", "--out", local := tmp_path / "local")
    config, before = local / "data/study.yaml", jobs()
    config.write_text(config.read_text() + "cluster: {partition: cpu, threads: 2}\n")
    linkwise("run", config, "--out", tmp_path, "--profile", "slurm", *QUICK)
    assert_same_work(tmp_path, local, jobs() - before)


def assert_same_work(out, local, submitted):
    assert len(submitted) == len(list((local / "logs").rglob("*.log")))
    found, expected = results_of(out), results_of(local)
    assert found.keys() == expected.keys() and (out / "results/report.html").exists()
    assert [name for name in found if found[name] != expected[name]] == []
