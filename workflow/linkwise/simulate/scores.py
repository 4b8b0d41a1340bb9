"""Region series from the spatial score-driven model."""

import numpy as np

from linkwise.arrays import Array


def score_driven_series(
    random: np.random.Generator,
    weights: Array,
    volumes: int,
    *,
    rho1: float = 0.6,
    rho2: float = 0.0,
    phi: float = 0.8,
    nu: float = 10.0,
    scale: Array | float = 0.6,
    kappa: Array | float = 1.0,
    offsets: Array | float = 0.0,
) -> Array:
    """Volumes × regions. ``nu`` may be infinite; ``offsets`` is Xβ, one value per volume."""
    identity = np.eye(len(weights))
    shocks = random.standard_normal((volumes, len(weights)))
    if np.isfinite(nu):
        shocks /= np.sqrt(random.chisquare(nu, (volumes, 1)) / nu)
    scores = kappa * scale * shocks / (1 + np.sum(shocks**2, axis=1, keepdims=True) / nu)
    signal = np.zeros_like(shocks)
    for time in range(1, volumes):
        signal[time] = phi * signal[time - 1] + scores[time - 1]
    noise = np.linalg.solve(identity - rho2 * weights, (scale * shocks).T)
    return np.linalg.solve(identity - rho1 * weights, signal.T + noise + offsets).T
