"""QC per scan, all exclusions, and provenance."""

import platform
from importlib.metadata import version

import numpy as np

from linkwise import __version__, layout
from linkwise.steps.job import Job
from linkwise.store.files import read_json, write_json
from linkwise.store.hdf5 import load
from linkwise.store.tables import write_rows, write_table

QC = {
    "participant_id": "The subject",
    "session": "The session",
    "runs": "Runs joined",
    "tr": "Seconds per volume",
    "volumes": "Volumes in those runs",
    "retained_volumes": "Volumes left after dropping and censoring",
    "dimensions": "Degrees of freedom left after cleaning",
    "mean_fd": "Mean framewise displacement, in mm",
    "usable_regions": "Regions that are covered and vary",
    "usable_voxels": "Voxels of the mask that vary",
    "neighbour_correlation": "Mean correlation of adjacent voxels, after smoothing",
}
EXCLUSIONS = {
    "analysis": "Where it was left out",
    "excluded": "A subject, scan, site, region or set of voxels",
    "reason": "Why",
}
LIBRARIES = ("snakemake", "numpy", "scipy", "numba", "nibabel", "nilearn", "h5py", "pywavelets")


def run(job: Job) -> None:
    rows, cohort, poor = job["scans"], set(job["cohort"]), []
    for key, row in rows.items():
        if "clean_voxels" in job["rules"] and key in cohort:
            scan = load(job.path(layout.VOXELS, scan=key), ["neighbour_correlation"])
            row |= scan | {"volumes": row["volumes"], "retained_volumes": scan["volumes"]}
            known = scan["neighbour_correlation"][~np.isnan(scan["neighbour_correlation"])]
            row["neighbour_correlation"] = known.mean() if len(known) else None
        if "clean_regions" in job["rules"]:
            scan = load(job.path(layout.REGIONS, scan=key), ["usable", "coverage"])
            row["dimensions"], row["retained_volumes"] = scan["dimensions"], scan["volumes"]
            row["usable_regions"] = scan["usable"].sum()
            poor += [
                (row["participant_id"], row["session"], name, share, usable)
                for name, share, usable in zip(job["names"], scan["coverage"], scan["usable"])
                if share < 1 or not usable
            ]
    write_rows(job.path(layout.QC), rows.values(), QC)
    about = {
        "participant_id": "The subject",
        "session": "The session",
        "region": "A region that is not fully covered, or not usable",
        "coverage": "The usable share of its voxels within the field of view",
        "usable": "Whether it has a series",
    }
    columns = {k: ([entry[at] for entry in poor], v) for at, (k, v) in enumerate(about.items())}
    write_table(job.path(layout.COVERAGE), columns)

    summaries = [read_json(job.path(path)) for path in job["summaries"]]
    found = job["exclusions"] + [item for s in summaries for item in s.get("exclusions", [])]
    write_rows(
        job.path(layout.EXCLUSIONS), {str(item): item for item in found}.values(), EXCLUSIONS
    )
    devices = sorted({device for summary in summaries for device in summary.get("devices", [])})
    write_json(
        job.path(layout.PROVENANCE),
        {
            "config": job["config"],
            "versions": {"linkwise": __version__, "python": platform.python_version()}
            | {name: version(name) for name in LIBRARIES},
            "seed": job["config"]["seed"],
            "device": ", ".join(devices) or "cpu",
        },
    )
