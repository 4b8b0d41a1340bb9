"""Fisher z tiles and their partial correlations, in the array API, for any device."""

from dataclasses import dataclass

import numpy as np

from linkwise.arrays import DeviceArray
from linkwise.compute.cohort import FLAT, Cohort, LinkModel
from linkwise.compute.device import Device


@dataclass(frozen=True)
class Block:
    """A span of voxels on a device, as subjects × voxels × dimensions, padded with zeros."""

    voxels: range
    series: DeviceArray

    @classmethod
    def load(cls, device: Device, cohort: Cohort, voxels: range) -> "Block":
        series = device.zeros(len(cohort.ranks), len(voxels), max(cohort.ranks), dtype="float32")
        for subject, rank in enumerate(cohort.ranks):
            series[subject, :, :rank] = device.put(cohort.read(subject, voxels), "float32")
        return cls(voxels, series)

    def within(self, voxels: range) -> slice:
        return slice(voxels.start - self.voxels.start, voxels.stop - self.voxels.start)

    def part(self, voxels: range) -> "Block":
        return Block(voxels, self.series[:, self.within(voxels), :])


def fisher_tile(device: Device, rows: Block, columns: Block) -> DeviceArray:
    """Subjects × row voxels × column voxels."""
    return device.fisher(rows.series @ device.xp.matrix_transpose(columns.series))


def tile_side(budget: int, floats_per_link: int) -> int:
    """The side of a square tile whose arrays and temporaries fit in ``budget`` bytes."""
    return int(np.clip(np.sqrt(budget / (4 * floats_per_link)), 8, 2048))


class DeviceModel:
    def __init__(self, device: Device, model: LinkModel) -> None:
        self.xp, self.nuisance = device.xp, model.nuisance
        self.weights, self.members = device.put(model.weights), device.put(model.members)

    def fit(self, z: DeviceArray, tested: DeviceArray) -> DeviceArray:
        """Draws × links partial correlations, which are zero where ``tested`` is false."""
        xp = self.xp
        centred = xp.reshape(z - z[:1, ...], (z.shape[0], -1))
        products = self.weights @ centred
        squares = self.members @ (centred * centred)
        residual = squares - xp.sum(products[: self.nuisance, :] ** 2, axis=0)
        tested = xp.reshape(tested, (-1,)) & (residual > FLAT * squares)
        scale = xp.astype(tested, xp.float32) / xp.sqrt(xp.where(tested, residual, 1.0))
        return products[self.nuisance :, :] * scale
