import numpy as np
import pytest
import statsmodels.api as sm

from linkwise import InputError
from linkwise.inference.cell_draws import (
    CellDraws,
    Weighing,
    cell_design,
    drawn_design,
    weigh,
    without_covariates,
)
from linkwise.inference.cells import make_cells
from linkwise.inference.fit import fit

COUNT = 48
ARM, SEX, SITE = np.arange(COUNT) % 3, np.arange(COUNT) // 3 % 2, np.arange(COUNT) // 20


def dummies(codes):
    return np.eye(codes.max() + 1)[codes]


@pytest.mark.parametrize("seed", range(3))
def test_means_and_tests_equal_weighted_least_squares(seed):
    random = np.random.default_rng(seed)
    age, weights = random.normal(size=COUNT) + ARM + SEX, random.uniform(0.3, 3, COUNT)
    cells = make_cells({"arm": ARM, "sex": SEX}, {"age": age}, SITE)
    weighing = Weighing(weights.tolist())
    values = random.normal(size=(COUNT, 1)) + (age + 2 * SEX + SITE)[:, None]
    slopes = np.column_stack([age, dummies(SITE)[:, 1:]])
    slopes -= slopes.mean(axis=0)
    full = sm.WLS(values, np.hstack([dummies(cells.members), slopes]), weights).fit()
    null = sm.WLS(values, np.hstack([dummies(SEX), slopes]), weights).fit()

    inside = dummies(cells.members).T * weights
    means = inside @ without_covariates(values, cells, weighing)[:, 0] / inside.sum(axis=1)
    np.testing.assert_allclose(means, full.params[:6])
    draws = CellDraws(cells, 0, weighing, "flip", 9, seed)
    assert draws.design.f(fit(draws.design, values).r) == pytest.approx(
        full.compare_f_test(null)[0]
    )
    untested = means - draws.loadings @ draws.contrasts(range(1))[0] @ values[:, 0]
    np.testing.assert_allclose(untested, null.params[cells.occupied[:, 1]])


def test_a_plain_shuffle_relabels_subjects_within_the_other_factor(random):
    cells = make_cells({"arm": ARM, "sex": SEX})
    draws, inside = CellDraws(cells, 0, Weighing(), "shuffle", 5, 1), dummies(cells.members).T
    for contrasts in draws.contrasts(range(1, 6)):
        moved = inside + 8 * draws.loadings @ (contrasts - draws.contrasts(range(1))[0])
        np.testing.assert_allclose(moved, dummies(moved.argmax(axis=0)).T, atol=1e-12)
        assert (cells.occupied[moved.argmax(axis=0), 1] == SEX).all()
        assert (moved.argmax(axis=0) != cells.members).any()


def test_a_block_that_is_also_a_covariate_or_a_factor_counts_once():
    plain = cell_design(make_cells({"arm": ARM}, None, SITE), None)
    twice = cell_design(make_cells({"arm": ARM}, {"site": SITE.astype(str)}, SITE), None)
    assert (plain.k, plain.df) == (twice.k, twice.df) == (2, COUNT - 5)
    crossed = make_cells({"arm": ARM, "site": SITE}, None, SITE)
    assert cell_design(crossed, None).k == cell_design(crossed, 0).k == 6
    with pytest.raises(InputError, match="site has one level, or is determined by the blocks"):
        cell_design(crossed, 1)


@pytest.mark.parametrize(
    ("patients", "spread", "weighted", "scheme", "why"),
    [
        (16, 1, False, "flip", "allows unequal noise"),
        (6, 1, False, "shuffle", "fewer than 8"),
        (6, 2, True, "flip", "variances differ"),
    ],
)
def test_auto_follows_the_noise_and_the_smallest_group(
    random, patients, spread, weighted, scheme, why
):
    ill = np.arange(COUNT) < patients
    cells = make_cells({"ill": ill})
    values = random.normal(size=(COUNT, 200)) * np.where(ill, spread, 1)[:, None]
    weighing = weigh(cells, values, "auto")
    design = drawn_design(cells, None, weighing, "auto")
    assert (design.weights is not None, design.scheme) == (weighted, scheme)
    assert why in design.scheme_reason
    assert weigh(cells, values, "none").values is None
    assert weigh(cells, values, "noise").values
