"""The group model on every edge, with FDR, max-statistic FWER and the network-based statistic."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from linkwise.arrays import Array
from linkwise.compute.threads import batches, workers
from linkwise.errors import InputError
from linkwise.inference.design import Covariates, Design, make_design
from linkwise.inference.multiple import fdr
from linkwise.inference.permutation import p_from_null
from linkwise.inference.tails import r_from_t, t_from_r

BATCH_VALUES = 2**21


@dataclass(frozen=True)
class EdgeResult:
    """One value per edge of the upper triangle, row by row. NaN marks an edge without a test."""

    effect: Array
    t: Array
    p: Array
    q: Array
    p_fwer: Array
    component: Array
    """The edge's network-based component, from 1 and largest first; 0 below the threshold."""
    component_sign: Array
    component_size: Array
    component_p: Array
    null_t: Array
    null_size: Array


def edge_test(
    matrices: ArrayLike,
    tested: ArrayLike,
    covariates: Covariates = None,
    *,
    blocks: ArrayLike | None = None,
    permutations: int = 5000,
    nbs_t: float = 3.1,
    seed: int = 1,
    threads: int | None = None,
) -> EdgeResult:
    """Test each edge of subjects × regions × regions matrices against one column.

    Values are tested as given, so transform correlations with ``numpy.arctanh`` first.
    Components (Zalesky et al. 2010) join edges of one sign with |t| >= ``nbs_t``.
    The other arguments are those of :func:`linkwise.link_bwas`.
    """
    stack, design = np.asarray(matrices, float), make_design(tested, covariates, blocks)
    if stack.ndim != 3 or stack.shape != (design.subjects, stack.shape[1], stack.shape[1]):
        raise InputError(f"matrices must be {design.subjects} subjects × regions × regions.")
    first, second = np.triu_indices(stack.shape[1], 1)
    values = stack[:, first, second]
    return fit_edges(values, stack.shape[1], design, permutations, nbs_t, seed, threads)


def fit_edges(
    values: Array,
    regions: int,
    design: Design,
    permutations: int,
    nbs_t: float,
    seed: int,
    threads: int | None,
) -> EdgeResult:
    """As :func:`edge_test`, on subjects × edges values."""
    ends = np.triu_indices(regions, 1)
    values = np.where(np.isfinite(values).all(axis=0), values, 0)
    unit = design.adjust(values)
    length = np.linalg.norm(unit, axis=0)
    varies = length > 1e-10 * np.linalg.norm(values, axis=0)
    unit /= np.where(varies, length, np.inf)
    r = np.where(varies, design.tested @ unit, np.nan)
    threshold, draws = r_from_t(nbs_t, design.df), design.draws(permutations, seed)[1:].astype("f4")
    single = unit.astype("f4")

    def null_of(batch: range) -> Array:
        permuted = draws[batch.start : batch.stop] @ single
        draw, _, labels = _components(permuted, float(threshold), ends, regions)
        largest = np.zeros(len(batch))
        np.maximum.at(largest, draw, np.bincount(labels)[labels])
        return np.column_stack([np.abs(permuted).max(axis=1), largest])

    with workers(threads) as run:
        size = int(np.clip(BATCH_VALUES // len(r), 128, 512))
        peaks, null_size = np.vstack(
            [np.empty((0, 2)), *run(null_of, batches(range(permutations), size))]
        ).T

    _, edges, labels = _components(np.nan_to_num(r)[None], float(threshold), ends, regions)
    _, example, labels, sizes = np.unique(labels, True, True, True)
    order = np.argsort(-sizes, kind="stable")
    component = np.zeros(len(r), int)
    component[edges] = np.argsort(order)[labels] + 1
    t = t_from_r(r, design.df)
    p = 2 * special.stdtr(design.df, -np.abs(t))
    return EdgeResult(
        effect=r * length / (design.tested @ design.values),
        t=t,
        p=p,
        q=fdr(p),
        p_fwer=p_from_null(np.abs(r), peaks),
        component=component,
        component_sign=np.sign(r[edges[example[order]]]).astype(int),
        component_size=sizes[order],
        component_p=p_from_null(sizes[order], null_size),
        null_t=t_from_r(peaks, design.df),
        null_size=null_size,
    )


def _components(
    r: Array, threshold: float, ends: tuple[Array, ...], regions: int
) -> tuple[Array, Array, Array]:
    """The draw, edge and component of each edge past the threshold, from one graph for all."""
    draw, edge = np.divmod(np.flatnonzero(np.abs(r) >= threshold), r.shape[1])
    layer = (2 * draw + (r[draw, edge] < 0)) * regions
    nodes = 2 * len(r) * regions
    pairs = layer + ends[0][edge], layer + ends[1][edge]
    graph = sparse.coo_array((np.ones(len(edge), bool), pairs), shape=(nodes, nodes))
    return draw, edge, connected_components(graph, directed=False)[1][pairs[0]]
