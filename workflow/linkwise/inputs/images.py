"""NIfTI scans, masks and atlases, and the grids they lie on."""

import logging
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from isal import igzip, isal_zlib

from linkwise.arrays import Array
from linkwise.errors import InputError
from linkwise.limits import refuse_above

SLACK = 0.2
"""How far, in voxels, two grids' corners may lie apart while they count as one grid."""
CHUNK_BYTES = 2**21
logging.getLogger("nibabel.global").setLevel(logging.ERROR)


@dataclass(frozen=True)
class Grid:
    shape: tuple[int, ...]
    affine: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, shape: Any, affine: Any) -> "Grid":
        return cls(tuple(map(int, shape[:3])), tuple(map(tuple, np.asarray(affine).tolist())))

    @property
    def spacing(self) -> Array:
        return np.linalg.norm(np.array(self.affine)[:3, :3], axis=0)

    def __str__(self) -> str:
        origin = ", ".join(f"{row[3]:g}" for row in self.affine[:3])
        sizes = "×".join(f"{size:.4g}" for size in self.spacing)
        return f"{'×'.join(map(str, self.shape))} voxels of {sizes} mm from ({origin})"

    def millimetres(self, indices: Array) -> Array:
        return nib.affines.apply_affine(np.array(self.affine), indices)

    def _places_in(self, other: "Grid", indices: Array) -> Array:
        return nib.affines.apply_affine(np.linalg.inv(other.affine) @ self.affine, indices)

    def same_voxels(self, other: "Grid") -> bool:
        """Whether both hold the same voxels, in whatever order of axes and directions."""
        if sorted(self.shape) != sorted(other.shape):
            return False
        mine, theirs = (
            np.array(list(product(*((0, size - 1) for size in grid.shape))))
            for grid in (self, other)
        )
        apart = np.abs(self._places_in(other, mine)[:, None] - theirs).max(axis=2)
        return bool(max(apart.min(axis=0).max(), apart.min(axis=1).max()) < SLACK)

    def nearest(self, other: "Grid", indices: Array) -> Array:
        """For voxels of this grid, the nearest of ``other`` as a file offset; -1 outside it."""
        places = np.floor(self._places_in(other, indices) + 0.5 + 1e-4).astype(int)
        inside = ((places >= 0) & (places < other.shape)).all(axis=1)
        offsets = np.ravel_multi_index(tuple(places.T), other.shape, mode="clip", order="F")
        return np.where(inside, offsets, -1)


@dataclass(frozen=True)
class Volume:
    """A mask or an atlas."""

    grid: Grid
    values: Array

    def on(self, grid: Grid) -> Array:
        """The values on another grid, by nearest neighbour, and 0 beyond this one."""
        if grid == self.grid:
            return self.values
        offsets = grid.nearest(self.grid, np.indices(grid.shape).reshape(3, -1).T)
        padded = np.append(self.values.ravel("F"), np.zeros(1, self.values.dtype))
        return padded[offsets].reshape(grid.shape)


@dataclass(frozen=True)
class ScanHeader:
    grid: Grid
    volumes: int
    tr: float | None


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Turn the many ways in which an image can be broken into one message."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except (
        OSError,
        EOFError,
        ValueError,
        zlib.error,
        isal_zlib.error,  # type: ignore[misc]
        nib.filebasedimages.ImageFileError,
        nib.spatialimages.HeaderDataError,
    ) as error:
        reason = str(error).splitlines()[0].rstrip(".")
        raise InputError(f"{path} is truncated, damaged or not an image ({reason}).") from None


def _open(path: Path) -> tuple[Any, Any, Grid]:
    """An image's header, a proxy for its values, and its grid."""
    with _stream(path) as file:
        block = file.read(nib.Nifti1Header.sizeof_hdr)
    header: Any
    proxy: Any
    if block[344:] == b"n+1\0" and path.name.endswith((".nii", ".nii.gz")):
        # The usual kind. nib.load takes over twice as long, which planning pays for every scan.
        header = nib.Nifti1Header(block)
        proxy = nib.arrayproxy.ArrayProxy(str(path), header)
    else:
        image: Any = nib.load(path)
        header, proxy = image.header, getattr(image, "dataobj", None)
    if not isinstance(header, nib.Nifti1Header) or len(proxy.shape) < 3:
        raise InputError(
            f"{path} is not a NIfTI volume. Parcellated CIFTI goes in data.timeseries."
        )
    refuse_above("voxels per volume", np.prod(proxy.shape[:3], dtype=float), path)
    if not abs(np.linalg.det(affine := header.get_best_affine())) > 0:
        raise InputError(f"{path} has no usable affine in its header.")
    return header, proxy, Grid.of(proxy.shape, affine)


