"""The subjects' score-driven fits, side by side."""

from collections.abc import Callable
from typing import Any

from linkwise import layout
from linkwise.errors import some
from linkwise.steps.job import Job, exclusion
from linkwise.store.files import read_json, write_json
from linkwise.store.tables import write_rows

COLUMNS = {
    "participant_id": "The subject",
    "rho1": "Spatial autoregression of the series",
    "rho2": "Spatial autoregression of the noise; 0 unless fitted",
    "phi": "Temporal persistence of the signal",
    "nu": "Degrees of freedom",
    "loglik": "Log-likelihood",
    "aic": "Akaike's criterion",
    "bic": "Schwarz's criterion",
    "normality_p": "Mardia's kurtosis test of the residuals",
    "events": "Activations",
    "active_volumes": "The share of volumes with any",
    "converged": "Whether the search converged",
}
TOO_MANY = 3
"""Warn when this many times the rule's α of all volumes are flagged."""


def run(job: Job) -> None:
    fits = {
        name: read_json(job.path(layout.ACTIVATIONS_FIT, scan=scan))
        for scan, name in job["subjects"].items()
    }
    write_rows(
        job.path(layout.ACTIVATIONS_COHORT),
        (fit | {"participant_id": name} for name, fit in fits.items()),
        COLUMNS,
    )
    cure = " Use rule: student, which is calibrated." * (job["rule"] == "paper")
    checks: dict[str, Callable[[dict[str, Any]], Any]] = {
        "the fit did not converge, or had too few regions, in {}.": lambda fit: (
            not fit["converged"]
        ),
        "the fibre matrix is asymmetric, and was averaged with its transpose, in {}.": lambda fit: (
            fit["asymmetric_fibers"]
        ),
        "some regions have no fibres, and so no neighbours, in {}.": lambda fit: fit["isolated"],
        "nu ran off to infinity, so the residuals are as light-tailed as Gaussian ones, in {}.": lambda fit: (
            "nu" in (fit["boundary"] or ())
        ),
        "kappa is at zero, or at the limit to which low-passed series push it, for some region "
        "in {}.": lambda fit: "kappa" in (fit["boundary"] or ()),
        "rho, phi or a scale is on its boundary in {}.": lambda fit: (
            set(fit["boundary"] or ()) - {"nu", "kappa"}
        ),
        f"over {TOO_MANY * job['level']:.0%} of the volumes are flagged in {{}}.{cure}": lambda fit: (
            fit.get("active_volumes", 0) > TOO_MANY * job["level"]
        ),
    }
    concerned = {
        text: [name for name, fit in fits.items() if check(fit)] for text, check in checks.items()
    }
    write_json(
        job.path(layout.ACTIVATIONS_SUMMARY),
        {
            "subjects": len(fits),
            "weights": job["weights"],
            "warnings": [
                f"activations: {text.format(some(names, 3))}"
                for text, names in concerned.items()
                if names
            ],
            "exclusions": [
                exclusion(
                    "activations",
                    f"regions of {name}",
                    f"missing or constant: {some(fit['left_out'])}",
                )
                for name, fit in fits.items()
                if fit["left_out"]
            ],
        },
    )
