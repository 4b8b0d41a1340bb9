"""Region series: tables as XCP-D, giga_connectome, AFNI and C-PAC write them, and CIFTI."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from linkwise.arrays import Array
from linkwise.errors import InputError
from linkwise.inputs.tables import Table, has_text, read_table
from linkwise.inputs.text import fold
from linkwise.limits import refuse_above

NOT_REGIONS = {"", "file", "sub-brick", "time", "timepoint", "volume", "index", "unnamed: 0"}


@dataclass(frozen=True)
class Series:
    labels: list[str] | None
    regions: int
    volumes: int
    tr: float | None
    values: Array
    """Volumes × regions; without rows after a peek."""


def read_series(path: Path, encoding: str | None = None, *, peek: bool = False) -> Series:
    if path.name.endswith((".nii", ".nii.gz")):
        series = _read_cifti(path, peek)
    else:
        table = read_table(path, encoding, peek=peek)
        columns = labelled_columns(table)
        labels = [_label(table.header[at]) for at in columns] if table.header else None
        values = np.empty((0, len(columns))) if peek else table.numbers(columns)
        series = Series(labels, len(columns), table.length, None, values)
    refuse_above("regions", series.regions, path)
    refuse_above("volumes per run", series.volumes, path)
    return series


def labelled_columns(table: Table) -> list[int]:
    """Take the header, if the first row is one, and list the columns that hold data."""
    first, rest = table.rows[0], table.rows[1:5]
    if has_text(first) or _are_labels([cell for cell in first if cell], rest):
        table.take_header()
    start = 0
    while table.header and start < table.width - 1 and fold(table.header[start]) in NOT_REGIONS:
        start += 1
    return list(range(start, table.width))


def _are_labels(cells: list[str], below: list[list[str]]) -> bool:
    """Distinct whole numbers above rows that are not whole numbers are atlas labels."""
    whole = all(cell.isdecimal() for cell in cells) and len(set(cells)) == len(cells) > 1
    return whole and any(re.search(r"[.,]\d*[1-9]", cell) for row in below for cell in row)


def _label(title: str) -> str:
    return re.sub(r"^(NZ)?Mean_(?=\d+$)", "", title.lstrip("# "))


def _read_cifti(path: Path, peek: bool) -> Series:
    import nibabel as nib

    from linkwise.inputs.images import readable

    with readable(path):
        image: Any = nib.load(path)
        axes = [image.header.get_axis(i) for i in (0, 1)] if type(image) is nib.Cifti2Image else []
        if [type(axis) for axis in axes] != [nib.cifti2.SeriesAxis, nib.cifti2.ParcelsAxis]:
            raise InputError(f"{path} is not a parcellated CIFTI series. Scans go in data.bold.")
        values = np.asarray(image.dataobj, float)
    volumes, regions = values.shape
    tr = float(axes[0].step) if axes[0].unit == "SECOND" else None
    return Series(
        list(map(str, axes[1].name)), regions, volumes, tr, values[:0] if peek else values
    )
