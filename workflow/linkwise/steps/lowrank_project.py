"""One subject's projection on the spatial basis."""

import numpy as np

from linkwise import layout
from linkwise.methods.lowrank.basis import Basis, project
from linkwise.steps.hardware import device_of
from linkwise.steps.job import Job
from linkwise.store.hdf5 import load, save


def run(job: Job) -> None:
    scan, device = load(job.path(layout.VOXELS)), device_of(job)
    places = np.column_stack(np.unravel_index(scan["voxels"], job["shape"]))
    axes = scan["basis"] * np.sqrt(len(scan["time"]))  # Unit variance, where rows have unit length.
    projection = project(Basis(**job["basis"]), places, scan["series"], scan["time"], axes, device)
    save(job.path(layout.LOWRANK_PROJECTION), vars(projection), device=device.name)
