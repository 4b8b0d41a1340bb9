"""The voxel-level kernels and the edge test."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from linkwise.bench.timing import Figure, against_sgemm, side_by_side, timed, traced
from linkwise.compute.cohort import LinkModel, MemoryCohort
from linkwise.compute.device import CPU, choose_device
from linkwise.compute.threads import Shard, available_cores, batches, workers
from linkwise.inference.design import make_design
from linkwise.methods.bwas.scan import scan_links
from linkwise.methods.edges.test import edge_test
from linkwise.methods.voxelwise.gram import GramTests
from linkwise.methods.voxelwise.scan import profile_blocks

SUBJECTS, VOLUMES = 120, 150


def noise(voxels: int, subjects: int = SUBJECTS) -> MemoryCohort:
    random = np.random.default_rng(0)
    series = (random.standard_normal((voxels, VOLUMES), "f4") for _ in range(subjects))
    return MemoryCohort([rows / np.linalg.norm(rows, axis=1, keepdims=True) for rows in series])


def link_model(permutations: int, subjects: int = SUBJECTS) -> LinkModel:
    design = make_design(
        np.arange(subjects) % 2, np.random.default_rng(0).normal(size=(subjects, 2))
    )
    return LinkModel.of(design, range(subjects), subjects, permutations, 1)


def plain_numpy(cohort: MemoryCohort, model: LinkModel) -> float:
    """The same pass in plain NumPy on 512-voxel tiles, keeping only the largest |r|."""
    series, largest = np.array(cohort.series), 0.0
    for rows in range(0, cohort.voxels, 512):
        for columns in range(rows, cohort.voxels, 512):
            r = series[:, rows : rows + 512] @ series[:, columns : columns + 512].mT
            z = np.arctanh(np.clip(r, -0.999999, 0.999999, out=r), out=r).reshape(SUBJECTS, -1)
            z -= z.mean(axis=0)
            products = model.weights @ z
            residual = np.einsum("sl,sl->l", z, z) - np.sum(products[: model.nuisance] ** 2, axis=0)
            peaks = np.abs(products[model.nuisance :] / np.sqrt(np.maximum(residual, 1e-6))).max(
                axis=1
            )
            largest = max(largest, peaks[0])
    return largest


def links(device: str) -> Iterator[Figure]:
    scan = partial(scan_links, cdt=5.0, device=choose_device(device))
    scan(noise(256), [link_model(0)])  # Compiles.
    for voxels, permutations in ((6144, 0), (3072, 500)):
        cohort, model = noise(voxels), link_model(permutations)
        flops = SUBJECTS * voxels * (voxels - 1) * (VOLUMES + permutations)
        what = f"link kernel, {voxels:,} voxels, {permutations} permutations"
        figure = against_sgemm(what, partial(scan, cohort, [model]), flops)
        yield figure
        yield Figure(
            what, figure.seconds, "plain NumPy", timed(partial(plain_numpy, cohort, model))
        )


def memory(device: str) -> Iterator[Figure]:
    """A shard of the same size under the same budget, in brains of three sizes."""
    model, budget = link_model(0), 200
    scan_links(noise(256), [model], 5.0)
    for voxels in (4096, 8192, 16_384):
        scan = partial(scan_links, noise(voxels), [model], 5.0, memory_mb=budget)
        seconds, peak = traced(partial(scan, shard=Shard(0, voxels // 4096)))
        note = f"{peak:.0f} MB at peak, {peak / budget:.2f} of the budget"
        yield Figure(
            f"one shard of {voxels:,} voxels ({voxels * SUBJECTS * VOLUMES // 2**18} MB of series)",
            seconds,
            note=note,
        )


def voxelwise(device: str) -> Iterator[Figure]:
    """Correlations and Gram matrices take 2 × voxels² × subjects × (volumes + subjects) flops."""
    chosen, threads = choose_device(device), available_cores()

    def gather(cohort: MemoryCohort, permutations: int) -> list:
        with workers(threads) as run:
            return list(
                profile_blocks(
                    cohort,
                    [link_model(permutations)],
                    4.0,
                    range(cohort.voxels),
                    2**31,
                    chosen,
                    run,
                    threads,
                )
            )

    gather(noise(256), 0)
    cohort, small = noise(3072), noise(1024)
    yield against_sgemm(
        "voxelwise profiles, 3,072 voxels",
        partial(gather, cohort, 0),
        2 * 3072**2 * SUBJECTS * (VOLUMES + SUBJECTS),
    )
    without, with_them = side_by_side(
        partial(gather, small, 0), partial(gather, small, 500), rounds=1
    )
    yield Figure(
        "  500 permutations more, 1,024 voxels", with_them - without, "the profiles alone", without
    )
    tests, gram = GramTests(CPU, link_model(0)), chosen.get(gather(small, 0)[0].gram)
    with workers(threads) as run:
        seconds = timed(
            lambda: run(
                lambda at: tests.components(gram[at], "average"), batches(range(len(gram)), 32)
            )
        )
    yield Figure("  eigendecompositions, per 1,000 voxels", 1000 * seconds / len(gram))


def edges(device: str) -> Iterator[Figure]:
    from nilearn.mass_univariate import permuted_ols

    random, upper = np.random.default_rng(0), np.triu_indices(110, 1)
    matrices, covariates, group = (
        random.normal(size=(158, 110, 110)),
        random.normal(size=(158, 4)),
        np.arange(158) % 2.0,
    )
    ours, theirs = side_by_side(
        lambda: edge_test(matrices, group, covariates, permutations=2000),
        lambda: permuted_ols(
            group[:, None], matrices[:, *upper], covariates, n_perm=2000, n_jobs=-1, random_state=0
        ),
        rounds=1,
    )
    yield Figure(
        "edges, 158 subjects, 110 regions, 2,000 permutations", ours, "nilearn permuted_ols", theirs
    )


def scaling(device: str) -> Iterator[Figure]:
    """Time and memory at ten times the subjects, the links and the regions."""

    def link_pass(subjects: int, voxels: int) -> Callable[[], object]:
        return partial(
            scan_links, noise(voxels, subjects), [link_model(0, subjects)], 5.0, memory_mb=500
        )

    def edge_pass(regions: int) -> Callable[[], object]:
        return partial(
            edge_test,
            np.random.default_rng(0).normal(size=(120, regions, regions)),
            np.arange(120) % 2,
            permutations=1000,
        )

    scan_links(noise(256), [link_model(0)], 5.0)
    cases = {
        "links, 60 to 600 subjects (work ×10)": (link_pass(60, 2304), link_pass(600, 2304)),
        "links, 2,304 to 7,296 voxels (work ×10)": (link_pass(120, 2304), link_pass(120, 7296)),
        "edges, 60 to 600 regions (work ×100)": (edge_pass(60), edge_pass(600)),
    }
    for what, works in cases.items():
        (before, less), (seconds, more) = map(traced, works)
        yield Figure(what, seconds, "the smaller", before, f"{less:.0f} to {more:.0f} MB")
