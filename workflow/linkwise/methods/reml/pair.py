"""Stage 2: the likelihood of a pair of regions, in order 2M and for many pairs at once.

The two mean series have covariance S ⊗ A plus their noise, where S is 2 × 2 and A mixes the
temporal kernel H with the identity. So each derivative is a sum of twelve fixed terms: one
entry of a 2 × 2 matrix, times H, its slope or I. The device works on those twelve, and the
host mixes them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from linkwise.arrays import Array, DeviceArray
from linkwise.compute.device import Device
from linkwise.methods.reml.kernels import gaussian, log_determinant
from linkwise.methods.reml.newton import minimise
from linkwise.methods.reml.records import Reduced, noise_share

BOUNDS = {
    "paper": ([-5, np.log(0.02), -14, -14], [5, np.log(2), 16, 16]),
    "robust": ([-5, np.log(0.02), -9, -7, -7], [5, np.log(1.5), 9, 3, 3]),
}
"""Parameters are atanh ρ and log τ; then the logs of k and the nugget (paper), or the logit of
the nugget's share and the logs of both signals' standard deviations (robust)."""
MOST_NOISE = 0.9
"""The robust model scales a region's noise down to at most this share of its mean series."""
RHO_PENALTY, SIGNAL_PENALTY = 1.0, 1.0
"""The robust model subtracts these multiples of log(1 - ρ²) and of each log deviation."""


@dataclass(frozen=True)
class PairFits:
    z: Array
    """atanh ρ."""
    z_error: Array
    score: Array
    """The normal deviate of the score test of ρ = 0."""
    converged: Array


