"""The shared group model: an intercept, one tested column and covariates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from linkwise.arrays import Array
from linkwise.errors import InputError, some
from linkwise.inference.permutation import shuffles

Covariates: TypeAlias = Mapping[str, ArrayLike] | ArrayLike | None
COLLINEAR = 1e-8


@dataclass(frozen=True)
class Design:
    """A design in the form that makes each test one inner product."""

    values: Array
    """The tested column as given."""
    tested: Array
    """The tested column without the covariates, scaled to length 1."""
    nuisance: Array
    """Orthonormal columns that span the intercept and the covariates."""
    blocks: Array

    @property
    def subjects(self) -> int:
        return len(self.tested)

    @property
    def df(self) -> int:
        return self.subjects - self.nuisance.shape[1] - 1

    def adjust(self, values: Array) -> Array:
        """Remove the intercept and covariates from the columns of ``values``."""
        return values - self.nuisance @ (self.nuisance.T @ values)

    def draws(self, permutations: int, seed: int, stream: str = "") -> Array:
        """The tested column, then its permutations, as unit rows free of the covariates.

        This is the Smith scheme of Winkler et al. (2014).
        """
        order = shuffles(self.blocks, range(permutations + 1), seed, stream)
        rows = self.adjust(self.tested[order].T).T
        length = np.linalg.norm(rows, axis=1, keepdims=True)
        return np.divide(rows, length, out=np.zeros_like(rows), where=length > COLLINEAR)


def make_design(
    tested: ArrayLike,
    covariates: Covariates = None,
    blocks: ArrayLike | None = None,
    name: str = "the tested column",
) -> Design:
    """Build a design, or refuse it with the columns at fault named."""
    values = _numbers(name, tested)
    if values.ndim != 1:
        raise InputError(f"{name} must hold one number per subject.")
    columns = encode(covariates, len(values))
    if len(values) < len(columns) + 3:
        raise InputError(
            f"{len(values)} subjects are too few for {len(columns) + 2} design columns. "
            "Add subjects or remove covariates."
        )
    basis = orthonormal_basis([*columns, (name, values)], len(values))
    labels = np.zeros(len(values)) if blocks is None else np.asarray(blocks)
    if labels.shape != values.shape:
        raise InputError(f"blocks has {labels.size} values for {len(values)} subjects.")
    codes = np.unique(labels, return_inverse=True)[1]
    if all(np.ptp(values[codes == code]) == 0 for code in range(codes.max() + 1)):
        raise InputError(
            f"{name} is constant within each of the blocks, so it cannot be permuted. "
            "Remove `blocks` or test another column."
        )
    return Design(values, basis[:, -1], basis[:, :-1], codes)


def encode(covariates: Covariates, subjects: int) -> list[tuple[str, Array]]:
    """Named numeric columns. Text becomes an indicator for each level but the first."""
    if covariates is None:
        return []
    if not isinstance(covariates, Mapping):
        matrix = np.asarray(covariates)
        stacked = matrix.reshape(len(matrix), -1).T
        covariates = {f"covariate {index + 1}": column for index, column in enumerate(stacked)}
    columns = []
    for name, given in covariates.items():
        column = np.asarray(given)
        if column.shape != (subjects,):
            raise InputError(f"{name} has {column.size} values for {subjects} subjects.")
        if column.dtype.kind in "USO":
            columns += [(name, (column == level) * 1.0) for level in np.unique(column)[1:]]
        else:
            columns.append((name, _numbers(name, column)))
    return columns


def orthonormal_basis(columns: list[tuple[str, Array]], subjects: int) -> Array:
    """Orthonormalise an intercept and ``columns`` in order; refuse a dependent column."""
    matrix = np.ones((subjects, len(columns) + 1)) / np.sqrt(subjects)
    for index, (name, column) in enumerate(columns, start=1):
        if np.ptp(column) == 0:
            raise InputError(f"the design is singular: {name} is the same for every subject.")
        centred = column - column.mean()
        matrix[:, index] = centred / np.linalg.norm(centred)
    basis, triangle = np.linalg.qr(matrix)
    for index, (name, _) in enumerate(columns, start=1):
        if index >= subjects or abs(triangle[index, index]) < COLLINEAR:
            weights = np.linalg.lstsq(matrix[:, 1:index], matrix[:, index])[0]
            others = dict.fromkeys(c[0] for c, w in zip(columns, weights) if abs(w) > 1e-6)
            raise InputError(
                f"the design is singular: {name} is determined by {some(others)}. "
                "Remove one of these columns."
            )
    return basis * np.sign(np.diag(triangle))


def _numbers(name: str, column: ArrayLike) -> Array:
    try:
        values = np.asarray(column, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numeric; code two groups as 0 and 1.") from None
    if not np.isfinite(values).all():
        raise InputError(f"{name} has missing or infinite values.")
    return values
