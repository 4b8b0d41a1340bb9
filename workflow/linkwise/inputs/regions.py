"""The study's regions, and how the columns of a file map onto them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from linkwise.errors import InputError, Problems, some
from linkwise.inputs.tables import Table, read_table
from linkwise.inputs.text import MISSING, fold, looks_numeric
from linkwise.limits import refuse_above


@dataclass
class Region:
    index: int | None
    name: str
    network: str | None = None
    centre: list[float] | None = None


def read_regions(
    path: Path, encoding: str | None = None, problems: Problems | None = None
) -> list[Region]:
    """Read a table of index and name. Without a header these are its first two columns."""
    table = read_table(path, encoding)
    table.warn_if_guessed(problems or Problems())
    refuse_above("regions", table.length, path)
    if looks_numeric(table.rows[0][0]):
        table.header = ["index", "name", *[""] * table.width][: table.width]
    else:
        table.take_header()
    name_at = table.find("name", "label", "region", "roi_name")
    index_at = table.find("index", "id", "roi_label")
    if name_at is None:
        raise InputError(f"{path} needs the columns index and name; it has {some(table.header)}.")
    regions = [Region(None, name) for name in table.cells(name_at)]
    if index_at is not None:
        for region, index, line in zip(regions, table.numbers([index_at])[:, 0], table.lines):
            if not index.is_integer():
                raise InputError(f"{path}, line {line}: the index must be a whole number.")
            region.index, region.name = int(index), region.name or str(int(index))
    _add_details(regions, table)
    background = MISSING | {"background", "unknown", "none", "0"}
    regions = [r for r in regions if not (r.index == 0 and fold(r.name) in background)]
    refuse_repeats([region.index for region in regions], f"{path}: the index")
    refuse_repeats([_key(region.name) for region in regions], f"{path}: the name")
    return regions


def _add_details(regions: list[Region], table: Table) -> None:
    if (at := table.find("network", "network_label")) is not None:
        spelling: dict[str, str] = {}
        for region, cell in zip(regions, table.cells(at)):
            if fold(cell) not in MISSING:
                region.network = spelling.setdefault(fold(cell), cell)
    axes = [at for axis in "xyz" if (at := table.find(axis)) is not None]
    if len(axes) == 3:
        for region, centre in zip(regions, table.numbers(axes)):
            region.centre = centre.tolist() if np.isfinite(centre).all() else None


def refuse_repeats(values: Sequence[object], what: str) -> None:
    if twice := [v for v, count in Counter(values).items() if count > 1 and v is not None]:
        raise InputError(f"{what} {some(twice)} appears more than once.")


def match_columns(
    labels: Sequence[str] | None, width: int, regions: Sequence[Region], path: Path
) -> list[int | None]:
    """Each column's region: by name, else by index, else by position. None for an unlisted one."""
    if labels:
        refuse_repeats(labels, f"{path}: the column")
        names = {_key(region.name): at for at, region in enumerate(regions)}
        indices = {str(region.index): at for at, region in enumerate(regions)}
        found = [names.get(_key(label), indices.get(label)) for label in labels]
        counting = any(labels == [str(n + first) for n in range(width)] for first in (0, 1))
        strangers = sum(at is None for at in found)
        if not strangers or (strangers < width and not (counting and width == len(regions))):
            return found
    if width != len(regions):
        raise InputError(
            f"{path} has {width} columns, which cannot be matched to the {len(regions)} regions "
            f"({some((region.name for region in regions), 3)}). Each column must be a region."
        )
    return list(range(width))


def _key(name: str) -> str:
    return fold(name.replace("_", " "))
