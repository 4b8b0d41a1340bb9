"""The CuPy device and its two kernels."""

import numpy as np

from linkwise.arrays import Array, DeviceArray
from linkwise.compute.device import LARGEST_R, Device

KERNELS = {
    "fisher": """
extern "C" __global__ void fisher(float* r, long long size, float largest) {
    long long at = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (at < size) r[at] = atanhf(fminf(fmaxf(r[at], -largest), largest));
}""",
    "histograms": """
extern "C" __global__ void histograms(
        const int* bins, long long size, long long width, long long count, int* out) {
    long long at = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (at < size) atomicAdd(out + at / width * count + bins[at], 1);
}""",
}
BLOCK = 256
USABLE = 0.6
"""The share of free memory to plan with; the rest is left to CuPy's temporaries."""


class Gpu(Device):
    name = "gpu"

    def __init__(self) -> None:
        import cupy
        from array_api_compat import cupy as namespace

        self.cupy, self.xp, self.handle = cupy, namespace, cupy.cuda.Device()
        self.kernels = {name: cupy.RawKernel(code, name) for name, code in KERNELS.items()}

    def get(self, array: DeviceArray) -> Array:
        return self.cupy.asnumpy(array)

    def budget(self, wanted: int) -> int:
        free = self.cupy.cuda.runtime.memGetInfo()[0]
        return int(USABLE * (free + self.cupy.get_default_memory_pool().free_bytes()))

    def fisher(self, r: DeviceArray) -> DeviceArray:
        r = self.cupy.ascontiguousarray(r)
        self._launch("fisher", r, np.float32(LARGEST_R))
        return r

    def histograms(self, bins: DeviceArray, count: int) -> DeviceArray:
        bins = self.cupy.ascontiguousarray(bins)
        out = self.zeros(bins.shape[0], count, dtype="int32")
        self._launch("histograms", bins, np.int64(bins.shape[1]), np.int64(count), out)
        return out

    def _launch(self, name: str, array: DeviceArray, *rest: object) -> None:
        """Run a kernel with one thread per element of ``array``."""
        grid = (-(-array.size // BLOCK),)
        self.kernels[name](grid, (BLOCK,), (array, np.int64(array.size), *rest))
