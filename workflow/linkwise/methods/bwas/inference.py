"""Peak and cluster inference on the survivors of a link pass."""

from dataclasses import dataclass

import numpy as np

from linkwise.arrays import Array
from linkwise.inference.design import Design
from linkwise.inference.fields import LinkField
from linkwise.inference.permutation import p_from_null
from linkwise.inference.tails import t_from_r, z_from_r
from linkwise.methods.bwas.clusters import label_links, neighbour_table
from linkwise.methods.bwas.survivors import LinkScan


@dataclass(frozen=True)
class Links:
    """The links with |z| >= CDT, strongest first. Voxels are numbered as in ``mask.nonzero()``."""

    first: Array
    second: Array
    t: Array
    z: Array
    p_peak: Array
    p_perm: Array
    cluster: Array
    """The number of the link's cluster, from 1."""


@dataclass(frozen=True)
class Clusters:
    """Clusters, largest first; row i is cluster i + 1."""

    sign: Array
    size: Array
    peak: Array
    """The row of the cluster's strongest link."""
    p_rft: Array
    p_perm: Array


@dataclass(frozen=True)
class BwasResult:
    links: Links
    clusters: Clusters
    max_z: Array
    """Each voxel's largest |z|."""
    fwhm: Array
    field: LinkField
    null_z: Array
    """The largest |z| of each permutation."""
    null_size: Array
    """The largest cluster of each permutation."""


def infer(
    scan: LinkScan, design: Design, mask: Array, fwhm: Array, cdt: float, rule: str = "touching"
) -> BwasResult:
    """Turn a merged pass into p-values, by random field theory and by permutation."""
    field, neighbours = LinkField.of_mask(mask, fwhm), neighbour_table(mask)
    ends = np.searchsorted(scan.links["draw"], np.arange(1, len(scan.draw_peaks)))
    observed, *permuted = np.split(scan.links, ends)
    null_size = np.array(
        [np.bincount(label_links(d, neighbours, rule)).max() if len(d) else 0 for d in permuted]
    )
    observed = observed[np.argsort(-np.abs(observed["r"]), kind="stable")]
    labels = label_links(observed, neighbours, rule)
    _, peaks, sizes = np.unique(labels, return_index=True, return_counts=True)
    order = np.lexsort((peaks, -sizes))
    peaks, sizes = peaks[order], sizes[order]
    z = z_from_r(observed["r"], design.df)
    links = Links(
        observed["first"],
        observed["second"],
        t_from_r(observed["r"], design.df),
        z,
        field.p_peak(z),
        p_from_null(np.abs(observed["r"]), scan.draw_peaks[1:]),
        np.argsort(order)[labels] + 1,
    )
    signs = np.sign(z[peaks]).astype(int)
    clusters = Clusters(
        signs, sizes, peaks, field.p_cluster(sizes, cdt), p_from_null(sizes, null_size)
    )
    max_z, null_z = (z_from_r(r, design.df) for r in (scan.voxel_peaks, scan.draw_peaks[1:]))
    return BwasResult(links, clusters, max_z, fwhm, field, null_z, null_size)


def rft_error_rates(result: BwasResult, cdt: float, alpha: float) -> tuple[float, float]:
    """The share of permutations in which the parametric tests find a peak, and a cluster."""
    if len(result.null_z) == 0:
        return float("nan"), float("nan")
    p_cluster = result.field.p_cluster(result.null_size, cdt)
    clusters = np.mean((p_cluster <= alpha) & (result.null_size > 0))
    peaks = np.mean(result.null_z >= result.field.z_peak(alpha))
    return float(peaks), float("nan") if np.isnan(p_cluster).all() else float(clusters)
