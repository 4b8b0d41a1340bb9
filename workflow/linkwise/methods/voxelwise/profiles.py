"""What a pass gathers about each voxel's profile of Fisher z values, and the pass on a device."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from linkwise.arrays import Array, DeviceArray
from linkwise.compute.cohort import Cohort, LinkModel
from linkwise.compute.device import Device
from linkwise.compute.portable import Block, DeviceModel, fisher_tile, tile_side
from linkwise.compute.threads import batches
from linkwise.inference.tails import z_from_r

STEP, BINS = 0.1, 200
"""gTFCE sums over thresholds this far apart, up to a |z| of 20."""
NODES = 8192
"""Intervals of the table that turns |r| into |z|."""


@dataclass(frozen=True)
class Tally:
    """Per voxel and draw, over the voxel's links."""

    histogram: DeviceArray
    above: DeviceArray
    squares: DeviceArray


@dataclass(frozen=True)
class Profiles:
    voxels: range
    gram: DeviceArray
    """Voxels × subjects × subjects, of the profiles without their self-links."""
    sums: DeviceArray
    tallies: list[Tally]

    @classmethod
    def empty(cls, device: Device, voxels: range, models: list[LinkModel]) -> "Profiles":
        count, subjects = len(voxels), len(models[0].members)
        tallies = [
            Tally(
                device.zeros(count, model.draws, BINS, dtype="int32"),
                device.zeros(count, model.draws, dtype="int32"),
                device.zeros(count, model.draws),
            )
            for model in models
        ]
        return cls(
            voxels,
            device.zeros(count, subjects, subjects, dtype="float32"),
            device.zeros(count, subjects),
            tallies,
        )

    def add_products(self, device: Device, at: slice, z: DeviceArray) -> None:
        """``z`` is voxels × subjects × links."""
        self.gram[at, ...] += z @ z.mT
        ones = device.xp.ones_like(z[0, 0, :])
        self.sums[at, :] += device.xp.astype(z @ ones, device.xp.float64)


def bytes_per_voxel(models: list[LinkModel]) -> int:
    return 4 * len(models[0].members) ** 2 + sum((4 * BINS + 100) * model.draws for model in models)


def z_table(model: LinkModel) -> Array:
    return z_from_r(
        np.minimum(np.arange(NODES + 2) / NODES, 1 - 0.1 / NODES), model.design.df
    ).astype("f4")


def gtfce(device: Device, histogram: DeviceArray) -> DeviceArray:
    """Σ √s(h) h² Δh, where s(h) counts the links with |z| >= h."""
    xp = device.xp
    counts = xp.cumulative_sum(xp.flip(histogram, axis=-1), axis=-1, dtype=xp.float64)
    return xp.sqrt(counts) @ device.put((STEP * np.arange(BINS)[::-1]) ** 2 * STEP)


def profiles_on_device(
    cohort: Cohort, models: list[LinkModel], ma_z: float, rows: range, budget: int, device: Device
) -> Iterator[Profiles]:
    xp, subjects = device.xp, len(cohort.ranks)
    draws = max(len(model.weights) for model in models)
    side = tile_side(budget // 2, 4 * subjects + 10 * draws)
    height = max(budget // 2 // (bytes_per_voxel(models) + 4 * subjects * max(cohort.ranks)), 1)
    fitters = [(DeviceModel(device, model), device.put(z_table(model))) for model in models]
    for block in batches(rows, height):
        held, profiles = Block.load(device, cohort, block), Profiles.empty(device, block, models)
        for span in batches(range(cohort.voxels), side):
            columns = Block.load(device, cohort, span)
            for part in batches(block, side):
                at = held.within(part)
                others = device.arange(part.start, part.stop)[:, None] != device.arange(
                    span.start, span.stop
                )
                z = xp.where(others, fisher_tile(device, held.part(part), columns), 0.0)
                profiles.add_products(device, at, xp.permute_dims(z, (1, 0, 2)))
                for (model, table), tally in zip(fitters, profiles.tallies):
                    r = xp.reshape(model.fit(z, others), (-1, len(part), len(span)))
                    size = _interpolate(device, table, xp.permute_dims(r, (1, 0, 2)))
                    bins = xp.reshape(
                        xp.astype(xp.clip(size / STEP, max=BINS - 1.0), xp.int32), (-1, len(span))
                    )
                    tally.histogram[at, ...] += xp.reshape(
                        device.histograms(bins, BINS), (len(part), -1, BINS)
                    )
                    tally.above[at, :] += xp.sum(
                        xp.astype(size >= ma_z, xp.int32), axis=2, dtype=xp.int32
                    )
                    tally.squares[at, :] += xp.sum(size * size, axis=2, dtype=xp.float64)
        yield profiles


def _interpolate(device: Device, table: DeviceArray, r: DeviceArray) -> DeviceArray:
    xp = device.xp
    place = xp.reshape(xp.clip(xp.abs(r), max=1.0) * NODES, (-1,))
    node = xp.astype(place, xp.int64)
    low = xp.take(table, node)
    return xp.reshape(low + (place - xp.floor(place)) * (xp.take(table, node + 1) - low), r.shape)
