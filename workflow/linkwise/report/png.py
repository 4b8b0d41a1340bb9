"""PNG files of figures at print size, where Pillow's search for row filters is most of the work."""

import struct

import numpy as np
from isal import isal_zlib

from linkwise.arrays import Array

SIGNATURE, TRUE_COLOUR, FROM_ROW_ABOVE = b"\x89PNG\r\n\x1a\n", 2, 2


def encode(pixels: Array, dpi: float) -> bytes:
    """From rows × columns × (red, green, blue) bytes."""
    (height, width, _), per_metre = pixels.shape, round(dpi / 0.0254)
    rows = np.full((height, 1 + 3 * width), FROM_ROW_ABOVE, "u1")
    rows[:, 1:] = flat = pixels.reshape(height, -1)
    rows[1:, 1:] -= flat[:-1]
    chunks = (
        b"IHDR" + struct.pack(">IIBBxxx", width, height, 8, TRUE_COLOUR),
        b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1),
        b"IDAT" + isal_zlib.compress(rows.tobytes(), 2),
        b"IEND",
    )
    return SIGNATURE + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", isal_zlib.crc32(chunk))
        for chunk in chunks
    )
