"""Stand-ins for sbatch, squeue, sacct and scancel, which play out a script of events.

SLURM_CONF names a JSON file with the script and the state:

- ``fates``: by a job's wildcards, or else its rule, what becomes of each attempt. A state is
  reported as it is, with a reason after a colon. ``run`` runs the job; ``done`` only makes its
  output; ``forgotten:`` before a fate hides the job from squeue. ``refuse:TEXT`` refuses it, and
  ``unanswered`` takes it, as ``done``, while sbatch reports a time-out; ``nameless``, while it
  prints no id.
- ``limit``: the most jobs that may be queued.
- ``down``: by command, how many calls fail first.
"""

import fcntl
import json
import os
import subprocess
import sys

LIVE = ("PENDING", "RUNNING")
FULL = (
    "QOSMaxSubmitJobPerUserLimit\nsbatch: error: Batch job submission failed: Job violates "
    "accounting/QOS policy (job submit limit, user's size and/or time limits)"
)
command, words = os.path.basename(sys.argv[0]), sys.argv[1:]  # noqa: PTH119


def option(name):
    for at, word in enumerate(words):
        if word == name or word.startswith(f"{name}="):
            return word.partition("=")[2] or words[at + 1]


def fail(message):
    sys.exit(f"{command}: error: {message}")


def sbatch(site):
    if sum(job["state"] in LIVE for job in site["jobs"].values()) >= site.get("limit", 1000):
        site["turned_away"] = site.get("turned_away", 0) + 1
        fail(FULL)
    rule, _, item = option("--comment").removeprefix("rule_").partition("_wildcards_")
    fates = site["fates"].get(item) or site["fates"].get(rule) or [site.get("otherwise", "done")]
    fate = fates.pop(0) if len(fates) > 1 else fates[0]
    site["calls"].append({"rule": rule, "item": item, "words": words})
    if fate.startswith("refuse:"):
        fail(f"Batch job submission failed: {fate.removeprefix('refuse:')}")
    number = str(101 + len(site["jobs"]))
    site["jobs"][number] = {
        "name": option("--job-name"),
        "item": item,
        "state": "PENDING",
        "reason": "None",
        "fate": fate,
        "script": sys.stdin.read(),
        "log": option("--output").replace("%j", number).replace("%%", "%"),
        "folder": option("-D"),
    }
    if fate == "unanswered":
        fail("Batch job submission failed: Socket timed out on send/recv operation")
    print("Welcome to the cluster", "" if fate == "nameless" else number, sep="\n")


def meet_fate(job):
    fate = job.pop("fate")
    job["forgotten"] = fate.startswith("forgotten:")
    job["state"], _, job["reason"] = fate.removeprefix("forgotten:").partition(":")
    if job["state"] in ("run", "done", "unanswered", "nameless"):
        script = job["script"]
        if job["state"] != "run":
            script = f"mkdir -p made && touch made/{job['item']} && {script.rpartition(' && ')[2]}"
        node = os.environ | {"HOME": os.devnull}
        with open(job["log"], "w") as log:  # noqa: PTH123
            status = subprocess.call(
                ["sh", "-c", script], cwd=job["folder"], env=node, stdout=log, stderr=log
            )
        job["state"] = "FAILED" if status else "COMPLETED"


def squeue(site):
    for number, job in site["jobs"].items():
        if "fate" in job:
            meet_fate(job)
        if job["name"] == option("--name") and not job.get("forgotten"):
            print(f"{number}|{job['state'].split()[0]}|{job['reason'] or None}|cpu|node{number}")


def sacct(site):
    for number in option("--jobs").split(","):
        print(f"{number}|{site['jobs'][number]['state']}|None|cpu|node{number}")


def scancel(site):
    for number, job in site["jobs"].items():
        if job["state"] in LIVE and (number in words or job["name"] == option("--name")):
            job.pop("fate", None)
            job["state"] = "CANCELLED by 0"


with open(os.environ["SLURM_CONF"], "r+") as file:  # noqa: PTH123
    fcntl.flock(file, fcntl.LOCK_EX)
    site = json.load(file)
    try:
        if site["down"].get(command):
            site["down"][command] -= 1
            fail("Unable to contact slurm controller (connect failure)")
        {"sbatch": sbatch, "squeue": squeue, "sacct": sacct, "scancel": scancel}[command](site)
    finally:
        file.seek(0)
        file.truncate()
        json.dump(site, file)
