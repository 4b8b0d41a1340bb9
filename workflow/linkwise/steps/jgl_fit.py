"""The choice of penalties and the fit of the cells."""

from collections.abc import Callable

import numpy as np

from linkwise import layout
from linkwise.arrays import Array
from linkwise.inference.models import cells_of
from linkwise.methods.edges.measures import pearson, to_correlation
from linkwise.methods.jgl.study import Problem, without_covariates
from linkwise.methods.jgl.tuning import choose_penalties, sparsity_path
from linkwise.steps.job import Job
from linkwise.steps.region_cohort import select
from linkwise.store.hdf5 import load, save

Source = tuple[Array, Callable[[str, Array], Array]]
"""Subjects × usable regions, and a subject's correlation matrix of some regions."""


def run(job: Job) -> None:
    usable, matrix = _from_lowrank(job) if job["jgl"]["source"] == "lowrank" else _from_regions(job)
    chosen = select(job, "jgl", usable)
    cells, upper = cells_of(chosen.model), np.triu_indices(len(chosen.names), 1)
    correlations = np.array(
        [matrix(scan, chosen.regions)[upper].astype("f4") for scan in chosen.model["scans"]]
    )
    networks = [network for network, kept in zip(job["networks"], chosen.regions) if kept]
    problem = Problem(
        without_covariates(correlations, cells.covariates), cells, job["jgl"], networks
    )
    penalties, trials = choose_penalties(problem, cells.members, job["seed"])
    fit = problem.fit(cells.members, penalties)
    save(
        job.path(layout.JGL_FIT),
        {"correlations": problem.correlations, "precision": fit.precision},
        **{key: getattr(fit, key) for key in ("objective", "converged", "iterations", "kkt")},
        model=chosen.model,
        settings=job["jgl"],
        names=chosen.names,
        networks=networks,
        penalties=penalties,
        trials=trials,
        path=sparsity_path(problem, penalties),
        exclusions=chosen.exclusions,
    )


def _from_regions(job: Job) -> Source:
    def stored(scan: str, name: str) -> Array:
        return load(job.path(layout.REGIONS, scan=scan), [name])[name]

    usable = np.array([stored(scan, "usable") for scan in job["model"]["scans"]])
    return usable, lambda scan, regions: pearson(stored(scan, "series")[:, regions])


def _from_lowrank(job: Job) -> Source:
    fit = load(job.path(layout.LOWRANK_FIT), ["moments", "to_regions"])
    moments, to_regions = dict(zip(fit["model"]["scans"], fit["moments"])), fit["to_regions"]
    usable = np.tile(np.isfinite(to_regions).all(axis=1), (len(job["model"]["scans"]), 1))
    return usable, lambda scan, regions: to_correlation(
        to_regions[regions] @ moments[scan] @ to_regions[regions].T
    )
