"""Where arrays live. Methods are written once, against the array API of a device."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from linkwise.arrays import Array, DeviceArray
from linkwise.errors import InputError

LARGEST_R = 1 - 2.0**-20
"""Correlations are clipped here before Fisher's transform."""


class Device:
    """An array namespace, the moves to and from it, and the two operations worth fusing."""

    name = "cpu"
    xp: Any = np
    handle: Any = "cpu"

    @property
    def is_host(self) -> bool:
        """Whether compiled CPU loops and several threads can work on this device's arrays."""
        return self.xp is np

    def put(self, array: Array, dtype: str | None = None) -> DeviceArray:
        return self.xp.asarray(np.ascontiguousarray(array, dtype=dtype), device=self.handle)

    def get(self, array: DeviceArray) -> Array:
        return np.asarray(array)

    def zeros(self, *shape: int, dtype: str = "float64") -> DeviceArray:
        return self.xp.zeros(shape, dtype=getattr(self.xp, dtype), device=self.handle)

    def arange(self, start: int, stop: int) -> DeviceArray:
        return self.xp.arange(start, stop, device=self.handle)

    def budget(self, wanted: int) -> int:
        """The bytes that a job may hold here, when it is allowed ``wanted`` on the host."""
        return wanted

    def fisher(self, r: DeviceArray) -> DeviceArray:
        """Fisher's z of float32 correlations. ``r`` may be overwritten."""
        return self.xp.atanh(self.xp.clip(r, -LARGEST_R, LARGEST_R))

    def histograms(self, bins: DeviceArray, count: int) -> DeviceArray:
        """For each row of an int32 matrix, how often it holds 0, 1, ... ``count`` - 1."""
        xp, rows = self.xp, bins.shape[0]
        keys = xp.reshape(bins + count * self.arange(0, rows)[:, None], (-1,))
        edges = xp.searchsorted(xp.sort(keys), self.arange(0, rows * count + 1))
        return xp.reshape(xp.astype(edges[1:] - edges[:-1], xp.int32), (rows, count))


CPU = Device()


def missing_gpu() -> str | None:
    """Why no GPU can be used here, or None if one can."""
    if find_spec("cupy") is None or find_spec("array_api_compat") is None:
        return "CuPy is not installed (install Linkwise with its `gpu` extra)"
    try:
        import cupy

        return None if cupy.cuda.runtime.getDeviceCount() else "CUDA sees no device"
    except (ImportError, RuntimeError) as error:
        return f"CUDA reports: {str(error).strip().splitlines()[0]}"


def choose_device(wanted: "str | Device") -> Device:
    """Resolve ``cpu``, ``gpu`` or ``auto``. Only ``auto`` falls back to the CPU."""
    if isinstance(wanted, Device):
        return wanted
    if wanted not in ("cpu", "gpu", "auto"):
        raise InputError(f"device must be cpu, gpu or auto, not {wanted!r}.")
    if wanted == "cpu":
        return CPU
    if (reason := missing_gpu()) is None:
        from linkwise.compute.cuda import Gpu

        return Gpu()
    if wanted == "gpu":
        raise InputError(f"device is gpu, but no GPU can be used: {reason}. Use cpu or auto.")
    return CPU
