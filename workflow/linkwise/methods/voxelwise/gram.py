"""The tests that need only a voxel's subjects × subjects Gram matrix."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from linkwise.arrays import Array, DeviceArray
from linkwise.compute.cohort import LinkModel
from linkwise.compute.device import Device
from linkwise.inference.tails import log_beta_cdf

TRACY_WIDOM_95 = 0.9793


def count_components(values: Array, rule: str | int | float) -> Array:
    """How many of each row's descending eigenvalues to keep: at least one, and never all."""
    values = np.where(values > 1e-6 * values[:, :1], values, 0)
    if rule == "average":
        count = np.sum(values > values.mean(axis=1, keepdims=True), axis=1)
    elif rule == "sequential":
        count = _significant_rank(values)
    elif isinstance(rule, int):
        count = np.full(len(values), rule)
    else:
        count = 1 + np.sum(
            np.cumsum(values, axis=1) < rule * values.sum(axis=1, keepdims=True), axis=1
        )
    return np.clip(np.minimum(count, np.count_nonzero(values, axis=1)), 1, values.shape[1] - 1)


def _significant_rank(values: Array) -> Array:
    """Test each eigenvalue as the largest of those left, against the Tracy–Widom law.

    Links are correlated, so their effective number is estimated from those eigenvalues' spread.
    """
    left = np.arange(values.shape[1], 0, -1)
    total, squares = (np.cumsum(v[:, ::-1], axis=1)[:, ::-1] for v in (values, values**2))
    with np.errstate(divide="ignore", invalid="ignore"):
        links = np.maximum(
            (left + 2) * total**2 / (left * squares - total**2) * (left - 1) / left, 2
        )
        # The spread is that of the eigenvalues below the tested one, which would mask itself.
        links = np.roll(links, -1, axis=1)
        edge = np.sqrt(links - 1) + np.sqrt(left)
        spread = edge * (1 / np.sqrt(links - 1) + 1 / np.sqrt(left)) ** (1 / 3)
        stands_out = (left * values / total * links - edge**2) / spread > TRACY_WIDOM_95
    # Strong components below a weaker-looking one can hide it, so the last to stand out counts.
    half = np.arange(1, values.shape[1] // 2 + 1)
    return np.max(stands_out[:, : len(half)] * half, axis=1)


@dataclass(frozen=True)
class Components:
    count: Array
    f: Array
    """Voxels × draws."""
    surprise: Array
    """-log p of each F."""
    vectors: DeviceArray


class GramTests:
    """One design's tests, in the n - q dimensions that its covariates leave."""

    def __init__(self, device: Device, model: LinkModel) -> None:
        self.device, self.model, design = device, model, model.design
        self.complement = np.linalg.qr(design.nuisance, "complete")[0][:, model.nuisance :]
        self.rank, self.subjects = self.complement.shape[1], device.put(model.subjects)
        self.axes = device.put(self.complement)
        self.draws = device.put(model.weights[model.nuisance :, model.subjects] @ self.complement)

    def _own(self, gram: DeviceArray) -> DeviceArray:
        xp = self.device.xp
        return xp.astype(
            xp.take(xp.take(gram, self.subjects, axis=1), self.subjects, axis=2), xp.float64
        )

    def components(self, gram: DeviceArray, rule: str | int | float) -> Components:
        """The F test of the adjusted phenotype on the leading principal components."""
        xp, get = self.device.xp, self.device.get
        values, vectors = xp.linalg.eigh(self.axes.mT @ self._own(gram) @ self.axes)
        count = count_components(get(values)[:, ::-1], rule)
        kept = self.device.put(np.arange(count.max())[::-1] < count[:, None, None], "float64")
        vectors = vectors[:, :, self.rank - int(count.max()) :] * kept
        explained = np.clip(get(xp.sum((self.draws @ vectors) ** 2, axis=2)), 0, 1 - 1e-12)
        k, rest = count[:, None], self.rank - count[:, None]
        f = explained / (1 - explained) * rest / k
        return Components(count, f, -log_beta_cdf(rest / 2, k / 2, 1 - explained), vectors)

    def distance(self, gram: DeviceArray, sums: DeviceArray, links: int) -> Array:
        """The pseudo-F of Shehzad et al. (2014), on the distances √(2 - 2r) between profiles."""
        xp = self.device.xp
        sums = xp.take(sums, self.subjects, axis=1)[:, :, None]
        centred = self._own(gram) - sums * sums.mT / links
        scale = xp.sqrt(xp.clip(xp.linalg.diagonal(centred), min=1e-30))[:, :, None]
        gower = self.axes.mT @ (centred / (scale * scale.mT)) @ self.axes
        explained = self.device.get(xp.sum((self.draws @ gower) * self.draws, axis=2))
        total = self.device.get(xp.linalg.trace(gower))[:, None]
        return (self.rank - 1) * explained / np.maximum(total - explained, 1e-300)

    def logistic(self, found: Components) -> tuple[Array, Array]:
        """The likelihood-ratio χ² and its -log p; NaN where the components separate the groups."""
        design = self.model.design
        outcome = (design.values == design.values.max()) * 1.0
        scores = self.complement @ self.device.get(found.vectors)
        without = _deviance(design.nuisance, outcome)
        full = [
            _deviance(np.hstack([design.nuisance, s[:, -k:]]), outcome)
            for s, k in zip(scores, found.count)
        ]
        chi2 = np.maximum(without - np.array(full), 0)
        return chi2, -np.log(special.chdtrc(found.count, chi2))


def _deviance(columns: Array, outcome: Array) -> float:
    """Of a logistic fit by Newton's method, or NaN if the coefficients run off to infinity."""
    logits = np.zeros(len(outcome))
    for _ in range(30):
        fitted = special.expit(logits)
        curvature = (columns.T * fitted * (1 - fitted)) @ columns + 1e-14 * np.eye(columns.shape[1])
        step = columns @ np.linalg.solve(curvature, columns.T @ (outcome - fitted))
        logits += step
        if np.abs(step).max() < 1e-7 and not ((logits > 0) == outcome).all():
            return float(2 * np.sum(np.logaddexp(0, logits) - outcome * logits))
    return float("nan")
