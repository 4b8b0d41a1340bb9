"""Power curves, from a mask alone or from a pilot study."""

from itertools import product
from pathlib import Path

import numpy as np

from linkwise import layout
from linkwise.inference.tails import t_from_z
from linkwise.inputs.images import Grid, read_mask
from linkwise.methods.power.curves import power_curves
from linkwise.steps.job import Job
from linkwise.store.files import read_json, write_json
from linkwise.store.tables import Results, write_rows

SAMPLE_SIZES = [25, 50, 75, 100, 150, 200, 300, 400, 600, 800, 1200, 1600]
SETTING = {
    "fwhm_voxels": "Smoothness",
    "effect_size": "γ: the expected t over √n; half of Cohen's d for two equal groups",
}
CURVES = SETTING | {
    "n": "Total sample",
    "z_threshold": "The peak threshold: the lower of random field theory's and Bonferroni's",
    "power": "The chance of finding at least one link of the effect, by simulation",
    "power_ec": "The same by the Euler characteristic formula, held monotone",
}
SIZES = SETTING | {"target": "Power wanted", "n": "The total sample that reaches it"}


def run(job: Job) -> None:
    fwhms, effects, warnings = _pilot(job) if job["pilot"] else ([3, 4], [0.2, 0.3], [])
    fwhms, effects = job["fwhm_voxels"] or fwhms, job["effect_sizes"] or effects
    volume = read_mask(Path(layout.MASK if job["pilot"] else job["mask"]["path"]))
    mask, sizes = (
        volume.on(Grid.of(**job["grid"]) if job["grid"] else volume.grid),
        sorted(job["sample_sizes"] or SAMPLE_SIZES),
    )
    settings = {key: job[key] for key in ("target", "alpha", "draws", "seed")}
    curves, needed = [], []
    for fwhm in fwhms:
        found = power_curves(mask, fwhm, effects, sizes, threads=job.threads, **settings)
        values = zip(product(effects, sizes), found.power.ravel(), found.power_ec.ravel())
        curves += [
            dict(zip(CURVES, (fwhm, *case, found.z_threshold, *powers))) for case, *powers in values
        ]
        needed += [
            dict(zip(SIZES, (fwhm, effect, job["target"], n)))
            for effect, n in zip(effects, found.needed)
        ]
    write_rows(job.path(layout.POWER_CURVES), curves, CURVES)
    write_rows(job.path(layout.POWER_SIZES), needed, SIZES)
    write_json(
        job.path(layout.POWER_SUMMARY),
        {"voxels": mask.sum(), "needed": needed, "warnings": warnings},
    )


def _pilot(job: Job) -> tuple[list[float], list[float], list[str]]:
    """The pilot's smoothness, and the median effect of its listed links with half of that."""
    summary = read_json(job.path(layout.BWAS_SUMMARY, contrast=job["pilot"]))
    t = np.abs(Results(job.path(layout.BWAS_LINKS, contrast=job["pilot"]))["t"])
    effect = (np.median(t) if len(t) else t_from_z(summary["z_max"], summary["df"])) / np.sqrt(
        summary["subjects"]
    )
    warning = (
        "power: effect sizes picked from a pilot's peaks are too large, so the samples they call "
        "for are too small. The curve at half the pilot's effect is the safer guide."
    )
    effects = [float(f"{value:.2g}") for value in (effect / 2, effect)]
    return (
        [round(max(summary["fwhm_voxels"] or 0, 1), 2)],
        effects,
        [warning] * (not job["effect_sizes"]),
    )