def _stream(path: Path | str) -> Any:
    return igzip.open(path) if str(path).endswith(".gz") else Path(path).open("rb")


def _read_volume(path: Path, role: str) -> Volume:
    with readable(path):
        _, proxy, grid = _open(path)
        if np.prod(proxy.shape[3:]) != 1:
            raise InputError(f"{path} has shape {proxy.shape}, but {role} must be one 3-D image.")
        values = np.nan_to_num(np.asarray(proxy, float).reshape(grid.shape), posinf=0)
    if not (values > 0).any():
        raise InputError(f"{path} is empty, so it cannot serve as {role}.")
    return Volume(grid, values)


def read_mask(path: Path) -> Volume:
    """Positive voxels; or, where the values are shares of 1, those above a half."""
    volume = _read_volume(path, "a mask")
    floor = 0.5 if 0.5 < volume.values.max() < 1.01 else 0
    return Volume(volume.grid, volume.values > floor)


def read_atlas(path: Path) -> Volume:
    volume = _read_volume(path, "an atlas")
    labels = np.rint(volume.values)
    if np.abs(volume.values - labels).max() > 0.1:
        raise InputError(
            f"{path} has labels that are not whole numbers. "
            "Give the original atlas, or resample it by nearest neighbour."
        )
    return Volume(volume.grid, np.maximum(labels, 0).astype(int))


def inspect_scan(path: Path) -> ScanHeader:
    """Read a scan's header and check that all its data are there, without reading them."""
    with readable(path):
        header, proxy, grid = _open(path)
        if len(proxy.shape) != 4 or proxy.shape[3] < 2:
            raise InputError(f"{path} has shape {proxy.shape}, but a scan must be 4-D.")
        refuse_above("volumes per run", proxy.shape[3], path)
        needed = proxy.offset + proxy.dtype.itemsize * int(np.prod(proxy.shape, dtype=object))
        if not _holds(Path(proxy.file_like), needed):
            raise InputError(f"{path} is truncated. Copy or make it again.")
    unit = {"msec": 1e-3, "usec": 1e-6}.get(header.get_xyzt_units()[1], 1)
    tr = round(float(header.get_zooms()[3]) * unit, 6)
    return ScanHeader(grid, proxy.shape[3], tr if tr > 0 else None)


def _holds(path: Path, size: int) -> bool:
    if path.suffix != ".gz":
        return path.stat().st_size >= size
    with path.open("rb") as file:
        file.seek(-4, 2)
        if int.from_bytes(file.read(), "little") == size % 2**32:
            return True
    # The trailer speaks only of the last gzip member, so a mismatch is not yet proof.
    with igzip.open(path) as file:
        return sum(map(len, iter(lambda: file.read(CHUNK_BYTES), b""))) >= size


def read_voxels(path: Path, grid: Grid, indices: Array) -> Array:
    """Volumes × voxels as float32, for voxels of ``grid``, holding few whole volumes at once."""
    with readable(path):
        _, proxy, own = _open(path)
        size = int(np.prod(own.shape))
        offsets = grid.nearest(own, indices)
        series = np.empty((proxy.shape[3], len(indices)), "f4")
        step = max(CHUNK_BYTES // (size * proxy.dtype.itemsize), 1)
        with _stream(proxy.file_like) as file:
            file.read(proxy.offset)
            for start in range(0, len(series), step):
                part = series[start : start + step]
                content = file.read(len(part) * size * proxy.dtype.itemsize)
                volumes = np.frombuffer(content, proxy.dtype).reshape(len(part), size)
                part[:] = volumes.take(offsets, axis=1)
            file.read(1)  # Reaching the end makes gzip verify its checksum.
    if (proxy.slope, proxy.inter) != (1, 0):
        series = series * np.float32(proxy.slope) + np.float32(proxy.inter)
    return series
