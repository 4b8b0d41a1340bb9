"""One shard of the joint graphical lasso's permutations."""

from linkwise import layout
from linkwise.compute.threads import Shard
from linkwise.inference.models import cells_of
from linkwise.methods.jgl.study import Problem
from linkwise.methods.jgl.tuning import null_maxima
from linkwise.steps.job import Job
from linkwise.store.hdf5 import load, save


def run(job: Job) -> None:
    fit = load(job.path(layout.JGL_FIT), ["correlations"])
    problem = Problem(fit["correlations"], cells_of(fit["model"]), fit["settings"], fit["networks"])
    draws = Shard(*job["shard"]).of_draws(job["permutations"])
    save(
        job.path(layout.JGL_SHARD),
        {"null": null_maxima(problem, fit["penalties"], draws, job["seed"])},
    )
