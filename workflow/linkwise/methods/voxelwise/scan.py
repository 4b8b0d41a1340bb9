"""All voxel-level statistics for a shard of the voxels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from linkwise.arrays import Array
from linkwise.compute.cohort import Cohort, LinkModel
from linkwise.compute.device import CPU, Device
from linkwise.compute.threads import WHOLE, Mapper, Shard, available_cores, batches, workers
from linkwise.inference.permutation import TIE
from linkwise.methods.voxelwise.gram import GramTests
from linkwise.methods.voxelwise.kernel import profiles_on_cpu
from linkwise.methods.voxelwise.profiles import Profiles, gtfce, profiles_on_device


@dataclass(frozen=True)
class VoxelScan:
    """Every array joins end to end across shards. The component test's statistic is -log p."""

    observed: Array
    """Voxels × statistics: the component test's −log p, MA, SOCS, gTFCE and MDMR."""
    exceeded: Array
    """Voxels × statistics: the permutations that reach the observed value."""
    maxima: Array
    """Parts × permutations × statistics: the largest value in each part of the voxels."""
    components: Array
    statistic: Array
    """F, or the logistic χ²."""
    by_site: Array
    """Voxels × sites: -log p of the F test."""
    combined: Array
    """Voxels × draws: Fisher's χ² over the sites."""


def concatenate(scans: Sequence[VoxelScan]) -> VoxelScan:
    joined = {name: np.concatenate([vars(scan)[name] for scan in scans]) for name in vars(scans[0])}
    return VoxelScan(**joined | {"maxima": joined["maxima"].max(axis=0, keepdims=True)})


def profile_blocks(
    cohort: Cohort,
    models: list[LinkModel],
    ma_z: float,
    rows: range,
    budget: int,
    device: Device,
    run: Mapper,
    threads: int,
) -> Iterator[Profiles]:
    if device.is_host:
        return profiles_on_cpu(cohort, models, ma_z, rows, budget, run, threads)
    return profiles_on_device(cohort, models, ma_z, rows, budget, device)


def scan_voxels(
    cohort: Cohort,
    models: list[LinkModel],
    sites: Sequence[Sequence[LinkModel]] = (),
    *,
    components: str | int | float = "average",
    test: str = "f",
    ma_z: float = 4.0,
    shard: Shard = WHOLE,
    memory_mb: int = 2000,
    threads: int | None = None,
    device: Device = CPU,
) -> list[VoxelScan]:
    """Test a shard of the voxels under each model. ``sites`` splits each model by site."""
    rows, budget = shard.of(cohort.voxels), device.budget(memory_mb * 2**20)
    threads = (threads or available_cores()) if device.is_host else 1
    tests = [
        [GramTests(device, m) for m in (model, *parts)]
        for model, parts in zip(models, sites or [()] * len(models))
    ]
    size = int(
        np.clip(
            budget // (64 * threads * bytes_of_tests(models)), 1, 32 if device.is_host else 1024
        )
    )

    def reduce(profiles: Profiles, index: int, part: range) -> VoxelScan:
        at, (whole, *by_site) = slice(part.start, part.stop), tests[index]
        gram, tally = profiles.gram[at, ...], profiles.tallies[index]
        found = whole.components(gram, components)
        values = np.stack(
            [
                found.surprise,
                device.get(tally.above[at, :]),
                device.get(tally.squares[at, :]),
                device.get(gtfce(device, tally.histogram[at, ...])),
                whole.distance(gram, profiles.sums[at, :], cohort.voxels - 1),
            ],
            axis=2,
        )
        statistic, observed = found.f[:, 0], values[:, 0].copy()
        if test == "logistic":
            statistic, observed[:, 0] = whole.logistic(found)
        surprises = np.array([site.components(gram, components).surprise for site in by_site])
        return VoxelScan(
            observed,
            np.sum(values[:, 1:] >= values[:, :1] * (1 - TIE), axis=1),
            values[:, 1:].max(axis=0, keepdims=True),
            found.count,
            statistic,
            surprises[..., 0].T if by_site else np.empty((len(part), 0)),
            2 * surprises.sum(axis=0).astype("f4") if by_site else np.empty((len(part), 0)),
        )

    results: list[list[VoxelScan]] = [[] for _ in models]
    with workers(threads) as run:
        for profiles in profile_blocks(cohort, models, ma_z, rows, budget, device, run, threads):
            for index, parts in enumerate(results):
                parts.append(
                    concatenate(
                        run(
                            partial(reduce, profiles, index),
                            batches(range(len(profiles.voxels)), size),
                        )
                    )
                )
            del profiles  # Freed before the next block is made.
    return [concatenate(parts) for parts in results if parts]


def bytes_of_tests(models: list[LinkModel]) -> int:
    """The largest array that the tests of one voxel make."""
    subjects = len(models[0].members)
    return 8 * max(subjects, 200) * max(subjects, *(model.draws for model in models))
