"""``power`` against the full simulation of Gong et al. (2018, 2.3.2), from series to t."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from linkwise.inference.fields import LinkField
from linkwise.inference.tails import r_from_t, t_from_z
from linkwise.methods.power.curves import RADIUS, field_root, lattice_ball, power_curves
from linkwise.simulate.cohort import ToyCohort
from linkwise.validation.experiment import Experiment, Results, Setting, grid

POOL, DIMENSIONS, DRAWS = 800, 50, 250
SIZES = {0.2: (200, 400, 600), 0.5: (40, 70, 100, 140), 0.9: (24, 40)}
MASK = ToyCohort(spacing=3.0).atlas > 0


def _simulate(setting: Setting, random: np.random.Generator) -> dict[str, Any]:
    """Draw studies from one pool of subjects' Fisher z between two balls."""
    root = field_root(lattice_ball(RADIUS * setting["fwhm"]), setting["fwhm"])
    series = root @ random.standard_normal((2, POOL, root.shape[1], DIMENSIONS), "f4")
    series /= np.linalg.norm(series, axis=3, keepdims=True)
    z = np.arctanh(series[0] @ series[1].mT).reshape(POOL, -1)
    z /= z.std()
    threshold, found = LinkField.of_mask(MASK, np.full(3, float(setting["fwhm"]))).z_peak(0.05), {}
    for effect, sizes in SIZES.items():
        for n in sizes:
            signs = random.permuted(
                np.tile(
                    np.repeat(np.array([1, -1, 0], "f4"), [n // 2, n // 2, POOL - n]), (DRAWS, 1)
                ),
                axis=1,
            )
            largest = np.zeros(DRAWS)
            for links in np.array_split(z, -(-z.shape[1] // 4096), axis=1):
                # Each subject's z has effect × sign added, so the groups lie 2γ apart.
                contrast, total = signs @ links + effect * n, signs**2 @ links
                squares = signs**2 @ links**2 + 2 * effect * contrast - effect**2 * n - total**2 / n
                largest = np.maximum(largest, np.abs(contrast / np.sqrt(n * squares)).max(axis=1))
            found[f"{effect} {n}"] = np.mean(largest >= r_from_t(t_from_z(threshold, n - 2), n - 2))
    return found


def _compare(setting: Setting, results: Results) -> Iterator[Setting]:
    every = sorted({n for sizes in SIZES.values() for n in sizes})
    curves = power_curves(MASK, setting["fwhm"], list(SIZES), every, threads=1)
    for row, (effect, sizes) in enumerate(SIZES.items()):
        for n in sizes:
            power, formula = (x[row, every.index(n)] for x in (curves.power, curves.power_ec))
            full = results[f"{effect} {n}"].mean()
            yield {
                "effect_size": effect,
                "n": n,
                "simulated": full,
                "power": power,
                "power_ec": formula,
                "error": power - full,
            }


EXPERIMENTS = {
    "full_simulation": Experiment(
        grid(fwhm=range(2, 7)),
        _simulate,
        6,
        6,
        {
            "fwhm": (
                f"Smoothness, in voxels; each run draws {DRAWS} studies from {POOL} new subjects"
            ),
            "effect_size": "γ",
            "n": "Total sample",
            "simulated": "Power in the full simulation",
            "power": "Linkwise's estimate",
            "power_ec": "The paper's formula, held monotone",
            "error": "power minus simulated",
        },
        _compare,
        {"x": "simulated", "y": ["power", "power_ec"], "panels": ["fwhm"], "diagonal": True},
    )
}
