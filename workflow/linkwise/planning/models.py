"""Contrasts and groups: the columns of the participants table that each analysis reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from linkwise.config.analyses import Grouped
from linkwise.config.model import Contrast
from linkwise.errors import InputError, some, suggest
from linkwise.inference.cells import make_cells
from linkwise.inference.design import make_design
from linkwise.inputs.participants import level_key
from linkwise.planning.study import Scan, Study


def complete_cases(
    study: Study, analysis: str, columns: Sequence[tuple[str, bool]]
) -> tuple[list[Scan], list[list[Any]]]:
    """The subjects who have every (name, categorical) column, and those columns."""
    assert study.phenotypes
    tables = [study.phenotypes.column(name, categorical=kind) for name, kind in columns]
    scans = []
    for scan in study.cohort:
        if gaps := [c[0] for c, table in zip(columns, tables) if table[scan.participant] is None]:
            study.exclude(analysis, scan.subject, f"no value for {some(dict.fromkeys(gaps))}")
        else:
            scans.append(scan)
    if not scans:
        raise InputError(f"no subject has all of {some(name for name, _ in columns)}.")
    return scans, [[table[scan.participant] for scan in scans] for table in tables]


def find_level(wanted: str, column: str, levels: Sequence[str]) -> str:
    for level in levels:
        if level_key(level) == level_key(wanted):
            return level
    raise InputError(f"{column} has no level '{wanted}'. {suggest(wanted, levels)}")


def sorted_levels(values: Sequence[str]) -> list[str]:
    return sorted(set(values), key=level_key)


def contrast_model(study: Study, name: str, contrast: Contrast) -> dict[str, Any]:
    """A contrast's subjects and columns, checked by building its design."""
    scans, tested, covariates, blocks = _read(
        study,
        f"contrast {name}",
        [contrast.test],
        contrast,
        bool(contrast.reference or contrast.level),
    )
    values, levels = tested[0], None
    keep = np.ones(len(scans), bool)
    if isinstance(values[0], str):
        levels = _two_levels(contrast, sorted_levels(values))
        keep = np.isin(values, levels)
        for scan, value in zip(scans, values):
            if value not in levels:
                study.exclude(f"contrast {name}", scan.subject, f"{contrast.test} is {value}")
        values = [float(value == levels[1]) for value in values]
    model: dict[str, Any] = {
        "name": name,
        "test": contrast.test,
        "levels": levels,
        "scans": _kept([scan.key for scan in scans], keep),
        "tested": _kept(values, keep),
        "covariates": {key: _kept(column, keep) for key, column in covariates.items()},
        "blocks": blocks and _kept(blocks, keep),
    }
    design = make_design(model["tested"], model["covariates"], model["blocks"], contrast.test)
    lengths = np.array([scan.retained for scan in scans], float)[keep]
    _warn_of_lengths(
        study, f"Contrast {name}", contrast.test, design.values, lengths, design.blocks
    )
    return model


def group_model(
    study: Study,
    analysis: str,
    section: Grouped,
    references: dict[str, str],
    needed: Sequence[str] = (),
) -> dict[str, Any]:
    """An analysis's subjects and factors. Each factor's first level is its reference.

    Subjects must also have the ``needed`` columns, which an analysis upstream reads.
    """
    scans, factors, covariates, blocks = _read(
        study, analysis, section.factors, section, True, needed
    )
    levels = {}
    for name, values in zip(section.factors, factors):
        found = sorted_levels(values)
        first = find_level(references[name], name, found) if name in references else found[0]
        levels[name] = [first, *(level for level in found if level != first)]
    model: dict[str, Any] = {
        "scans": [scan.key for scan in scans],
        "factors": dict(zip(section.factors, factors)),
        "levels": levels,
        "covariates": covariates,
        "blocks": blocks,
    }
    cells = make_cells(model["factors"], covariates, blocks, levels)
    if section.permutations:
        cells.refuse_unmovable(separately=analysis == "jgl")
    lengths = np.array([scan.retained for scan in scans], float)
    for name, codes in zip(section.factors, cells.codes.T):
        for level in range(1, codes.max() + 1):
            _warn_of_lengths(study, analysis, name, (codes == level) * 1.0, lengths, cells.blocks)
    return model


def _read(
    study: Study,
    analysis: str,
    tested: list[str],
    section: Contrast | Grouped,
    categorical: bool,
    needed: Sequence[str] = (),
) -> tuple[list[Scan], list[list[Any]], dict[str, list[Any]], list[Any] | None]:
    wanted = [(name, categorical) for name in tested]
    wanted += [(name, name == section.blocks) for name in section.covariates]
    wanted += [(name, True) for name in needed]
    wanted += [(section.blocks, True)] if section.blocks else []
    scans, columns = complete_cases(study, analysis, wanted)
    covariates = dict(zip(section.covariates, columns[len(tested) :]))
    return scans, columns[: len(tested)], covariates, columns[-1] if section.blocks else None


def _kept(values: Sequence[Any], keep: np.ndarray) -> list[Any]:
    return [value for value, wanted in zip(values, keep) if wanted]


def _two_levels(contrast: Contrast, levels: list[str]) -> list[str]:
    reference, other = (
        wanted and find_level(wanted, contrast.test, levels)
        for wanted in (contrast.reference, contrast.level)
    )
    rest = [level for level in levels if level not in (reference, other)]
    if len(rest) > (not reference) + (not other):
        raise InputError(
            f"{contrast.test} has {len(levels)} levels ({some(levels)}). "
            "Name the two to compare in `reference` and `level`."
        )
    if len(levels) < 2 or (reference and reference == other):
        raise InputError(f"{contrast.test} needs two different levels to compare.")
    return [reference or rest.pop(0), other or rest.pop(0)]


def _warn_of_lengths(
    study: Study,
    where: str,
    column: str,
    values: np.ndarray,
    lengths: np.ndarray,
    blocks: np.ndarray,
) -> None:
    """Shorter scans give noisier correlations, so subjects are no longer exchangeable."""
    x, y = (v - (np.bincount(blocks, v) / np.bincount(blocks))[blocks] for v in (values, lengths))
    df, scale = len(x) - blocks.max() - 2, (x @ x) * (y @ y)
    if (
        df > 0
        and scale > 1e-9
        and special.betainc(df / 2, 0.5, max(1 - (x @ y) ** 2 / scale, 0)) < 0.05
    ):
        study.problems.warn(
            f"{where}: {column} predicts the number of retained volumes, which can inflate false "
            "positives, by permutation too. Set clean.common_length: shortest."
        )
