import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from linkwise.inference.fields import LinkField, ball_resels, mask_resels
from linkwise.inference.tails import t_from_z, z_from_t


@pytest.mark.parametrize(("fwhm", "expected"), [(3, 6.948), (4, 6.666), (6, 6.246)])
def test_thresholds_for_a_ball_of_47636_voxels(fwhm, expected):
    field = LinkField(47_636, ball_resels((3 * 47_636 / 4 / np.pi) ** (1 / 3) / fwhm))
    assert field.z_rft(0.05) == pytest.approx(expected, abs=5e-4)
    assert field.z_bonferroni(0.05) == pytest.approx(6.590, abs=5e-4)
    assert field.p_peak(np.array(min(expected, 6.590))) == pytest.approx(0.05, abs=3e-4)


def test_a_box_has_the_volumes_of_geometry():
    a, b, c = np.array([4, 6, 8]) / [1, 2, 4]
    expected = [1, a + b + c, a * b + a * c + b * c, a * b * c]
    assert mask_resels(np.ones((5, 7, 9)), np.array([1.0, 2, 4])) == pytest.approx(expected)
    assert mask_resels(np.ones((1, 7, 9)), np.array([np.nan, 2, 4])) == pytest.approx([1, 5, 6, 0])


def test_p_peak_never_rises_with_z():
    p = LinkField.of_mask(np.ones((9, 9, 9), bool), np.full(3, 6.0)).p_peak(np.linspace(0, 9, 500))
    assert p[0] == 1
    assert (np.diff(p) <= 0).all()


def test_without_smoothness_only_bonferroni_remains():
    field = LinkField.of_mask(np.ones((5, 5, 5), bool), np.array([2.0, 0, 2]))
    assert field.z_peak(0.05) == field.z_bonferroni(0.05)
    assert np.isnan(field.p_cluster(np.array([3]), 5)).all()


@given(st.floats(-12, 12), st.integers(3, 5000))
def test_t_and_z_have_equal_tails(t, df):
    z = z_from_t(t, df)
    assert stats.norm.logsf(abs(z)) == pytest.approx(stats.t.logsf(abs(t), df), abs=1e-5)
    assert t_from_z(z, df) == pytest.approx(t, abs=1e-4)


def test_z_stays_exact_where_the_tail_underflows():
    t, df = 60.0, 2000
    height = stats.t.logpdf(t, df)
    log_tail = height + np.log(
        integrate.quad(lambda x: np.exp(stats.t.logpdf(x, df) - height), t, t + 5)[0]
    )
    assert stats.norm.logsf(z_from_t(t, df)) == pytest.approx(log_tail, abs=1e-3)
