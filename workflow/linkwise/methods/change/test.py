"""The bootstrap test of one subject's change between two sessions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from linkwise.arrays import Array
from linkwise.compute.device import Device, choose_device
from linkwise.compute.threads import batches, workers
from linkwise.errors import InputError
from linkwise.inference.multiple import fdr
from linkwise.inference.permutation import stream
from linkwise.methods.change.afc import Networks
from linkwise.methods.change.null import Null, PValues, composed, double, single
from linkwise.methods.change.resamplers import Autoregressive, Blocks, Resampler
from linkwise.methods.edges.measures import standardised

SPREAD_SAMPLES = 400


@dataclass(frozen=True)
class ChangeResult:
    """One value per pair of networks, along the upper triangle with its diagonal."""

    networks: list[str]
    first: Array
    second: Array
    difference: Array
    ci_low: Array
    ci_high: Array
    p: Array
    q: Array
    block_length: int | None
    regions: Array
    """Per network, the regions that vary in both sessions."""


def change_test(
    first: Array,
    second: Array,
    networks: Sequence[str | None],
    *,
    resampler: str = "blocks",
    bootstrap: str = "yadb",
    block_length: int | str = "auto",
    samples: int = 5000,
    outer: int | None = None,
    inner: int = 400,
    interval: float = 0.95,
    times: Sequence[Array] | None = None,
    seed: int = 1,
    name: str = "",
    device: str | Device = "cpu",
) -> ChangeResult:
    """Test whether network-average correlations differ between two sessions (Bellec et al. 2008).

    Args:
        first, second: volumes × regions; the sessions may differ in length.
        networks: each region's network, or None.
        times: each session's volume numbers, where censoring has left gaps.
        name: selects a random stream of its own, such as one per subject.

    The other arguments are the keys of the config's ``change`` section. Constant regions are left
    out, and a network of one region has NaN within it.
    """
    sessions = [np.asarray(session, float) for session in (first, second)]
    if any(s.ndim != 2 or s.shape[1] != len(networks) or len(s) < 5 for s in sessions):
        raise InputError(
            "each session must be at least five volumes × one column per entry of networks."
        )
    if resampler not in ("blocks", "independent", "ar1") or bootstrap not in (
        "yadb",
        "single",
        "double",
        "fast_double",
    ):
        raise InputError(
            "resampler must be blocks, independent or ar1; bootstrap yadb, single, double or "
            "fast_double."
        )
    names = list(dict.fromkeys(str(n) for n in networks if n is not None))
    codes = np.array([-1 if n is None else names.index(str(n)) for n in networks])
    for session in sessions:
        codes[~(np.ptp(np.where(np.isfinite(session).all(axis=0), session, 0), axis=0) > 0)] = -1
    order = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
    sessions = [standardised(session[:, order]) for session in sessions]
    layout = Networks(choose_device(device), np.bincount(codes[order], minlength=len(names)))
    clocks = times or [np.arange(len(session)) for session in sessions]
    with workers(1):
        length = None if resampler == "ar1" else 1 if resampler == "independent" else block_length
        if isinstance(length, str):
            length = _widest_blocks(layout, sessions, clocks, seed, name)
        if length and length > min(map(len, sessions)) / 2:
            raise InputError(f"block_length {length} is more than half of a session.")
        drawers: list[Resampler] = [
            Blocks(layout, s, t, length) if length else Autoregressive(layout, s, t)
            for s, t in zip(sessions, clocks)
        ]
        null = Null(drawers, [len(session) for session in sessions], seed, name)
        p_values = corrected(null, draws := null.first_level(samples), bootstrap, outer, inner)
    before, after = (layout.of_series(layout.device.put(session[None]))[0] for session in sessions)
    # The interval holds the changes that the test would not reject.
    errors = np.linspace(-10, 10, 2001)[:, None] * draws.std(axis=0)
    kept = np.where(p_values(errors) > 1 - interval, errors, 0)
    difference, p = after - before, p_values((after - before)[None])[0]
    low, high = np.clip([difference - kept.max(axis=0), difference - kept.min(axis=0)], -2, 2)
    before, after, difference, low, high, p = np.where(
        layout.links > 0, [before, after, difference, low, high, p], np.nan
    )
    return ChangeResult(
        names, before, after, difference, low, high, p, fdr(p), length, layout.sizes
    )


def corrected(null: Null, draws: Array, bootstrap: str, outer: int | None, inner: int) -> PValues:
    if bootstrap == "single":
        return single(draws)
    if bootstrap == "fast_double":
        return composed(draws, null.one_each(len(draws))[None])
    differences, second = null.nested(outer or (25 if bootstrap == "yadb" else 500), inner)
    return composed(draws, second) if bootstrap == "yadb" else double(draws, differences, second)


def _widest_blocks(
    layout: Networks, sessions: list[Array], clocks: Sequence[Array], seed: int, name: str
) -> int:
    """The block length at which AFC varies most over resamples: the maximum variance criterion."""

    def spread(length: int) -> float:
        total = 0.0
        for side, (series, time) in enumerate(zip(sessions, clocks)):
            blocks, random = (
                Blocks(layout, series, time, length),
                stream(seed, name, "length", length, side),
            )
            sizes = map(len, batches(range(SPREAD_SAMPLES), blocks.batch))
            total += (
                np.vstack([blocks.afc(blocks.draw(random, n, len(series))) for n in sizes])
                .std(axis=0)
                .sum()
            )
        return total

    longest = max(min(map(len, sessions)) // 4, 1)
    return max(np.unique(np.geomspace(1, longest, 12).round()).astype(int).tolist(), key=spread)
