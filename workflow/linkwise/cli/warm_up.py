"""Fill Numba's cache for the per-subject fits, whose first jobs would all compile side by side."""

import numpy as np

from linkwise.methods.activations.fit import score_driven
from linkwise.methods.reml.network import mixed_model


def main() -> None:
    random, cube = np.random.default_rng(0), np.argwhere(np.ones((2, 2, 2)))
    mixed_model(list(random.normal(size=(2, 20, len(cube)))), [cube, cube], threads=1)
    score_driven(random.normal(size=(60, len(cube))), cube)


if __name__ == "__main__":
    main()
