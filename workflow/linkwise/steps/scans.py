"""Reading and cleaning one scan, for the steps that start from it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from linkwise.arrays import Array
from linkwise.errors import InputError
from linkwise.inputs.confounds import Confounds
from linkwise.methods.clean import temporal
from linkwise.steps.job import Job

Run = dict[str, Any]


def clean_scan(job: Job, read: Callable[[Run], Array], **changes: Any) -> temporal.Cleaned:
    """Clean each run's volumes × series, as ``read`` returns them, and join the runs."""
    runs, settings = [], job["clean"] | changes
    make = {"cosine": temporal.cosine_filter, "butterworth": temporal.butterworth_filter}
    for run in job["scan"]["runs"]:
        span = slice(run["start"], run["stop"])
        raw = read(run)[span]
        # Other tools mark the volumes that they censored as rows of n/a.
        wanted = ~np.isin(np.arange(len(raw)) + span.start, run["censored"])
        kept = np.flatnonzero(wanted & ~np.isnan(raw).all(axis=1))
        if len(kept) < 5:
            raise InputError(f"{run['file']['path']} has fewer than five volumes with data.")
        confounds = confounds_of(job, run, settings["confounds"], len(raw))
        cleaning = make[settings["filter"]](
            len(raw), kept, confounds, settings["detrend"], run["tr"], settings["band"]
        )
        runs.append(temporal.clean_run(raw, cleaning))
    return temporal.join_runs(runs)


def confounds_of(job: Job, run: Run, names: list[str], volumes: int) -> Array:
    if not (names and run["confounds"]):
        return np.empty((volumes, 0))
    table = Confounds(Path(run["confounds"]["path"]), job["encoding"])
    return table.select(names)[run["start"] : run["stop"]]
