"""The penalty's proximal step, exact for any graph of cells."""

import numpy as np

from linkwise.arrays import Array
from linkwise.compute.jit import compiled


@compiled
def shrink(values: Array, steps: Array, diagonal: Array, penalty: tuple) -> Array:
    """The proximal point of each column of cells × entries, at that entry's step.

    Fusion comes first and soft thresholding second, which is exact for their sum.
    """
    sparsity, group, fusion, fuse_diagonal = penalty
    cells, entries = values.shape
    result, x = np.zeros((cells, entries)), np.empty(cells)
    work = np.empty((cells, cells)), np.empty(cells), np.empty((3, cells), np.int64)
    fused = fusion.max() > 0
    for entry in range(entries):
        threshold, largest = 0.0 if diagonal[entry] else sparsity * steps[entry], 0.0
        for cell in range(cells):
            x[cell] = values[cell, entry]
            largest = max(largest, abs(x[cell]))
        if largest <= threshold:
            continue
        if fused and (fuse_diagonal or not diagonal[entry]):
            _fuse(x, fusion, steps[entry], 1e-13 * largest, work)
        squares = 0.0
        for cell in range(cells):
            x[cell] = np.sign(x[cell]) * max(abs(x[cell]) - threshold, 0.0)
            squares += x[cell] * x[cell]
        factor = 1.0
        if group > 0 and squares > 0 and not diagonal[entry]:
            factor = max(1 - group * steps[entry] / np.sqrt(squares), 0.0)
        for cell in range(cells):
            result[cell, entry] = factor * x[cell]
    return result


@compiled
def _fuse(x: Array, fusion: Array, step: float, tiny: float, work: tuple) -> None:
    """Minimise ½‖y - x‖² + step Σ fusion |yᵢ - yⱼ| in place, by splitting at minimum cuts.

    A set of cells takes its mean if flows within the edges' capacities can level it. If not,
    the cells still reachable from a surplus lie above the rest, and each side is solved alone.
    """
    capacity, surplus, (part, parent, queue) = (
        work[0],
        work[1],
        (work[2][0], work[2][1], work[2][2]),
    )
    cells, current, parts = len(x), 0, 1
    for i in range(cells):
        part[i] = 0
    while current < parts:
        total, members = 0.0, 0
        for i in range(cells):
            if part[i] == current:
                total, members = total + x[i], members + 1
        for i in range(cells):
            surplus[i] = x[i] - total / members if part[i] == current else 0.0
            for j in range(cells):
                capacity[i, j] = step * fusion[i, j] if part[j] == current else 0.0
        above = _level(capacity, surplus, parent, queue, tiny)
        for i in range(cells):
            if above in (0, members) and part[i] == current:
                x[i] = total / members
            elif part[i] == current and parent[i] != -2:
                for j in range(cells):
                    if part[j] == current and parent[j] == -2:
                        x[i], x[j] = x[i] - step * fusion[i, j], x[j] + step * fusion[i, j]
                part[i] = parts
        if above in (0, members):
            current += 1
        else:
            parts += 1


@compiled
def _level(capacity: Array, surplus: Array, parent: Array, queue: Array, tiny: float) -> int:
    """Move surplus to deficits along shortest paths. Count the cells that a surplus still reaches.

    Those that it does not reach are left with a parent of -2.
    """
    while True:
        head, reached, sink = 0, 0, -1
        for i in range(len(surplus)):
            parent[i] = -2
            if surplus[i] > tiny:
                parent[i], queue[reached], reached = -1, i, reached + 1
        while head < reached and sink < 0:
            i, head = queue[head], head + 1
            for j in range(len(surplus)):
                if parent[j] == -2 and capacity[i, j] > tiny:
                    parent[j], queue[reached], reached = i, j, reached + 1
                    if surplus[j] < -tiny:
                        sink = j
        if sink < 0:
            return reached
        amount, j = -surplus[sink], sink
        while parent[j] >= 0:
            amount, j = min(amount, capacity[parent[j], j]), parent[j]
        amount = min(amount, surplus[j])
        surplus[j], surplus[sink], j = surplus[j] - amount, surplus[sink] + amount, sink
        while parent[j] >= 0:
            capacity[parent[j], j] -= amount
            capacity[j, parent[j]] += amount
            j = parent[j]
