"""One contrast's sites, combined."""

import numpy as np
from scipy import special

from linkwise import layout
from linkwise.methods.voxelwise import inference
from linkwise.steps.job import Job
from linkwise.steps.labels import place_columns
from linkwise.steps.shards import joined
from linkwise.store.files import write_json
from linkwise.store.hdf5 import load
from linkwise.store.maps import write_map
from linkwise.store.tables import write_table


def run(job: Job) -> None:
    prefix, sites = f"{job.wildcards['contrast']}/", job["sites"]
    scan = joined(job, layout.VOXELWISE_SHARD, job["shards"], ["by_site", "combined"], prefix)
    cohort = load(job.path(layout.COHORT_MASK), ["mask"])
    z = inference.combined_z(2 * scan["by_site"].sum(axis=1), len(sites))
    labels, sizes, p = inference.combined_clusters(
        scan["combined"], len(sites), cohort["mask"], job["cluster_z"]
    )
    maps = {"meta_z": z, "meta_p": special.ndtr(-z), "meta_p_cluster": np.append(1, p)[labels]}
    maps |= {
        f"sites/{layout.safe_name(site)}_p": np.exp(-v) for site, v in zip(sites, scan["by_site"].T)
    }
    for name, values in maps.items():
        path = job.path(layout.VOXELWISE_MAP, map=name)
        write_map(path, values, cohort["mask"], cohort["affine"], float(name != "meta_z"))
    numbers = np.arange(len(sizes)) + 1
    peaks = np.array([np.argmax(np.where(labels == number, z, -np.inf)) for number in numbers], int)
    write_table(
        job.path(layout.META_CLUSTERS),
        {
            "cluster": (numbers, "Number, largest first"),
            "size": (sizes, "Voxels"),
            "p_perm": (p, "FWER p from permutations within the sites"),
            "peak_z": (z[peaks], "The largest combined z"),
        }
        | place_columns(job, cohort["mask"], peaks, "", "the peak"),
    )
    overlap = inference.split_half_overlap(scan["by_site"], job["splits"], job["seed"])
    write_table(
        job.path(layout.META_OVERLAP),
        {
            f"z{threshold:g}": (
                values,
                f"Dice overlap of two halves of the sites at z > {threshold:g}",
            )
            for threshold, values in zip(inference.OVERLAP_THRESHOLDS, overlap.T)
        },
    )
    write_json(job.path(layout.META_SUMMARY), {"sites": sites, "cluster_z": job["cluster_z"]})
