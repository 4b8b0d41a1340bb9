"""From a model in plain lists, as the plan stores it, to a design."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from linkwise.inference.cells import Cells, make_cells
from linkwise.inference.design import Design, make_design

Model = dict[str, Any]


def subset(model: Model, scans: Sequence[str]) -> Model:
    """The model for those of its subjects who are among ``scans``."""
    rows = np.flatnonzero(np.isin(model["scans"], scans))
    changed: Model = {}
    for key in ("scans", "tested", "blocks"):
        if model.get(key) is not None:
            changed[key] = [model[key][row] for row in rows]
    for key in ("covariates", "factors"):
        changed[key] = {name: [v[row] for row in rows] for name, v in model.get(key, {}).items()}
    return model | changed


def design_of(model: Model) -> Design:
    return make_design(model["tested"], model["covariates"], model["blocks"], model["test"])


def cells_of(model: Model) -> Cells:
    return make_cells(model["factors"], model["covariates"], model["blocks"], model["levels"])


def positions(model: Model, scans: Sequence[str]) -> list[int]:
    """Where the model's subjects are among ``scans``."""
    place = {scan: at for at, scan in enumerate(scans)}
    return [place[scan] for scan in model["scans"]]
