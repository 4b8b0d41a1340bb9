"""One contrast's voxel-level maps."""

import numpy as np

from linkwise import layout
from linkwise.methods.voxelwise.inference import SUMMARIES, voxel_maps
from linkwise.steps.job import Job
from linkwise.steps.labels import voxel_regions
from linkwise.steps.shards import joined
from linkwise.store.files import write_json
from linkwise.store.hdf5 import load
from linkwise.store.maps import write_map

FIELDS = ("observed", "exceeded", "maxima", "components", "statistic")


def run(job: Job) -> None:
    scan = joined(
        job, layout.VOXELWISE_SHARD, job["shards"], FIELDS, f"{job.wildcards['contrast']}/"
    )
    cohort, maps = (
        load(job.path(layout.COHORT_MASK), ["mask"]),
        voxel_maps(scan, job["test"] == "logistic"),
    )
    for name, values in maps.items():
        is_p = "p" in name.split("_")
        values = np.maximum(values, np.finfo("f4").tiny) if is_p else values
        write_map(
            job.path(layout.VOXELWISE_MAP, map=name),
            values,
            cohort["mask"],
            cohort["affine"],
            float(is_p),
        )
    corrected = {"component": maps["p_fwer"]} | {name: maps[f"{name}_p_fwer"] for name in SUMMARIES}
    found = {name: p <= job["alpha"] for name, p in corrected.items() if np.isfinite(p).any()}
    regions = voxel_regions(job, cohort["mask"])[
        np.any([*found.values(), np.zeros(len(maps["p"]))], axis=0)
    ]
    names, counts = np.unique([name for name in regions if name], return_counts=True)
    warnings = cohort["warnings"]
    if separated := np.isnan(maps["p"]).sum():
        warnings.append(
            f"voxelwise, {job['name']}: the logistic fit separates the groups in {separated:,} "
            "voxels, which have no p-value. Use test: f, or fewer components."
        )
    if job["test"] == "logistic" and np.median(maps["components"]) > job["subjects"] / 20:
        warnings.append(
            f"voxelwise, {job['name']}: the logistic test is liberal with this many components "
            "per subject. Use test: f."
        )
    write_json(
        job.path(layout.VOXELWISE_SUMMARY),
        {
            "subjects": job["subjects"],
            "voxels": len(maps["p"]),
            "permutations": scan["maxima"].shape[1],
            "median_components": np.median(maps["components"]),
            "separated_voxels": separated,
            "significant_voxels": {name: where.sum() for name, where in found.items()},
            "significant_regions": {str(names[at]): counts[at] for at in np.argsort(-counts)},
            "devices": scan["devices"],
            "warnings": warnings,
            "exclusions": cohort["exclusions"],
        },
    )
