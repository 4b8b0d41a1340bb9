"""The size, influence, heterogeneity and replication of findings."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

from linkwise.inference import findings
from linkwise.inference.design import make_design
from support import within_binomial_error


def test_estimates_and_influence_equal_weighted_least_squares(random):
    group, age, weights = np.arange(30) % 3 == 0, random.normal(size=30), random.uniform(0.3, 3, 30)
    values = random.normal(size=(30, 2))
    design = make_design(group * 1.0, {"age": age}).with_weights(weights, "")
    matrix = sm.add_constant(np.column_stack([group, age]))
    found, moves = findings.estimate(design, values), findings.influence(design, values)
    for at, y in enumerate(values.T):
        whole = sm.WLS(y, matrix, weights).fit()
        assert (found.effect[at], found.se[at]) == pytest.approx((whole.params[1], whole.bse[1]))
        assert (found.ci_low[at], found.ci_high[at]) == pytest.approx(tuple(whole.conf_int()[1]))
        for subject, kept in enumerate(~np.eye(30, dtype=bool)):
            without = sm.WLS(y[kept], matrix[kept], weights[kept]).fit().params[1]
            assert moves[subject, at] == pytest.approx((whole.params[1] - without) / whole.bse[1])


def test_only_an_outlier_has_undue_influence(random):
    values = random.normal(size=(200, 1))
    values[7] += 12
    moves = findings.influence(make_design(np.arange(200) % 2), values)
    assert np.flatnonzero(findings.undue(moves)).tolist() == [7]


def test_a_part_of_a_paired_design_keeps_its_subjects_weights(random):
    def paired(count):
        subjects, sessions = np.repeat(np.arange(count), 2), np.tile([0, 1], count)
        return make_design("session", subjects=subjects, sessions=sessions)

    whole = paired(9).with_weights(weights := random.uniform(0.5, 2, 9), "")
    assert np.allclose(findings.reweighted(paired(5), whole, np.arange(8, 18)).weights, weights[4:])


def test_heterogeneity_is_cochrans_q_with_the_p_of_welchs_anova(random):
    sites = [random.normal(at / 2, 1 + at, size) for at, size in enumerate((5, 12, 7, 30))]
    effects, errors = np.array([(site.mean(), stats.sem(site)) for site in sites]).T
    weights, df = errors**-2, np.array([len(site) - 1 for site in sites])
    q = weights @ (effects - np.average(effects, weights=weights)) ** 2
    expected = q, anova_oneway(sites, use_var="unequal").pvalue, max(1 - 3 / q, 0)
    with_a_gap = (np.append(values, np.nan) for values in (effects, errors, df))
    assert findings.heterogeneity(*with_a_gap) == pytest.approx(expected)
    assert np.isnan(findings.heterogeneity(effects[:1], errors[:1], df[:1])).all()


def test_the_p_of_small_sites_holds_its_level(random):
    values = random.normal(size=(1000, 5, 6))
    rows = zip(values.mean(axis=2), stats.sem(values, axis=2))
    p = np.array([findings.heterogeneity(*row, np.full(5, 5))[1] for row in rows])
    assert within_binomial_error(p <= 0.05)


def test_the_held_out_p_is_one_sided_and_counts_only_findings(random):
    group = np.arange(24) % 2
    values = random.normal(size=(24, 3)) + 1.5 * group[:, None]
    design, signs = make_design(group), np.array([1, -1, 1])
    p = findings.replication_p(
        design, findings.estimate(design, values), signs, np.array([True, True, False])
    )
    one_sided = stats.ttest_ind(values[1::2], values[::2], alternative="greater").pvalue
    assert p[:2] == pytest.approx([2 * one_sided[0], 1 - one_sided[1]])
    assert np.isnan(p[2])


def test_the_held_out_test_holds_its_level_with_unequal_noise(random):
    group, rejections = np.arange(40) < 12, []
    for _ in range(500):
        links = random.normal(size=(40, 60)) * np.where(group, 2, 1)[:, None]
        design = make_design(group * 1.0, {"age": group + random.normal(size=40)}).weighted(links)
        again = findings.estimate(design, links[:, :12].reshape(40, 3, 4).mean(axis=2))
        p = findings.replication_p(design, again, np.array([1, -1, 1]), np.full(3, True))
        rejections.append(p.min() <= 0.05)
    assert within_binomial_error(rejections)
