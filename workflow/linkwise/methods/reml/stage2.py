"""Stage 2 for many pairs."""

import numpy as np

from linkwise.arrays import Array
from linkwise.compute.device import CPU, Device
from linkwise.compute.threads import batches, workers
from linkwise.methods.reml.pair import PairFits, Pairs
from linkwise.methods.reml.records import Stage1, Voxels

HOST_BATCH_BYTES = 2**21
"""The size of one stack of M × M matrices on the host, where it should stay in cache."""


def stage2(
    regions: Stage1,
    time: Array,
    pairs: Array,
    *,
    model: str = "robust",
    joint: tuple[dict[int, Voxels], str] | None = None,
    threads: int | None = None,
    device: Device = CPU,
) -> PairFits:
    """Fit the pairs × 2 regions. ``joint`` holds stage 1's voxels and the Matérn order."""
    z, error, score = np.full((3, len(pairs)), np.nan)
    result = PairFits(z, error, score, np.zeros(len(pairs), bool))
    possible = np.flatnonzero(~np.isnan(regions.voxels[pairs]).any(axis=1))
    if not len(possible):
        return result
    rows, renumbered = np.unique(pairs[possible], return_inverse=True)
    prepared = Pairs(device, regions.reduced(rows), time, model)

    def fit(span: range) -> None:
        at = slice(span.start, span.stop)
        if joint:
            from linkwise.methods.reml.joint import fit_jointly  # SciPy's optimisers load slowly.

            pair = pairs[possible[span.start]]
            fits = fit_jointly(
                [joint[0][row] for row in pair], regions.theta[pair, :3], time, joint[1]
            )
        else:
            fits = prepared.fit(renumbered[at])
        for name, values in vars(fits).items():
            getattr(result, name)[possible[at]] = values

    stack = HOST_BATCH_BYTES if device.is_host else device.budget(2**30) // 60
    with workers(threads if device.is_host else 1) as run:
        run(
            fit,
            batches(range(len(possible)), 1 if joint else max(stack // (8 * len(time) ** 2), 1)),
        )
    return result
