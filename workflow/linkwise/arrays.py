"""Type names for arrays."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""A NumPy array in host memory."""

DeviceArray: TypeAlias = Any
"""An array of the array API standard, wherever its device keeps it."""