class Pairs:
    """A subject's regions on a device, ready to be paired."""

    def __init__(self, device: Device, regions: Reduced, time: Array, model: str) -> None:
        self.device, self.regions, self.model, self.points = device, regions, model, len(time)
        mean, noise = regions.mean - regions.mean.mean(axis=1, keepdims=True), regions.noise
        self.sigma2 = regions.residual / ((regions.voxels - 1) * self.points)
        self.variance = mean.var(axis=1, ddof=1)
        share = noise_share(regions)
        if model == "robust":
            mean = mean / np.sqrt(self.variance)[:, None]
            noise = (
                noise
                * (self.sigma2 / self.variance / np.maximum(share / MOST_NOISE, 1))[:, None, None]
            )
        self.unit = mean / np.linalg.norm(mean, axis=1, keepdims=True)
        # Centring removes the fixed means, as REML does. The constant put back keeps the
        # matrices invertible, and changes neither the likelihood nor any derivative.
        self.mean = device.put(mean)
        self.noise = self._centred(device.put(noise)) + 1 / self.points
        self.centring = device.put(np.eye(self.points) - 1 / self.points)
        self.lags = device.put(np.subtract.outer(time, time), "float64") ** 2
        self.signal = np.clip(1 - share, 0.1, 1)

    def _centred(self, matrices: DeviceArray) -> DeviceArray:
        xp = self.device.xp
        means = xp.mean(matrices, axis=-1, keepdims=True)
        return matrices - means - (means.mT - xp.mean(means, axis=-2, keepdims=True))

    def fit(self, pairs: Array) -> PairFits:
        """Fit the pairs × 2 regions."""
        low, high = map(np.array, BOUNDS[self.model])
        theta, converged = minimise(
            lambda theta, which: self.objective(theta, pairs[which]), self.start(pairs), low, high
        )
        return PairFits(theta[:, 0], *self.uncertainty(theta, pairs), converged)

    def start(self, pairs: Array) -> Array:
        r = np.sum(self.unit[pairs[:, 0]] * self.unit[pairs[:, 1]], axis=1)
        first = [np.arctanh(np.clip(r, -0.9, 0.9)), np.full(len(r), np.log(0.4))]
        if self.model == "robust":
            return np.column_stack([*first, np.zeros(len(r)), np.log(self.signal[pairs]) / 2])
        size = np.log((self.signal * self.variance / self.sigma2)[pairs].mean(axis=1) / 2)
        return np.column_stack([*first, size, size])

    def mixture(self, theta: Array) -> tuple[Array, Array]:
        """The weights of the twelve terms in the covariance, and in each of its derivatives."""
        rho, ones = np.tanh(theta[:, 0]), np.ones(len(theta))
        if self.model == "paper":
            smooth, white, deviations = *np.exp(theta[:, 2:].T), np.ones((len(theta), 2))
        else:
            smooth, white, deviations = (
                expit(-theta[:, 2]),
                expit(theta[:, 2]),
                np.exp(theta[:, 3:]),
            )
        scale = deviations[:, :, None] * deviations[:, None, :]
        apart = 1 - np.eye(2)
        signal = scale * (np.eye(2) + rho[:, None, None] * apart)

        def terms(matrix: Array, *weights: Array | float) -> Array:
            return np.column_stack([w * ones for w in weights])[:, :, None, None] * matrix[:, None]

        slopes = [
            terms(scale * apart * (1 - rho**2)[:, None, None], smooth, 0, white),
            terms(signal, 0, smooth, 0),
        ]
        if self.model == "paper":
            slopes += [terms(signal, smooth, 0, 0), terms(signal, 0, 0, white)]
        else:
            slopes.append(terms(signal, -smooth * white, 0, smooth * white))
            slopes += [terms(signal * np.add.outer(e, e), smooth, 0, white) for e in np.eye(2)]
        return terms(signal, smooth, 0, white), np.stack(slopes, axis=1).reshape(len(theta), -1, 12)

    def invert(self, theta: Array, pairs: Array) -> tuple[DeviceArray, DeviceArray, DeviceArray]:
        """The three temporal terms, the 2 × 2 blocks of the inverse, and the log-determinant."""
        xp, put = self.device.xp, self.device.put
        weights = put(self.mixture(theta)[0])[..., None, None]
        rate = put(np.exp(2 * theta[:, 1]))[:, None, None]
        kernel, slope = map(self._centred, gaussian(xp, rate * self.lags))
        first, cross, second = (
            weights[:, 0, p, q, ...] * kernel + weights[:, 2, p, q, ...] * self.centring
            for p, q in ((0, 0), (0, 1), (1, 1))
        )
        first += xp.take(self.noise, put(pairs[:, 0]), axis=0)
        first_inverse = xp.linalg.inv(first)
        gain = first_inverse @ cross
        second += xp.take(self.noise, put(pairs[:, 1]), axis=0) - cross @ gain
        second_inverse = xp.linalg.inv(second)
        corner = -gain @ second_inverse
        blocks = xp.stack(
            [first_inverse - corner @ gain.mT, corner, corner.mT, second_inverse], axis=1
        )
        temporal = xp.stack([kernel, slope, xp.broadcast_to(self.centring, kernel.shape)], axis=1)
        return temporal, blocks, log_determinant(xp, first) + log_determinant(xp, second)

    def scores(self, blocks: DeviceArray, pairs: Array) -> tuple[DeviceArray, DeviceArray]:
        """The pairs' series, and the inverse covariance times them: each pairs × 2 × M."""
        xp, shape = self.device.xp, (len(pairs), 2, self.points)
        series = xp.reshape(xp.take(self.mean, self.device.put(pairs.ravel()), axis=0), shape)
        parts = blocks @ xp.concat([series, series], axis=1)[..., None]
        return series, xp.sum(xp.reshape(parts, (len(pairs), 2, 2, self.points)), axis=2)

    def objective(self, theta: Array, pairs: Array) -> tuple[Array, Array, Array]:
        """Equation 2.25, or its robust form; its gradient; and its average information."""
        xp, get, count = self.device.xp, self.device.get, len(pairs)
        temporal, blocks, determinant = self.invert(theta, pairs)
        series, scores = self.scores(blocks, pairs)
        traces = get(xp.reshape(temporal, (count, 3, -1)) @ xp.reshape(blocks, (count, 4, -1)).mT)
        moved = scores[:, None, ...] @ temporal
        pulls = get(scores[:, None, ...] @ moved.mT)
        moved = xp.reshape(moved, (count, 1, 6, self.points))
        products = get(moved @ blocks @ moved.mT).reshape(count, 2, 2, 3, 2, 3, 2)
        products = products.transpose(0, 3, 1, 4, 5, 2, 6).reshape(count, 12, 12)
        slopes = self.mixture(theta)[1]
        traces, pulls = ((slopes @ x.reshape(count, 12, 1))[..., 0] for x in (traces, pulls))
        curvature = slopes @ products @ slopes.mT / 2
        squares, determinant = get(xp.sum(series * scores, axis=(1, 2))), get(determinant)
        if self.model == "robust":
            return _penalised(theta, (determinant + squares) / 2, (traces - pulls) / 2, curvature)
        df = self.regions.voxels[pairs].sum(axis=1) * self.points - 2
        squares = squares + self.regions.residual[pairs].sum(axis=1)
        determinant = determinant + self.regions.log_determinant[pairs].sum(axis=1)
        curvature -= pulls[:, :, None] * pulls[:, None, :] / (2 * squares[:, None, None])
        return (
            (determinant + 2 * np.log(self.points) + df * np.log(squares)) / 2,
            (traces - (df / squares)[:, None] * pulls) / 2,
            (df / squares)[:, None, None] * curvature,
        )

    def uncertainty(self, theta: Array, pairs: Array) -> tuple[Array, Array]:
        """The standard error of atanh ρ, and the score test of ρ = 0.

        A Wald test would lose the strongest pairs: the error of atanh ρ outgrows it near ±1.
        """
        # The ridge stands in for what the data cannot tell, such as τ in a white series.
        information = self.information(theta, pairs) + 1e-6 * np.eye(theta.shape[1])
        null = theta * (np.arange(theta.shape[1]) > 0)
        score = -self.objective(null, pairs)[1][:, 0] / np.sqrt(
            self.information(null, pairs)[:, 0, 0]
        )
        return np.sqrt(np.linalg.inv(information)[:, 0, 0]), score

    def information(self, theta: Array, pairs: Array) -> Array:
        """The expected information of all the pair's parameters."""
        xp, count = self.device.xp, len(pairs)
        temporal, blocks, _ = self.invert(theta, pairs)
        halves = blocks[:, None, ...] @ temporal[:, :, None, ...]
        left, right = (xp.reshape(x, (count, 12, -1)) for x in (halves, halves.mT))
        traces = self.device.get(left @ right.mT).reshape(count, 3, 2, 2, 3, 2, 2)
        traces = np.einsum("btspuqr->btpqurs", traces)
        slopes = self.mixture(theta)[1]
        return slopes @ traces.reshape(count, 12, 12) @ slopes.mT / 2


def _penalised(
    theta: Array, value: Array, gradient: Array, curvature: Array
) -> tuple[Array, Array, Array]:
    rho = np.tanh(theta[:, 0])
    value = value - RHO_PENALTY * np.log1p(-(rho**2)) - SIGNAL_PENALTY * theta[:, 3:].sum(axis=1)
    gradient[:, 0] += 2 * RHO_PENALTY * rho
    gradient[:, 3:] -= SIGNAL_PENALTY
    curvature[:, 0, 0] += 2 * RHO_PENALTY * (1 - rho**2)
    return value, gradient, curvature
