"""Groups formed by crossing factors, and the relabellings that test them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from linkwise.arrays import Array
from linkwise.errors import InputError, some
from linkwise.inference.design import Covariates, encode, orthonormal_basis
from linkwise.inference.permutation import shuffles
from linkwise.limits import refuse_above


@dataclass(frozen=True)
class Cells:
    levels: dict[str, list[str]]
    """Each factor's levels, the reference first."""
    codes: Array
    """Subjects × factors, as positions in ``levels``."""
    occupied: Array
    """The cells that have subjects, as cells × factors."""
    members: Array
    """Each subject's row of ``occupied``."""
    covariates: Array
    """Subjects × covariate columns."""
    covariate_names: list[str]
    blocks: Array

    @property
    def labels(self) -> list[list[str]]:
        return [[ls[at] for ls, at in zip(self.levels.values(), cell)] for cell in self.occupied]

    def strata(self, factor: int | None) -> Array:
        """What stays fixed while one factor is shuffled, or while all are shuffled together."""
        others: Iterable[Array] = [] if factor is None else np.delete(self.codes, factor, axis=1).T
        return np.unique(np.column_stack([self.blocks, *others]), axis=0, return_inverse=True)[1]

    def relabelled(self, factor: int | None, draw: int, seed: int) -> Array:
        """``members`` after one permutation. Every cell keeps its size."""
        return self.members[shuffles(self.strata(factor), [draw], seed, str(factor))[0]]

    def movable(self, factor: int | None) -> bool:
        strata = self.strata(factor)
        return len(set(zip(strata, self.members))) > strata.max() + 1

    def refuse_unmovable(self, separately: bool) -> None:
        for factor, name in enumerate(self.levels) if separately else [(None, some(self.levels))]:
            if not self.movable(factor):
                raise InputError(
                    f"{name} has one level, or is determined by the blocks and the other factors, "
                    "so it cannot be permuted. Change these, or set permutations: 0."
                )


def make_cells(
    factors: Mapping[str, ArrayLike],
    covariates: Covariates = None,
    blocks: ArrayLike | None = None,
    levels: Mapping[str, Sequence[str]] | None = None,
) -> Cells:
    """Cross the factors. Levels go in sorted order unless ``levels`` orders them."""
    columns = {name: np.asarray(values).astype(str).tolist() for name, values in factors.items()}
    ordered = {
        name: list((levels or {}).get(name) or sorted(set(v))) for name, v in columns.items()
    }
    codes = np.array([[ordered[name].index(x) for x in v] for name, v in columns.items()]).T
    occupied, members = np.unique(codes, axis=0, return_inverse=True)
    refuse_above("cells", len(occupied), some(factors))
    encoded = encode(covariates, len(codes))
    indicators = [(some(factors), (members == cell) * 1.0) for cell in range(1, len(occupied))]
    orthonormal_basis([*indicators, *encoded], len(codes))
    labels = np.zeros(len(codes)) if blocks is None else np.asarray(blocks)
    return Cells(
        ordered,
        codes,
        occupied,
        members,
        np.array([column for _, column in encoded]).reshape(len(encoded), len(codes)).T,
        [name for name, _ in encoded],
        np.unique(labels, return_inverse=True)[1],
    )
