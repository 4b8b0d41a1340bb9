"""The spatial basis, and the one pass over a scan that the model needs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from linkwise.arrays import Array, DeviceArray
from linkwise.compute.device import CPU, Device
from linkwise.errors import InputError

WIDTHS = {"gaussian": 0.5, "exponential": 0.5, "bisquare": 1.5}
"""The scale of each shape, in node spacings."""
REACH = 0.75
"""A node has support if a voxel lies within this many spacings of it."""
CHUNK = 1024


@dataclass(frozen=True)
class Basis:
    """Nodes at the centres of equal cells of a box, given by its first and last voxel."""

    low: Sequence[int]
    high: Sequence[int]
    nodes: Sequence[int]
    shape: str = "gaussian"
    width: float | None = None

    def _squared_offsets(self, places: Array, device: Device) -> list[DeviceArray]:
        """Along each axis, in node spacings; together they broadcast to voxels × the node grid."""
        extent = np.subtract(self.high, self.low) + 1
        counts = np.minimum(self.nodes, extent)
        position = (places - np.array(self.low) + 0.5) * counts / extent - 0.5
        x, y, z = (device.put((position[:, [a]] - np.arange(counts[a])) ** 2) for a in range(3))
        return [x[:, :, None, None], y[:, None, :, None], z[:, None, None, :]]

    def squared_distances(self, places: Array, device: Device = CPU) -> DeviceArray:
        """Voxels × nodes, in node spacings."""
        x, y, z = self._squared_offsets(places, device)
        return device.xp.reshape(x + y + z, (len(places), -1))

    def at(self, places: Array, device: Device = CPU) -> DeviceArray:
        xp, scale = device.xp, (self.width or WIDTHS[self.shape]) ** 2
        if self.shape == "gaussian":  # Separable. The cap keeps slow subnormal numbers out.
            x, y, z = (
                xp.exp(-xp.clip(offsets / scale, max=120.0) / 2)
                for offsets in self._squared_offsets(places, device)
            )
            return xp.reshape(x * y * z, (len(places), -1))
        squared = self.squared_distances(places, device) / scale
        return (
            xp.exp(-xp.sqrt(squared))
            if self.shape == "exponential"
            else xp.clip(1 - squared, min=0.0) ** 2
        )


@dataclass(frozen=True)
class Projection:
    """What is left of a scan Y, voxels × volumes, after its one pass."""

    projected: Array
    """Volumes × nodes: YᵀB."""
    total: float
    squares: float
    time: Array

    def __sub__(self, other: "Projection") -> "Projection":
        return Projection(
            self.projected - other.projected,
            self.total - other.total,
            self.squares - other.squares,
            self.time,
        )


def chunks(count: int) -> Iterator[slice]:
    return (slice(start, start + CHUNK) for start in range(0, max(count, 1), CHUNK))


def project(
    basis: Basis,
    places: Array,
    series: Array,
    time: Array,
    axes: Array | None = None,
    device: Device = CPU,
) -> Projection:
    """Project voxels × volumes, or voxels × coefficients on the orthogonal columns ``axes``."""
    xp, sums, squares, projected = device.xp, 0.0, 0.0, 0.0
    for part in chunks(len(places)):
        values = device.put(series[part], "float64")
        projected = projected + values.mT @ basis.at(places[part], device)
        sums, squares = sums + xp.sum(values, axis=0), squares + xp.sum(values * values, axis=0)
    axes = np.eye(len(time)) if axes is None else axes
    total, energy = np.sum(axes @ device.get(sums)), np.sum(axes**2, axis=0) @ device.get(squares)
    return Projection(axes @ device.get(projected), float(total), float(energy), time)


@dataclass(frozen=True)
class Frame:
    """Orthonormal coordinates for the basis on one mask."""

    whiten: Array
    """Nodes × dimensions: B times this has orthonormal columns. Dropped nodes have zero rows."""
    ones: Array
    """The constant image in those coordinates."""
    voxels: int

    @property
    def nodes(self) -> int:
        return int(np.count_nonzero(self.whiten.any(axis=1)))

    @classmethod
    def of(cls, basis: Basis, places: Array) -> "Frame":
        size = basis.at(places[:1]).shape[1]
        gram, sums, nearest = np.zeros((size, size)), np.zeros(size), np.full(size, np.inf)
        for part in chunks(len(places)):
            values = basis.at(places[part])
            gram, sums = gram + values.T @ values, sums + values.sum(axis=0)
            nearest = np.minimum(nearest, basis.squared_distances(places[part]).min(axis=0))
        supported = nearest <= REACH**2
        energies, vectors = np.linalg.eigh(gram[np.ix_(supported, supported)])
        distinct = energies > 1e-8 * energies[-1]
        if distinct.sum() > len(places) / 2:
            raise InputError(
                f"{distinct.sum()} basis nodes are too many for {len(places)} voxels. Use fewer "
                "nodes."
            )
        whiten = np.zeros((size, distinct.sum()))
        whiten[supported] = vectors[:, distinct] / np.sqrt(energies[distinct])
        return cls(whiten, sums @ whiten, len(places))

    def region_means(self, basis: Basis, places: Array, members: Array, regions: int) -> Array:
        """Regions × dimensions: each region's mean image; NaN for a region without voxels."""
        means = np.full((regions, self.whiten.shape[1]), np.nan)
        for region in np.unique(members[members >= 0]):
            means[region] = basis.at(places[members == region]).mean(axis=0) @ self.whiten
        return means
