"""The comparison of precision matrices with known networks (Zhao 2021, 2.6.1)."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from linkwise.arrays import Array


def network_contrasts(
    precision: Array, networks: Sequence[str | None]
) -> dict[str, tuple[float, float, float]]:
    """Per network: the mean |θ| within it minus that of pairs in no network, its t, and its p.

    Entries of all the cells in ``precision`` are pooled. Entries are not independent, so the
    p-value describes and does not test.
    """
    first, second = np.triu_indices(len(networks), 1)
    labels, sizes = np.array([name or "" for name in networks]), np.abs(precision[:, first, second])
    within = np.where(labels[first] == labels[second], labels[first], "")
    outside, contrasts = sizes[:, within == ""].ravel(), {}
    for name in dict.fromkeys(within[within != ""].tolist()):
        inside = sizes[:, within == name].ravel()
        if (df := len(inside) + len(outside) - 2) > 0 and len(outside):
            variance = (len(inside) * inside.var() + len(outside) * outside.var()) / df
            difference = inside.mean() - outside.mean()
            t = (
                difference / np.sqrt(variance * (1 / len(inside) + 1 / len(outside)))
                if variance
                else 0.0
            )
            contrasts[name] = difference, t, 2 * special.stdtr(df, -abs(t))
    return contrasts
