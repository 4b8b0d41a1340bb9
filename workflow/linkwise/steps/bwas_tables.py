"""One contrast's links, clusters and maps, from the merged shards."""

from typing import Any

import numpy as np

from linkwise import layout
from linkwise.arrays import Array
from linkwise.inference.models import design_of, positions
from linkwise.inference.permutation import critical_value
from linkwise.methods.bwas.advice import calibration_warnings, range_warnings, unconfirmed_warnings
from linkwise.methods.bwas.inference import BwasResult, infer, rft_error_rates
from linkwise.methods.bwas.smoothness import cohort_fwhm, mean_fwhm
from linkwise.methods.bwas.survivors import LinkScan, merge
from linkwise.steps.job import Job
from linkwise.steps.labels import place_columns, voxel_regions
from linkwise.store.files import write_json
from linkwise.store.hdf5 import load
from linkwise.store.maps import write_map
from linkwise.store.tables import write_table


def run(job: Job) -> None:
    names = [f"{job.wildcards['contrast']}/{name}" for name in LinkScan.__annotations__]
    shards = [load(job.path(layout.BWAS_SHARD, shard=shard), names) for shard in job["shards"]]
    scan = merge([LinkScan(*(shard[name] for name in names)) for shard in shards])
    cohort, design = load(job.path(layout.COHORT_MASK)), design_of(job["model"])
    rows, mask = positions(job["model"], cohort["scans"]), cohort["mask"]
    fwhm = cohort_fwhm(cohort["correlations"][rows], cohort["volumes"][rows], design.tested)
    result = infer(scan, design, mask, fwhm, job["cdt"], job["clusters"])
    _write_tables(job, result, mask)

    links, permuted = result.links, len(result.null_z) > 0
    significant = (links.p_perm if permuted else links.p_peak) <= job["alpha"]
    ends = np.concatenate([links.first[significant], links.second[significant]])
    counts = np.bincount(ends, minlength=mask.sum())
    write_map(job.path(layout.BWAS_MA), counts, mask, cohort["affine"])
    write_map(job.path(layout.BWAS_MAX_Z), result.max_z, mask, cohort["affine"])
    summary = _summary(job, result, design.subjects)
    summary["warnings"] = cohort["warnings"] + summary["warnings"]
    write_json(
        job.path(layout.BWAS_SUMMARY),
        summary
        | {
            "df": design.df,
            "significant_links": significant.sum(),
            "devices": sorted({shard["device"] for shard in shards}),
            "exclusions": cohort["exclusions"],
        },
    )


def _summary(job: Job, result: BwasResult, subjects: int) -> dict[str, Any]:
    alpha, cdt, field, permutations = job["alpha"], job["cdt"], result.field, len(result.null_z)
    rates, z_perm = rft_error_rates(result, cdt, alpha), critical_value(result.null_z, alpha)
    warnings = range_warnings(mean_fwhm(result.fwhm), cdt, subjects)
    warnings += calibration_warnings(rates, permutations, alpha)
    warnings += unconfirmed_warnings(result.links.p_peak, result.links.p_perm, "Links", alpha)
    warnings += unconfirmed_warnings(
        result.clusters.p_rft, result.clusters.p_perm, "Clusters", alpha
    )
    if (threshold := z_perm if permutations else field.z_peak(alpha)) < cdt:
        warnings.append(
            f"Links are significant from |z| = {threshold:.2f}, but only those from the CDT of "
            f"{cdt:g} are listed and counted. Lower cdt to see the rest."
        )
    return {
        "subjects": subjects,
        "voxels": field.voxels,
        "links": field.links,
        "fwhm_voxels": mean_fwhm(result.fwhm),
        "fwhm_axes": result.fwhm,
        "resels": field.resels,
        "alpha": alpha,
        "cdt": cdt,
        "permutations": permutations,
        "z_rft": field.z_rft(alpha),
        "z_bonferroni": field.z_bonferroni(alpha),
        "z_perm": z_perm,
        "z_max": result.max_z.max(),
        "listed_links": len(result.links.z),
        "rft_peak_error": rates[0],
        "rft_cluster_error": rates[1],
        "warnings": [f"bwas, {job['model']['name']}: {warning}" for warning in warnings],
    }


def _write_tables(job: Job, result: BwasResult, mask: Array) -> None:
    links, clusters = result.links, result.clusters

    def ends(rows: Array | slice, of: str) -> dict[str, Any]:
        first = place_columns(job, mask, links.first[rows], "1", f"the first voxel{of}")
        second = place_columns(job, mask, links.second[rows], "2", f"the second voxel{of}")
        columns = first | second
        groups = ("ijk", "xyz", ["region"])
        return {a + end: columns[a + end] for group in groups for end in "12" for a in group}

    # The earlier region goes first, so that rows of one region pair read alike.
    rank = {name: at for at, (_, name) in enumerate(job["regions"])}
    order = np.array([rank.get(name, len(rank)) for name in voxel_regions(job, mask)])
    swap = order[links.first] > order[links.second]
    links.first[swap], links.second[swap] = links.second[swap], links.first[swap]
    write_table(
        job.path(layout.BWAS_LINKS),
        ends(slice(None), "")
        | {
            "t": (links.t, "t of the tested column on the link's Fisher z"),
            "zstat": (links.z, "The normal deviate with the same tail probability"),
            "p_peak": (
                links.p_peak,
                "FWER p: the smaller of random field theory's and Bonferroni's",
            ),
            "p_perm": (links.p_perm, "FWER p from each permutation's largest |t|"),
            "cluster": (links.cluster, "The link's row of clusters.tsv"),
        },
    )
    write_table(
        job.path(layout.BWAS_CLUSTERS),
        {
            "cluster": (np.arange(len(clusters.size)) + 1, "Number, largest first"),
            "sign": (clusters.sign, "Sign of the effect"),
            "size": (clusters.size, "Links in the cluster"),
            "p_rft": (clusters.p_rft, "FWER p by random field theory"),
            "p_perm": (clusters.p_perm, "FWER p from each permutation's largest cluster"),
            "peak_z": (links.z[clusters.peak], "z of the strongest link"),
        }
        | ends(clusters.peak, " of the strongest link"),
    )
    write_table(
        job.path(layout.BWAS_NULL),
        {
            "max_z": (result.null_z, "A permutation's largest |z|"),
            "max_size": (result.null_size, "Its largest cluster"),
        },
    )
