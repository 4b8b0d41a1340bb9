"""Average functional connectivity within and between networks, for many resamples at once."""

import numpy as np

from linkwise.arrays import Array, DeviceArray
from linkwise.compute.device import Device


class Networks:
    """Regions sorted by network. Pairs go along the upper triangle, with its diagonal."""

    def __init__(self, device: Device, sizes: Array) -> None:
        self.device, self.sizes = device, sizes
        ends = np.cumsum(sizes).tolist()
        self.spans = [slice(end - size, end) for size, end in zip(sizes.tolist(), ends)]
        self.pairs = np.triu_indices(len(sizes))
        self.selves = np.diag(sizes)[self.pairs]
        self.links = np.outer(sizes, sizes)[self.pairs] - self.selves

    def of_counts(self, series: DeviceArray, counts: Array) -> Array:
        """The AFC of resamples, given as how often each draws each volume.

        A network's correlations sum to the covariance of its summed standardised series, so no
        regions × regions matrix is ever formed.
        """
        xp, counts = self.device.xp, self.device.put(counts, "float32")
        weights = counts / xp.clip(xp.sum(counts, axis=1, keepdims=True), min=1.0)
        means = weights @ series
        scales = 1 / xp.sqrt(xp.clip(weights @ (series * series) - means * means, min=1e-6))
        sums = xp.stack([scales[:, span] @ series[:, span].mT for span in self.spans], axis=1)
        centres = sums @ weights[:, :, None]
        return self._averaged((sums * weights[:, None, :]) @ sums.mT - centres * centres.mT)

    def of_series(self, series: DeviceArray) -> Array:
        """The AFC of resamples × volumes × regions."""
        xp = self.device.xp
        centred = series - xp.mean(series, axis=1, keepdims=True)
        unit = centred / xp.sqrt(
            xp.clip(xp.sum(centred * centred, axis=1, keepdims=True), min=1e-20)
        )
        sums = xp.stack([xp.sum(unit[:, :, span], axis=2) for span in self.spans], axis=1)
        return self._averaged(sums @ sums.mT)

    def _averaged(self, sums: DeviceArray) -> Array:
        """A network of one region has no links within it; it gets 0 here."""
        totals = self.device.get(sums)[:, *self.pairs].astype(float) - self.selves
        return totals / np.where(self.links > 0, self.links, np.inf)
