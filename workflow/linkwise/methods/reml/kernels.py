"""Correlation kernels, each with its derivative in the log of its rate, and array helpers."""

from typing import Any

from linkwise.arrays import DeviceArray


def matern(xp: Any, scaled: DeviceArray, order: str) -> tuple[DeviceArray, DeviceArray]:
    """``scaled`` is the rate φ times the distance."""
    x = {"1/2": 1.0, "3/2": 3**0.5, "5/2": 5**0.5}[order] * scaled
    decay = xp.exp(-x)
    if order == "1/2":
        return decay, -x * decay
    if order == "3/2":
        return (1 + x) * decay, -x * x * decay
    return (1 + x + x * x / 3) * decay, -x * x * (1 + x) / 3 * decay


def gaussian(xp: Any, scaled: DeviceArray) -> tuple[DeviceArray, DeviceArray]:
    """``scaled`` is the square of the rate τ times the lag."""
    # The floor keeps far lags clear of subnormal numbers, on which processors crawl.
    scaled = xp.clip(scaled, max=120.0)
    kernel = xp.exp(-0.5 * scaled)
    return kernel, -scaled * kernel


def total(xp: Any, matrices: DeviceArray) -> DeviceArray:
    return xp.sum(matrices, axis=(-2, -1))


def log_determinant(xp: Any, matrices: DeviceArray) -> DeviceArray:
    return 2 * xp.sum(xp.log(xp.linalg.diagonal(xp.linalg.cholesky(matrices))), axis=-1)
