"""Stage 1: a region's local field, and the summary through which it enters every pair.

A region's covariance is σ²D, with D = C ⊗ B + I, and is diagonal in the eigenvectors of the
spatial kernel C and the temporal kernel B. Parameters are the logs of φ, k, τ and, for the
robust model, a nugget in B.
"""

from collections.abc import Sequence

import numpy as np

from linkwise.arrays import Array, DeviceArray
from linkwise.compute.device import Device
from linkwise.methods.reml.kernels import gaussian, log_determinant, matern, total
from linkwise.methods.reml.newton import minimise
from linkwise.methods.reml.records import Reduced, Voxels

START = np.log([0.6, 1.0, 0.6, 0.5])
LOW = np.log([0.01, 1e-4, 0.02, 1e-4])
HIGH = np.log([10.0, 1e5, 6.0])
ROBUST_HIGH = np.log([10.0, 10.0, 1.5, 10.0])
"""The noise variance stays off zero, and a field that is white in time is left to the nugget."""


class Batch:
    """Regions on a device, padded to one size with voxels that are zero and uncoupled."""

    def __init__(self, device: Device, regions: Sequence[Voxels], time: Array, order: str) -> None:
        self.device, self.order = device, order
        self.sizes = np.array([len(region.series) for region in regions])
        self.levels = np.array([region.series.mean() for region in regions])
        size = self.sizes.max()
        series, places = (
            np.zeros((len(regions), size, len(time))),
            np.zeros((len(regions), size, 3)),
        )
        for at, region in enumerate(regions):
            series[at, : self.sizes[at]] = region.series - self.levels[at]
            places[at, : self.sizes[at]] = region.places
        self.series = device.put(series)
        self.present = device.put(np.arange(size) < self.sizes[:, None], "float64")
        self.distances = device.put(np.linalg.norm(places[:, :, None] - places[:, None], axis=-1))
        self.lags = device.put(np.subtract.outer(time, time), "float64") ** 2


class Rotated:
    """Some regions of a batch at given parameters, in the eigenvectors of their kernels."""

    def __init__(self, batch: Batch, theta: Array, which: Array) -> None:
        self.device, self.sizes, self.levels = batch.device, batch.sizes[which], batch.levels[which]
        xp, at = batch.device.xp, batch.device.put(which)
        phi, k, tau, *nugget = (self.device.put(np.exp(x))[:, None, None] for x in theta.T)
        present = xp.take(batch.present, at, axis=0)[:, :, None]
        kernels = matern(xp, phi * xp.take(batch.distances, at, axis=0), batch.order)
        spatial, self.spatial_slope = (kernel * (present * present.mT) for kernel in kernels)
        temporal, temporal_slope = gaussian(xp, tau**2 * batch.lags)
        across, self.space = xp.linalg.eigh(spatial)
        along, self.time = xp.linalg.eigh(temporal)
        self.across = xp.clip(across, min=0.0)[:, :, None]
        smooth = k * xp.clip(along, min=0.0)[:, None, :]
        self.along = smooth + sum(nugget)
        self.identity = self.device.put(np.eye(smooth.shape[2]))
        self.temporal_slopes = [
            smooth * self.identity,
            k * (self.time.mT @ temporal_slope @ self.time),
            *(value * self.identity for value in nugget),
        ]
        self.series = self.space.mT @ xp.take(batch.series, at, axis=0) @ self.time
        self.inverse = 1 / (1 + self.across * self.along)
        ones = self.space.mT @ present
        self.weights = ones * self.inverse
        self.precision = xp.sum(ones * self.weights, axis=1, keepdims=True)
        self.mean = self._gather(self.series) / self.precision
        self.log_determinant = -total(xp, xp.log(self.inverse))

    def _gather(self, field: DeviceArray) -> DeviceArray:
        return self.device.xp.sum(self.weights * field, axis=1, keepdims=True)

    def whitened(self, field: DeviceArray, mean: DeviceArray) -> DeviceArray:
        """D⁻¹ times the field without a mean series."""
        return self.inverse * field - self.weights * mean

    def slopes(self, spread: DeviceArray, scores: DeviceArray) -> tuple[DeviceArray, DeviceArray]:
        """Per parameter, tr(P dD) and dD times ``scores``, given the mean's covariance."""
        xp, h = self.device.xp, self.weights
        spatial = self.space.mT @ self.spatial_slope @ self.space
        own = xp.linalg.diagonal(spatial)[:, :, None] * self.inverse
        shared = xp.linalg.diagonal(spread)[:, None, :] * h * (spatial @ h)
        traces, moved = [total(xp, (own - shared) * self.along)], [spatial @ scores * self.along]
        own = xp.sum(self.across * self.inverse, axis=1, keepdims=True) * self.identity
        weight = own - spread * (h.mT @ (self.across * h))
        for slope in self.temporal_slopes:
            traces.append(total(xp, weight * slope))
            moved.append(self.across * (scores @ slope))
        return xp.stack(traces, axis=1), xp.stack(moved, axis=1)

    def objective(self, splines: Array | None) -> tuple[Array, Array, Array]:
        """Equation 2.17, its gradient and its average information. No splines: a free mean."""
        xp, get = self.device.xp, self.device.get
        if splines is None:
            spread, fixed = self.identity / self.precision, total(xp, xp.log(self.precision))
        else:
            basis = self.time.mT @ self.device.put(splines)
            normal = (basis.mT * self.precision) @ basis
            spread, fixed = basis @ xp.linalg.solve(normal, basis.mT), log_determinant(xp, normal)
        scores = self.whitened(self.series, self._gather(self.series) @ spread)
        traces, moved = self.slopes(spread, scores)
        count, parameters = traces.shape
        projected = [self.whitened(v, self._gather(v) @ spread) for v in xp.unstack(moved, axis=1)]
        flat = xp.reshape(moved, (count, parameters, -1))
        products = get(flat @ xp.reshape(xp.stack(projected, axis=1), flat.shape).mT)
        residual = get(total(xp, scores * self.series))
        pulls = get(total(xp, moved * scores[:, None, ...])) / residual[:, None]
        points = self.series.shape[2]
        df = self.sizes * points - (points if splines is None else splines.shape[1])
        curvature = products / residual[:, None, None] - pulls[:, :, None] * pulls[:, None, :]
        return (
            (get(self.log_determinant + fixed) + df * np.log(residual)) / 2,
            (get(traces) - df[:, None] * pulls) / 2,
            df[:, None, None] * curvature / 2,
        )

    def reduced(self) -> Reduced:
        xp, get = self.device.xp, self.device.get
        return Reduced(
            get(self.mean @ self.time.mT)[:, 0] + self.levels[:, None],
            get((self.time / self.precision) @ self.time.mT),
            get(total(xp, self.whitened(self.series, self.mean) * self.series)),
            get(self.log_determinant + total(xp, xp.log(self.precision))),
            self.sizes,
        )


def fit_regions(batch: Batch, splines: Array | None) -> tuple[Array, Array, Reduced]:
    """Parameters, convergence and summaries. With splines this is the paper's model."""
    count, size = len(batch.sizes), 4 if splines is None else 3
    theta, converged = minimise(
        lambda theta, which: Rotated(batch, theta, which).objective(splines),
        np.tile(START[:size], (count, 1)),
        LOW[:size],
        ROBUST_HIGH if splines is None else HIGH,
    )
    return theta, converged, Rotated(batch, theta, np.arange(count)).reduced()
