"""A damped Newton search that moves a batch of small, independent problems together."""

from collections.abc import Callable

import numpy as np

from linkwise.arrays import Array

Evaluate = Callable[[Array, Array], tuple[Array, Array, Array]]
"""From parameters and the problems they belong to: values, gradients and curvatures."""

LONGEST_STEP = 1.5
TOLERANCE = 1e-4
"""Stop when the next step is a hundredth of a standard error."""


def minimise(
    evaluate: Evaluate, start: Array, low: Array, high: Array, iterations: int = 150
) -> tuple[Array, Array]:
    """Each problem's minimum within the bounds, and whether it was reached."""
    theta = np.clip(start, low, high)
    active, converged = np.arange(len(theta)), np.zeros(len(theta), bool)
    value, gradient, curvature = evaluate(theta, active)
    reach, identity = np.ones(len(theta)), np.eye(theta.shape[1])
    for _ in range(iterations):
        slope = gradient[active]
        free = ~(((theta[active] <= low) & (slope > 0)) | ((theta[active] >= high) & (slope < 0)))
        slope = slope * free
        # Toward a variance of zero the curvature fades faster than the slope. Adding the slope
        # bounds that parameter's step without holding back the others.
        damping = (np.abs(slope) / LONGEST_STEP + 1e-2)[:, :, None] * identity
        matrix = curvature[active] * (free[:, :, None] & free[:, None, :]) + damping
        step = -np.linalg.solve(matrix, slope[:, :, None])[:, :, 0]
        decrement = -np.sum(step * slope, axis=1)
        stalled = reach[active] < 1e-4
        converged[active] = (decrement < TOLERANCE) | (stalled & (decrement < 1e3 * TOLERANCE))
        going = ~converged[active] & ~stalled
        active, step = active[going], step[going]
        if not len(active):
            break
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / (2 * LONGEST_STEP), 1)
        trial = np.clip(theta[active] + reach[active, None] * step, low, high)
        results = evaluate(trial, active)
        better = results[0] < value[active]
        # The slopes at both ends of the step say whether it was too long or too short.
        before, after = (
            np.sum(g * (trial - theta[active]), axis=1) for g in (gradient[active], results[1])
        )
        ideal = np.clip(-before / np.maximum(after - before, 1e-300), 0.3, 2)
        reach[active] = np.minimum(reach[active] * np.where(better, ideal, 0.3), 2)
        for kept, new in zip((theta, value, gradient, curvature), (trial, *results)):
            kept[active[better]] = new[better]
    return theta, converged
