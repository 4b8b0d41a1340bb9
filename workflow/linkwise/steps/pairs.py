"""The columns that name region pairs."""

from collections.abc import Sequence

import numpy as np

from linkwise.arrays import Array


def pair_columns(
    names: Sequence[str], pairs: Sequence[Array] | None = None, what: str = "region"
) -> dict[str, tuple[Array, str]]:
    """Names for the given pairs, or for the upper triangle without its diagonal."""
    first, second = np.triu_indices(len(names), 1) if pairs is None else pairs
    labels = np.array(names, dtype=object)
    return {
        f"{what}1": (labels[first], f"The earlier {what}"),
        f"{what}2": (labels[second], f"The later {what}"),
    }
