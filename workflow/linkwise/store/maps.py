"""NIfTI maps."""

from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from linkwise.arrays import Array
from linkwise.store.files import atomic


def write_image(path: Path, values: Array, affine: Any, tr: float | None = None) -> None:
    image = nib.Nifti1Image(values, np.array(affine))
    image.header.set_xyzt_units("mm", "sec")
    if tr:
        image.header["pixdim"][4] = tr
    with atomic(path) as temporary:
        nib.save(image, temporary)


def write_map(path: Path, values: Array, mask: Array, affine: Any, outside: float = 0) -> None:
    volume = np.full(mask.shape, outside, "f4")
    volume[mask] = values
    write_image(path, volume, affine)
