"""From subjects' matrices to cells, fits and differences."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from linkwise.arrays import Array
from linkwise.inference.cells import Cells
from linkwise.methods.jgl.penalty import make_penalty
from linkwise.methods.jgl.solver import JglFit, solve


@dataclass(frozen=True)
class Problem:
    correlations: Array
    """Subjects × the upper triangle without its diagonal, free of the covariates."""
    cells: Cells
    settings: dict[str, Any]
    """The keys of the config's ``jgl`` section."""
    networks: Sequence[str | None]
    """Of each region."""

    def means(self, members: Array) -> tuple[Array, Array]:
        """Each cell's mean correlation matrix, and its size. A member of -1 is left out."""
        inside = (members == np.arange(len(self.cells.occupied))[:, None]).astype(
            self.correlations.dtype
        )
        sizes, regions = inside.sum(axis=1), len(self.networks)
        means = np.zeros((len(inside), regions, regions))
        means[:, *np.triu_indices(regions, 1)] = (
            inside @ self.correlations / np.maximum(sizes, 1)[:, None]
        )
        means += means.mT + np.eye(regions)
        return _positive(means) if self.cells.covariates.size else means, sizes.astype(float)

    def fit(
        self,
        members: Array,
        penalties: Sequence[float],
        start: JglFit | None = None,
        tolerance: float = 1e-5,
    ) -> JglFit:
        """``penalties`` is the sparsity, then one similarity or one per factor."""
        (means, sizes), settings = self.means(members), self.settings
        kind, diagonal = settings["penalty"], settings["fuse_diagonal"]
        penalty = make_penalty(kind, penalties[0], penalties[1:], self.cells.occupied, diagonal)
        weights = sizes / sizes.mean() if settings["weights"] == "size" else np.ones(len(sizes))
        return solve(means, penalty, weights, start, tolerance, settings["max_iterations"])


def without_covariates(correlations: Array, covariates: Array) -> Array:
    """Bring every subject to the covariates' means. The labels play no part."""
    basis = np.linalg.qr(covariates - covariates.mean(axis=0))[0].astype(correlations.dtype)
    return correlations - basis @ (basis.T @ correlations)


def _positive(matrices: Array) -> Array:
    """Adjustment can leave negative eigenvalues: remove them, and restore the unit diagonal."""
    for matrix in matrices:
        try:
            np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            values, vectors = np.linalg.eigh(matrix)
            root = vectors * np.sqrt(np.maximum(values, 0))
            root /= np.linalg.norm(root, axis=1, keepdims=True)
            matrix[:] = root @ root.T
    return matrices


def differences(precision: Array, occupied: Array, factor: int) -> Array:
    """Levels × edges: each level minus the reference, averaged over the other factors' cells.

    Only cells that exist at both levels count; a level with none is NaN.
    """
    edges = precision[:, *np.triu_indices(precision.shape[1], 1)]
    row_of = {tuple(cell): row for row, cell in enumerate(occupied.tolist())}
    result = np.full((occupied[:, factor].max(), edges.shape[1]), np.nan)
    for level in range(1, len(result) + 1):
        pairs = [
            (row, row_of[reference])
            for cell, row in row_of.items()
            if cell[factor] == level
            and (reference := (*cell[:factor], 0, *cell[factor + 1 :])) in row_of
        ]
        if pairs:
            result[level - 1] = np.mean(
                [edges[row] - edges[reference] for row, reference in pairs], axis=0
            )
    return result
