"""One shard of the low-rank model's permutations."""

import numpy as np

from linkwise import layout
from linkwise.compute.threads import Shard
from linkwise.inference.models import cells_of
from linkwise.methods.lowrank.em import Fit
from linkwise.methods.lowrank.temporal import Rotated
from linkwise.methods.lowrank.test import null_statistics
from linkwise.steps.job import Job
from linkwise.store.hdf5 import load, save


def run(job: Job) -> None:
    names = [f"data_{name}" for name in Rotated.__annotations__]
    stored = load(job.path(layout.LOWRANK_FIT), [*names, "pooled"])
    data = Rotated(*(stored[name] for name in names))
    pooled = Fit(stored["pooled"], stored["pooled_sigma2"], np.empty(0))
    draws = Shard(*job["shard"]).of_draws(job["permutations"])
    null = null_statistics(data, cells_of(stored["model"]), pooled, draws, job["seed"], job.threads)
    save(job.path(layout.LOWRANK_SHARD), {"null": null})
