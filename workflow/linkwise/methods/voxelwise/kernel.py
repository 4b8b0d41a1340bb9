"""The pass over voxels' profiles on the CPU."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from linkwise.arrays import Array
from linkwise.compute.cohort import Cohort, LinkModel
from linkwise.compute.device import CPU
from linkwise.compute.jit import inner_loop
from linkwise.compute.simd import COLUMNS, LANES, ROWS
from linkwise.compute.threads import Mapper, batches
from linkwise.compute.tiles import (
    PANEL,
    Panels,
    Scratch,
    aligned,
    chunk_space,
    fisher_tile,
    fit_chunk,
    pack_model,
    tile_height,
)
from linkwise.methods.voxelwise.profiles import (
    BINS,
    NODES,
    STEP,
    Profiles,
    bytes_per_voxel,
    z_table,
)

STREAMED = 2 * PANEL
"""Column voxels per tile: enough for the Gram products to run at speed."""


def profiles_on_cpu(
    cohort: Cohort,
    models: list[LinkModel],
    ma_z: float,
    rows: range,
    budget: int,
    run: Mapper,
    threads: int,
) -> Iterator[Profiles]:
    """Hold as many voxels' profiles as the budget allows, and stream all voxels past them."""
    subjects, series_bytes = len(cohort.ranks), 4 * sum(cohort.ranks)
    step = min(tile_height(subjects, STREAMED), PANEL // 2)
    scratch = Scratch(
        [(aligned(step, subjects, STREAMED), chunk_space(models)) for _ in range(threads)]
    )
    packed = [(pack_model(model), z_table(model)) for model in models]
    free = budget - threads * scratch.spaces[0][0].nbytes - (STREAMED + PANEL) * series_bytes
    height = max(free // (bytes_per_voxel(models) + series_bytes), 12)
    held, streamed = Panels(cohort, min(height, len(rows)), ROWS), Panels(cohort, STREAMED, COLUMNS)

    def visit(profiles: Profiles, task: tuple[range, Array, int]) -> None:
        (part, row_panel, first), columns = task, streamed.voxels
        at = slice(part.start - held.voxels.start, part.stop - held.voxels.start)
        with scratch.borrow() as (z, chunk):
            for span, panel in streamed:
                fisher_tile(
                    row_panel, first, len(part), panel, held.starts, z, span.start - columns.start
                )
            for voxel in range(max(part.start, columns.start), min(part.stop, columns.stop)):
                z[voxel - part.start, :, voxel - columns.start] = 0
            profiles.add_products(CPU, at, z[: len(part), :, : len(columns)])
            for (model, table), tally in zip(packed, profiles.tallies):
                sums = tally.histogram[at], tally.above[at], tally.squares[at]
                _tally_tile(z, len(columns), model, chunk, table, np.float32(ma_z), sums)

    for block in batches(rows, height):
        held.load(block, run)
        profiles = Profiles.empty(CPU, block, models)
        tasks = [
            (p, panel, p.start - span.start) for span, panel in held for p in batches(span, step)
        ]
        for columns in batches(range(cohort.voxels), STREAMED):
            streamed.load(columns, run)
            run(partial(visit, profiles), tasks)
        yield profiles
        del profiles


@inner_loop
def _tally_tile(
    z: Array, width: int, model: tuple, chunk: tuple, table: Array, ma_z: float, sums: tuple
) -> None:
    histogram, above, squares = sums
    products, scale, sizes = chunk[1], chunk[2][0], chunk[2][1]
    nuisance, draws = model[2], model[3]
    for row in range(len(histogram)):
        for column in range(0, width, LANES):
            fit_chunk(z[row], column, 0, width - column, model, chunk)
            for draw in range(draws):
                values, counts = products[nuisance + draw], histogram[row, draw]
                energy, passing = np.float32(0), np.int32(0)
                for lane in range(len(sizes)):
                    place = min(abs(values[lane] * scale[lane]), np.float32(1)) * np.float32(NODES)
                    node = np.uint32(place)
                    low = table[node]
                    sizes[lane] = low + (place - np.float32(node)) * (
                        table[node + np.uint32(1)] - low
                    )
                for lane in range(len(sizes)):
                    energy += sizes[lane] * sizes[lane]
                    passing += sizes[lane] >= ma_z
                for lane in range(len(sizes)):
                    counts[
                        np.uint32(min(sizes[lane] * np.float32(1 / STEP), np.float32(BINS - 1)))
                    ] += 1
                squares[row, draw] += energy
                above[row, draw] += passing
