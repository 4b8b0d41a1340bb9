"""Confound tables, in any generation of fMRIPrep's names, and named denoising strategies."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from linkwise.arrays import Array
from linkwise.errors import InputError, suggest
from linkwise.inputs.tables import has_text, read_table


def _expanded(*names: str) -> list[str]:
    suffixes = ("", "_derivative1", "_power2", "_derivative1_power2")
    return [name + suffix for name in names for suffix in suffixes]


MOTION = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]
STRATEGIES = {
    "none": [],
    "motion6": MOTION,
    "motion24": _expanded(*MOTION),
    "simple": [*_expanded(*MOTION), "white_matter", "csf"],
    "simple_gsr": [*_expanded(*MOTION), "white_matter", "csf", "global_signal"],
    "36p": _expanded(*MOTION, "white_matter", "csf", "global_signal"),
    "acompcor": [*_expanded(*MOTION), *(f"a_comp_cor_{n:02}" for n in range(5)), "cosine*"],
    "all": ["*"],
}
OLD_NAMES = {"trans_x": "X", "trans_y": "Y", "trans_z": "Z", "framewise_displacement": "fd"}


class Confounds:
    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.table = read_table(path, encoding)
        if has_text(self.table.rows[0]):
            self.table.take_header()
        else:
            self.table.header = [str(n + 1) for n in range(self.table.width)]
        self.volumes = self.table.length

    def select(self, wanted: Sequence[str]) -> Array:
        """Volumes × confounds, for a list of strategies, names and prefixes that end in ``*``."""
        columns = [np.empty((self.volumes, 0))]
        for name in dict.fromkeys(n for item in wanted for n in STRATEGIES.get(item, [item])):
            columns.append(self._starting(name[:-1]) if name.endswith("*") else self._column(name))
        return np.column_stack(columns)

    def displacement(self) -> Array | None:
        """Framewise displacement, 0 for the first volume; None if the table has none."""
        at = self.table.find("framewise_displacement", OLD_NAMES["framewise_displacement"])
        return None if at is None else np.nan_to_num(self.table.numbers([at])[:, 0])

    def unsteady(self) -> int:
        """The number of volumes at the start that fMRIPrep found not yet in steady state."""
        flagged = np.flatnonzero(self._starting("non_steady_state_outlier").any(axis=1))
        return int(flagged.max()) + 1 if len(flagged) else 0

    def _starting(self, prefix: str) -> Array:
        titles = [title.replace("_", "").casefold() for title in self.table.header]
        start = prefix.replace("_", "").casefold()
        return self._filled([at for at, title in enumerate(titles) if title.startswith(start)])

    def _column(self, name: str) -> Array:
        if (at := self.table.find(name, OLD_NAMES.get(name, name))) is not None:
            return self._filled([at])[:, 0]
        if not (derived := re.fullmatch(r"(.+)_(derivative1|power2)", name)):
            choices = suggest(name, [*STRATEGIES, *self.table.header])
            raise InputError(f"{self.table.path} has no confound '{name}'. {choices}")
        base = self._column(derived[1])
        return base**2 if derived[2] == "power2" else np.diff(base)[[0, *range(len(base) - 1)]]

    def _filled(self, columns: list[int]) -> Array:
        """A derivative has no first value; the second stands in for it, as in nilearn."""
        values = self.table.numbers(columns).reshape(self.volumes, len(columns))
        values[0] = np.where(np.isnan(values[0]), values[min(1, len(values) - 1)], values[0])
        for row, at in np.argwhere(np.isnan(values))[:1]:
            raise InputError(
                f"{self.table.path}, line {self.table.lines[row]}: "
                f"the confound {self.table.header[columns[at]]} is missing."
            )
        return values
