"""When a link BWAS cannot run, and when its parametric p-values should not be trusted."""

import numpy as np
from scipy import special

from linkwise.arrays import Array
from linkwise.errors import InputError
from linkwise.inference.fields import LinkField
from linkwise.inference.permutation import binomial_ceiling
from linkwise.limits import LIMITS


def refuse_low_cdt(voxels: int, cdt: float, draws: int) -> None:
    field = LinkField(voxels, None)
    expected = float(field.expected_links(cdt)) * draws
    if expected > LIMITS["stored links"]:
        lowest = -special.ndtri(LIMITS["stored links"] / (2 * field.links * draws))
        raise InputError(
            f"a cdt of {cdt:g} would keep about {expected:.1e} links by chance alone, over the "
            f"contrasts and permutations, and {LIMITS['stored links']:.0e} can be held. "
            f"Raise cdt to {np.ceil(lowest * 10) / 10:.1f} or use fewer permutations."
        )


def range_warnings(fwhm: float, cdt: float, subjects: int) -> list[str]:
    """Say where a study lies outside the range in which random field theory was validated."""
    if not fwhm > 0:
        return [
            "Neighbouring voxels are not positively correlated, so there is no smooth field: "
            "p_peak is Bonferroni's and clusters have permutation p-values only."
        ]
    outside = [
        text
        for text, beyond in (
            (f"the CDT is {cdt:g} (validated from 5)", cdt < 5),
            (f"the FWHM is {fwhm:.1f} voxels (validated from 3)", fwhm < 3),
            (f"there are {subjects} subjects (validated from 120)", subjects < 120),
        )
        if beyond
    ]
    if not outside:
        return []
    return [
        f"Random field theory is outside its validated range: {'; '.join(outside)}. "
        "Rely on the permutation p-values."
    ]


def unconfirmed_warnings(p_rft: Array, p_perm: Array, what: str, alpha: float) -> list[str]:
    """Say how many findings rest on random field theory alone; ``p_perm`` is NaN if never run."""
    if not (count := np.sum((p_rft <= alpha) & ~(p_perm <= alpha))):
        return []
    return [
        f"{what} significant by random field theory alone: {count}. On null data its error can "
        "exceed the nominal level, inside the validated range too. Rely on permutations."
    ]


def calibration_warnings(rates: tuple[float, float], permutations: int, alpha: float) -> list[str]:
    """Say where the study's own permutations show the parametric tests to be liberal."""
    return [
        f"{column} finds {what} in {rate:.1%} of the permutations, against a nominal "
        f"{alpha:.0%}. Rely on p_perm."
        for rate, column, what in zip(rates, ("p_peak", "p_rft"), ("a link", "a cluster"))
        if permutations and rate > binomial_ceiling(alpha, permutations)
    ]
