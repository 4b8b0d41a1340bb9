"""One subject's network."""

import numpy as np

from linkwise import layout
from linkwise.methods.reml.summary import summarise
from linkwise.steps.job import Job
from linkwise.steps.pairs import pair_columns
from linkwise.steps.shards import joined
from linkwise.store.tables import write_table

REGION_FIELDS = (
    "status",
    "stride",
    "theta",
    "average",
    "fixed",
    "noise_share",
    "residual",
    "voxels",
)


def run(job: Job) -> None:
    regions = joined(job, layout.REML_STAGE1, job["region_shards"], REGION_FIELDS)
    pairs = joined(
        job, layout.REML_STAGE2, job["pair_shards"], ("z", "z_error", "score", "converged")
    )
    network = summarise(regions, pairs, job["interval"], job["alpha"])
    write_table(
        job.path(layout.REML_PAIRS),
        pair_columns(job["names"])
        | {
            "rho": (network.rho, "Correlation of the regional signals"),
            "se": (network.se, "Its standard error"),
            "ci_low": (network.ci_low, f"{job['interval']:.0%} interval, from the Fisher z scale"),
            "ci_high": (network.ci_high, "The interval's upper end"),
            "p": (network.p, "Two-sided score test of zero"),
            "q": (network.q, "Benjamini–Yekutieli FDR within the subject"),
            "rho_average": (network.rho_average, "Correlation of the plain voxel averages"),
            "rho_fixed": (network.rho_fixed, "Correlation of the spline fits of the mean series"),
            "status": (network.status, "ok, misfit, boundary, not_converged, or region_ and why"),
        },
    )
    phi, k, tau, nugget = np.exp(regions["theta"]).T
    contrasts = (regions["voxels"] - 1) * regions["average"].shape[1]
    write_table(
        job.path(layout.REML_REGIONS),
        {
            "region": (job["names"], "The region"),
            "status": (network.region_status, "ok, not_converged, or why it was not fitted"),
            "voxels": (regions["voxels"], "Voxels fitted"),
            "thinning": (regions["stride"], "Every nth voxel per axis was kept"),
            "phi": (phi, "Rate of the spatial kernel, per voxel"),
            "k": (k, "Variance of the local field, over sigma2"),
            "tau": (tau, "Rate of its temporal kernel, per time point"),
            "nugget": (nugget, "Variance of its temporally white part, over sigma2"),
            "sigma2": (regions["residual"] / contrasts, "Noise variance"),
            "noise_share": (
                regions["noise_share"],
                "Model-implied noise over the mean series' variance",
            ),
            "misfit": (network.misfit, "Whether noise_share is 0.9 or more"),
            "degree": (network.degree, f"Pairs with q <= {job['alpha']:g}"),
            "strength": (network.strength, "Their mean rho"),
        },
    )
