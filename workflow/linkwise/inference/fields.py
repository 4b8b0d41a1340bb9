"""Random field theory for the field of all voxel pairs (Gong et al. 2018, 2.1.2 and 2.1.3)."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.polynomial.hermite_e import hermeval
from scipy import special

from linkwise.arrays import Array

ROUGHNESS = 4 * np.log(2)


def mask_resels(mask: Array, fwhm: Array) -> Array:
    """A mask's intrinsic volumes of order 0 to 3, in resels. ``fwhm`` is per axis, in voxels."""
    faces = [axes for order in range(4) for axes in combinations(range(3), order)]
    counts = {}
    for axes in faces:
        corners = mask.astype(bool)
        for axis in axes:
            corners = np.delete(corners, 0, axis) & np.delete(corners, -1, axis)
        counts[axes] = int(corners.sum())
    resels = np.zeros(4)
    for axes in faces:
        net = sum((-1) ** (len(f) - len(axes)) * counts[f] for f in faces if set(axes) <= set(f))
        if net:
            resels[len(axes)] += net / np.prod(fwhm[list(axes)])
    return resels


def ball_resels(radius: float) -> Array:
    """The intrinsic volumes of a continuous ball whose radius is given in FWHMs."""
    return np.array([1, 4 * radius, 2 * np.pi * radius**2, 4 / 3 * np.pi * radius**3])


def expected_euler(z: Array | float, resels: Array) -> Array:
    """The expected Euler characteristic above ``z`` on a region times itself.

    The sum counts ordered pairs and one tail, which equals unordered pairs and two tails.
    """
    z = np.asarray(z, dtype=float)
    volumes = np.convolve(resels, resels)
    orders = np.arange(1, 7)
    weights = volumes[1:] * ROUGHNESS ** (orders / 2) / (2 * np.pi) ** ((orders + 1) / 2)
    return volumes[0] * special.ndtr(-z) + hermeval(z, weights) * np.exp(-z * z / 2)


@dataclass(frozen=True)
class LinkField:
    """The two-tailed null field of all links. Without ``resels`` only Bonferroni applies."""

    voxels: int
    resels: Array | None

    @classmethod
    def of_mask(cls, mask: Array, fwhm: Array) -> "LinkField":
        """``fwhm`` is NaN along an axis without neighbours, and 0 along one that is not smooth."""
        known = fwhm[~np.isnan(fwhm)]
        smooth = len(known) > 0 and bool((known > 0).all())
        return cls(int(mask.sum()), mask_resels(mask, fwhm) if smooth else None)

    @property
    def links(self) -> int:
        return self.voxels * (self.voxels - 1) // 2

    def expected_links(self, z: Array | float) -> Array:
        return 2 * self.links * special.ndtr(-np.abs(z))

    def z_bonferroni(self, alpha: float) -> float:
        return float(-special.ndtri(alpha / (2 * self.links)))

    def z_rft(self, alpha: float) -> float:
        """The highest z at which the expected Euler characteristic equals ``alpha``."""
        if self.resels is None:
            return float("nan")
        grid = np.linspace(12, 0, 12_001)
        falling = np.maximum.accumulate(expected_euler(grid, self.resels))
        return float(np.interp(alpha, falling, grid))

    def z_peak(self, alpha: float) -> float:
        return float(np.fmin(self.z_rft(alpha), self.z_bonferroni(alpha)))

    def p_peak(self, z: Array) -> Array:
        """The smaller of the random field and the Bonferroni p-value."""
        p = np.minimum(self.expected_links(z), 1)
        if self.resels is None:
            return p
        # At low z the Euler characteristic oscillates, and bounds nothing.
        trusted = np.abs(z) > max(self.z_rft(1.0), 2.5)
        return np.where(trusted, np.minimum(p, expected_euler(np.abs(z), self.resels)), p)

    def p_cluster(self, sizes: Array, cdt: float) -> Array:
        """The chance of a cluster of at least each size; NaN where the theory has no answer."""
        if self.resels is None or (clusters := expected_euler(cdt, self.resels)) <= 0:
            return np.full(np.shape(sizes), np.nan)
        half_dimension = max(int(np.flatnonzero(self.resels).max()), 1)
        rate = special.gamma(half_dimension + 1) * clusters / self.expected_links(cdt)
        return -np.expm1(-clusters * np.exp(-((rate * sizes) ** (1 / half_dimension))))
