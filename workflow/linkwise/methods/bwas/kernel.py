"""The link pass on the CPU."""

from collections.abc import Sequence

import numpy as np

from linkwise.arrays import Array
from linkwise.compute.cohort import Cohort, LinkModel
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
from linkwise.methods.bwas.survivors import LINK, LinkScan

STREAMED = 4 * PANEL
"""Column voxels read at a time."""


class Workspace:
    """One thread's tile, and all that the thread has found."""

    def __init__(self, models: list[LinkModel], voxels: int) -> None:
        subjects = len(models[0].members)
        self.z = aligned(tile_height(subjects, PANEL), subjects, PANEL)
        self.chunk = chunk_space(models)
        self.found = np.empty(4096, LINK)
        self.links: list[list[Array]] = [[np.empty(0, LINK)] for _ in models]
        self.draw_peaks = [np.zeros(model.draws, "f4") for model in models]
        self.voxel_peaks = [np.zeros(voxels + LANES, "f4") for _ in models]


def scan_on_cpu(
    cohort: Cohort,
    models: list[LinkModel],
    thresholds: Sequence[float],
    rows: range,
    budget: int,
    run: Mapper,
    threads: int,
) -> list[LinkScan]:
    """Hold as many row voxels as the budget allows, and stream the columns past them."""
    scratch = Scratch([Workspace(models, cohort.voxels) for _ in range(threads)])
    packed = [pack_model(model) for model in models]
    free = budget - threads * scratch.spaces[0].z.nbytes
    panels = free // (4 * PANEL * sum(cohort.ranks))
    width = int(np.clip(panels // 4 * PANEL, PANEL, STREAMED))
    height = max(panels * PANEL - width, PANEL)
    held, streamed = Panels(cohort, min(height, len(rows)), ROWS), Panels(cohort, width, COLUMNS)

    def visit(pair: tuple[tuple[range, Array], tuple[range, Array]]) -> None:
        (row_voxels, row_panel), (columns, column_panel) = pair
        with scratch.borrow() as space:
            for part in batches(row_voxels, len(space.z)):
                first = part.start - row_voxels.start
                fisher_tile(row_panel, first, len(part), column_panel, held.starts, space.z, 0)
                for index, model in enumerate(packed):
                    _collect(space, index, model, thresholds[index], part, columns)

    for block in batches(rows, height):
        held.load(block, run)
        for columns in batches(range(block.start, cohort.voxels), width):
            streamed.load(columns, run)
            run(visit, [(r, c) for r in held for c in streamed if r[0].start < c[0][-1]])

    spaces = scratch.spaces
    return [
        LinkScan(
            np.concatenate([links for space in spaces for links in space.links[index]]),
            np.max([space.draw_peaks[index] for space in spaces], axis=0),
            np.max([space.voxel_peaks[index][: cohort.voxels] for space in spaces], axis=0),
        )
        for index in range(len(models))
    ]


def _collect(
    space: Workspace, index: int, model: tuple, threshold: float, rows: range, columns: range
) -> None:
    peaks = space.draw_peaks[index], space.voxel_peaks[index]
    spans = rows.start, rows.stop, columns.start, columns.stop
    while True:
        count = _reduce_tile(
            space.z, spans, model, space.chunk, np.float32(threshold), peaks, space.found
        )
        if count <= len(space.found):
            break
        space.found = np.empty(2 * count, LINK)
    if count:
        space.links[index].append(space.found[:count].copy())


@inner_loop
def _reduce_tile(
    z: Array, spans: tuple, model: tuple, chunk: tuple, threshold: float, peaks: tuple, found: Array
) -> int:
    """Raise the peaks and list the survivors. Returns their count, even past ``found``'s end."""
    row_start, row_stop, column_start, column_stop = spans
    draw_peaks, voxel_peaks = peaks
    products, scale = chunk[1], chunk[2][0]
    bits = chunk[2][1].view(np.int32)
    magnitudes = chunk[2][1]
    nuisance, draws = model[2], model[3]
    count = 0
    for row in range(row_start, row_stop):
        for column in range(column_start, column_stop, LANES):
            if column + LANES <= row + 1:
                continue
            low, high = row + 1 - column, column_stop - column
            fit_chunk(z[row - row_start], column - column_start, low, high, model, chunk)
            for draw in range(draws):
                values = products[nuisance + draw]
                for lane in range(len(values)):
                    magnitudes[lane] = abs(values[lane] * scale[lane])
                # Non-negative floats sort as their bits do, and an integer maximum vectorises.
                largest = np.int32(0)
                for lane in range(len(bits)):
                    largest = max(largest, bits[lane])
                peak = np.int32(largest).view(np.float32)
                draw_peaks[draw] = max(draw_peaks[draw], peak)
                if draw == 0:
                    voxel_peaks[row] = max(voxel_peaks[row], peak)
                    ends = voxel_peaks[column:]
                    for lane in range(LANES):
                        ends[lane] = max(ends[lane], magnitudes[lane])
                if peak < threshold:
                    continue
                for lane in range(LANES):
                    if magnitudes[lane] >= threshold:
                        if count < len(found):
                            link = found[count]
                            link["draw"], link["first"], link["second"] = draw, row, column + lane
                            link["r"] = values[lane] * scale[lane]
                        count += 1
    return count
