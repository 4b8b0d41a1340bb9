"""One subject's change between two sessions."""

import numpy as np

from linkwise import layout
from linkwise.methods.change.test import change_test
from linkwise.steps.hardware import device_of
from linkwise.steps.job import Job
from linkwise.steps.pairs import pair_columns
from linkwise.store.hdf5 import load, save
from linkwise.store.tables import write_table


def run(job: Job) -> None:
    first, second = (load(job.path(layout.REGIONS, scan=scan)) for scan in job["scans"])
    result = change_test(
        first["series"],
        second["series"],
        job["networks"],
        times=[first["time"], second["time"]],
        seed=job["seed"],
        name=job.wildcards["scan"],
        device=(device := device_of(job)),
        **job["change"],
    )
    pairs = np.triu_indices(len(result.networks))
    write_table(
        job.path(layout.CHANGE_TABLE),
        pair_columns(result.networks, pairs, "network")
        | {
            "difference": (
                result.difference,
                "Mean correlation in the second session minus the first",
            ),
            "p": (result.p, "Two-sided bootstrap p"),
            "q": (result.q, "Benjamini–Hochberg FDR within the subject"),
            "ci_low": (
                result.ci_low,
                f"{job['change']['interval']:.0%} interval, from inverting the test",
            ),
            "ci_high": (result.ci_high, "The interval's upper end"),
            "first": (result.first, "Mean correlation in the first session"),
            "second": (result.second, "Mean correlation in the second session"),
            "block_length": ([result.block_length] * len(result.p), "In volumes"),
            "status": (
                np.where(np.isnan(result.p), "too_few_regions", "ok"),
                "Whether the pair has any link",
            ),
        },
    )
    arrays = {
        "difference": result.difference,
        "q": result.q,
        "usable": first["usable"] & second["usable"],
    }
    save(job.path(layout.CHANGE_STATE), arrays, networks=result.networks, device=device.name)
