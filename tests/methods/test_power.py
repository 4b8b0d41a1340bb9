import numpy as np
import pytest
from scipy import stats

from linkwise import power_curves
from linkwise.inference.tails import t_from_z
from linkwise.methods.power.curves import formula_power
from linkwise.validation import power as study


def test_one_link_has_the_power_of_the_noncentral_t():
    sizes = np.array([40, 70, 100, 140])
    curves = power_curves(study.MASK, 1.0, [0.7], sizes, draws=4000)
    exact = stats.nct.sf(t_from_z(curves.z_threshold, sizes - 2), sizes - 2, 0.7 * np.sqrt(sizes))
    assert curves.power[0] == pytest.approx(exact, abs=0.025)


def test_power_rises_to_one_and_reaches_the_target_where_it_says():
    curves = power_curves(
        study.MASK, 3, [0.2, 0.5, 0.001], [6, 20, 50, 100, 300, 600, 2000], draws=500
    )
    for power in (curves.power, curves.power_ec):
        assert (np.diff(power) >= 0).all()
    assert (curves.power[:2, -1] == 1).all()
    assert np.isnan(curves.needed[2])
    assert np.diag(
        power_curves(study.MASK, 3, [0.2, 0.5], curves.needed[:2], draws=500).power
    ) == pytest.approx(0.9, abs=0.015)


def test_the_formula_is_held_at_its_peak():
    assert formula_power(np.array([2, 0.5])) == pytest.approx(0.83, abs=0.02)


def test_power_matches_the_full_simulation(random):
    runs = [study._simulate({"fwhm": 3}, random) for _ in range(4)]
    results = {key: np.array([run[key] for run in runs]) for key in runs[0]}
    assert max(abs(row["error"]) for row in study._compare({"fwhm": 3}, results)) < 0.05
