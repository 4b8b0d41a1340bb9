"""Detrending, confound regression, filtering and censoring, as one linear map."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from linkwise.arrays import Array


@dataclass(frozen=True)
class Filter:
    """Cleaning of one run: the clean series are ``basis @ analysis @ raw[used]``."""

    basis: Array
    """Kept volumes × dimensions, with orthonormal columns."""
    analysis: Array
    used: Array


@dataclass(frozen=True)
class Cleaned:
    """Clean series, as coefficients on an orthonormal basis. Unusable ones are zero."""

    coefficients: Array
    basis: Array
    usable: Array
    time: Array
    """Each kept volume's place. Censored volumes leave gaps, and runs lie RUN_GAP apart."""

    @property
    def series(self) -> Array:
        return self.basis @ self.coefficients


RUN_GAP = 1_000_000


def passband(volumes: int, tr: float, band: Sequence[float | None]) -> Array:
    """Which of the cosines, the constant first, lie within the band."""
    hertz = np.arange(volumes) / (2 * volumes * tr)
    return (hertz >= (band[0] or 0) - 1e-12) & (hertz <= (band[1] or np.inf) + 1e-12)


def cosine_filter(
    volumes: int,
    kept: Array,
    confounds: Array,
    detrend: bool,
    tr: float,
    band: Sequence[float | None] | None,
) -> Filter:
    """Regress out the trend, the confounds and the stop band together, on the kept volumes.

    One regression cannot bring back what a separate step removed, and never interpolates.
    """
    time = (np.arange(volumes) + 0.5) / volumes
    columns = [np.ones((volumes, 1)), confounds - confounds[kept].mean(axis=0)]
    if detrend:
        columns.append(time[:, None] - 0.5)
    if band:
        columns.append(np.cos(np.pi * np.outer(time, np.flatnonzero(~passband(volumes, tr, band)))))
    nuisance = np.hstack(columns)[kept]
    lengths = np.linalg.norm(nuisance, axis=0)
    left, values, _ = np.linalg.svd(nuisance[:, lengths > 0] / lengths[lengths > 0])
    basis = left[:, np.count_nonzero(values > 1e-10 * values[0]) :]
    return Filter(basis, basis.T, kept)


def butterworth_filter(
    volumes: int,
    kept: Array,
    confounds: Array,
    detrend: bool,
    tr: float,
    band: Sequence[float | None] | None,
) -> Filter:
    """nilearn's cleaning, found by applying it to each unit impulse, and then centred."""
    from nilearn.signal import clean

    low, high = band or (None, None)
    matrix = clean(
        np.eye(volumes),
        detrend=detrend,
        standardize=None,
        confounds=confounds if confounds.size else None,
        sample_mask=kept if len(kept) < volumes else None,
        filter="butterworth" if band else False,
        high_pass=low or None,
        low_pass=high if high and high < 0.5 / tr else None,
        t_r=tr,
        extrapolate=False,
    )
    left, values, right = np.linalg.svd((matrix - matrix.mean(axis=0))[:, kept])
    rank = np.count_nonzero(values > 1e-10 * values[0])
    return Filter(left[:, :rank], values[:rank, None] * right[:rank], kept)


def clean_run(raw: Array, cleaning: Filter) -> Cleaned:
    """Clean the columns of ``raw``. Those that are constant or not finite become unusable."""
    series = raw[cleaning.used]
    with np.errstate(invalid="ignore"):
        usable = np.isfinite(series).all(axis=0) & (series.max(axis=0) > series.min(axis=0))
    series[:, ~usable] = 0
    series -= series.mean(axis=0, dtype="f8").astype(series.dtype)
    coefficients = cleaning.analysis.astype(series.dtype) @ series
    usable &= _squares(coefficients) > 1e-10 * _squares(series)
    coefficients[:, ~usable] = 0
    return Cleaned(coefficients, cleaning.basis, usable, cleaning.used)


def join_runs(runs: Sequence[Cleaned]) -> Cleaned:
    """Join runs, with each series brought to its pooled variance so that no run dominates."""
    if len(runs) == 1:
        return runs[0]
    usable = np.all([run.usable for run in runs], axis=0)
    variances = np.array([_squares(run.coefficients) / len(run.time) for run in runs])
    scales = np.sqrt(variances.mean(axis=0) / np.where(usable, variances, np.inf))
    basis = np.zeros(np.sum([run.basis.shape for run in runs], axis=0))
    row = column = 0
    for run in runs:
        height, width = run.basis.shape
        basis[row : row + height, column : column + width] = run.basis
        row, column = row + height, column + width
    return Cleaned(
        np.vstack(
            [(r.coefficients * s).astype(r.coefficients.dtype) for r, s in zip(runs, scales)]
        ),
        basis,
        usable,
        np.concatenate([run.time + index * RUN_GAP for index, run in enumerate(runs)]),
    )


def _squares(columns: Array) -> Array:
    return np.einsum("tv,tv->v", columns, columns, dtype="f8")
