import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.covariance import ledoit_wolf_shrinkage

from linkwise import edge_test
from linkwise.methods.edges import measures
from support import within_binomial_error

GROUP = np.arange(40) % 2


def test_effects_and_t_match_statsmodels(random):
    matrices, age = random.normal(size=(40, 5, 5)), random.normal(size=40)
    result = edge_test(matrices, GROUP, age, permutations=0)
    for edge, values in enumerate(matrices[:, *np.triu_indices(5, 1)].T):
        fit = sm.OLS(values, np.column_stack([GROUP, age, np.ones(40)])).fit()
        assert [result.effect[edge], result.t[edge], result.p[edge]] == pytest.approx(
            [fit.params[0], fit.tvalues[0], fit.pvalues[0]]
        )
    assert np.isnan(result.p_fwer).all()


def test_components_keep_their_signs_apart_and_skip_untestable_edges(random):
    matrices = random.normal(size=(40, 8, 8))
    matrices[:, [0, 1, 2], [1, 2, 3]] += 3 * GROUP[:, None]
    matrices[:, 3, 4] -= 3 * GROUP
    matrices[:, 5, 6], matrices[0, 6, 7] = 0.3, np.nan
    result = edge_test(matrices, GROUP, permutations=99, nbs_t=4)
    assert (result.component_size.tolist(), result.component_sign.tolist()) == ([3, 1], [1, -1])
    assert result.component_p[0] == 0.01
    assert np.isnan(result.t).sum() == np.isnan(result.p_fwer).sum() == 2


def test_all_corrections_hold_their_level_with_site_effects(random):
    site = np.arange(40) // 20
    group, found = (np.arange(40) % 4 < 1 + 2 * site) * 1, []
    for seed in range(500):
        shared = random.normal(size=(40, 1, 1))
        matrices = (random.normal(size=(40, 9, 9)) + shared + 2 * site[:, None, None]) * (
            1 + site[:, None, None]
        )
        r = edge_test(
            matrices, group, site, blocks=site, permutations=39, nbs_t=1.5, seed=seed, threads=1
        )
        found.append([(r.p_fwer <= 0.05).any(), (r.component_p <= 0.05).any(), r.p[0] <= 0.05])
    assert all(map(within_binomial_error, np.transpose(found)))


def test_shrinkage_is_ledoit_and_wolfs_and_inverts_a_singular_matrix(random):
    series = random.normal(size=(20, 30)) + random.normal(size=(20, 1))
    intensity = measures.shrinkage(series)
    assert intensity == pytest.approx(ledoit_wolf_shrinkage(measures.standardised(series)))
    assert np.abs(np.triu(measures.partial(series, intensity), 1)).max() < 1


def test_regions_go_before_subjects():
    usable = np.ones((40, 4), bool)
    usable[:3, 0], usable[5, 1] = False, False
    regions, subjects = measures.usable_block(usable)
    assert (np.flatnonzero(~regions).tolist(), np.flatnonzero(~subjects).tolist()) == ([0], [5])
