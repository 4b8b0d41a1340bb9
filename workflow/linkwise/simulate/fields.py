"""Scans from the low-rank model, drawn straight as their projections."""

import numpy as np

from linkwise.arrays import Array
from linkwise.methods.lowrank.basis import Basis, Frame, Projection, chunks
from linkwise.methods.lowrank.temporal import correlation_matrix
from linkwise.simulate.regions import root


def toeplitz(size: int, decay: float) -> Array:
    return decay ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


class LowrankWorld:
    """Data made with one basis and fitted with another, on a cube of voxels.

    Only the span of both bases and the constant image is simulated. The noise outside it enters
    a fit through its sum of squares alone, which is drawn as a χ². So the result is exact, and
    its cost does not depend on the number of voxels.
    """

    def __init__(self, side: int, true: Basis, fitted: Basis) -> None:
        places = np.indices([side] * 3).reshape(3, -1).T
        self.frame, gram = Frame.of(fitted, places), np.zeros(())
        for part in chunks(len(places)):
            columns = np.hstack(
                [np.ones((len(places[part]), 1)), fitted.at(places[part]), true.at(places[part])]
            )
            gram = gram + columns.T @ columns
        values, vectors = np.linalg.eigh(gram)
        coordinates = (vectors * np.sqrt(np.maximum(values, 0))).T[values > 1e-12 * values[-1]]
        self.ones, self.fitted, self.true = np.split(
            coordinates, [1, 1 + len(self.frame.whiten)], axis=1
        )

    def scans(
        self,
        random: np.random.Generator,
        means: Array,
        covariance: Array,
        volumes: int,
        ar: tuple[float, float],
        sigma2: float = 1,
    ) -> list[Projection]:
        time, scans = np.arange(volumes), []
        along, across = root(correlation_matrix(ar, time)), root(covariance) @ self.true.T
        for mean in means:
            signal = along @ random.standard_normal((volumes, len(covariance))) @ across
            scan = (
                mean * self.ones.T + signal + np.sqrt(sigma2) * random.standard_normal(signal.shape)
            )
            beyond = sigma2 * random.chisquare(volumes * (self.frame.voxels - scan.shape[1]))
            scans.append(
                Projection(
                    scan @ self.fitted,
                    float(np.sum(scan @ self.ones)),
                    np.sum(scan**2) + beyond,
                    time,
                )
            )
        return scans

    def error(self, truth: Array, estimate: Array) -> float:
        """The mean squared error of the voxels' covariance, for Ψ in the frame's coordinates."""
        axes = self.fitted @ self.frame.whiten
        return float(
            np.sum((self.true @ truth @ self.true.T - axes @ estimate @ axes.T) ** 2)
            / self.frame.voxels**2
        )
