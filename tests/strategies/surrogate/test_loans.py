"""The algebra of borrowing from another source, against the same model written out in full."""

import numpy as np
import pytest

from asktell.strategies.surrogate import loans
from asktell.strategies.surrogate.basis import Features
from asktell.strategies.surrogate.loans import Borrowed, Loan
from asktell.strategies.surrogate.regression import Regression

SIZE, ROWS, SQUARE = 6, 9, 0.8


@pytest.fixture
def case():
    rng = np.random.default_rng(0)
    x = np.c_[np.ones(ROWS), rng.normal(size=(ROWS, SIZE - 1))]
    shape, root = np.append(0, rng.normal(size=SIZE - 1)), 0.2 * rng.normal(size=(SIZE, SIZE))
    root[0] = 0
    y, prior = x @ shape + rng.normal(0, 0.5, ROWS), rng.uniform(0.05, 0.3, SIZE)
    loan = Loan(shape, root @ root.T, x[0], 1, False, lambda rows: np.full((3, ROWS), 0.05))
    rows, noise = Features(x, *np.zeros((3, ROWS))), np.full((ROWS, 1, 1), 2.0)
    fit = Borrowed(rows, y, prior, noise, np.ones(ROWS, bool), [1], {2: loan}, np.array([SQUARE]))
    # The unknowns are β, the source's errors, and the departure.
    parts = np.c_[shape, np.eye(SIZE), np.eye(SIZE)]
    whole = np.diag(np.r_[loans._TRUST_SD**2, np.zeros(SIZE), prior])
    whole[1 : SIZE + 1, 1 : SIZE + 1] = SQUARE * loan.covariance
    mean, seen = np.append(loans._TRUST, np.zeros(2 * SIZE)), x @ parts
    gain = whole @ seen.T @ np.linalg.inv(seen @ whole @ seen.T + (2 + SQUARE * 0.1) * np.eye(ROWS))
    return fit, parts, mean + gain @ (y - seen @ mean), whole - gain @ seen @ whole, prior


def test_the_weights_and_the_trust_have_the_posterior_of_the_whole_model(case):
    fit, parts, mean, covariance, _ = case
    assert fit.weights == pytest.approx(parts @ mean)
    assert fit.root.T @ fit.root == pytest.approx(parts @ covariance @ parts.T)
    assert (*fit.trusts, *fit.squares) == pytest.approx((mean[0], mean[0] ** 2 + covariance[0, 0]))


def test_a_tie_gives_the_sources_covariance_with_itself_and_with_the_real_thing(case):
    fit, parts, _, covariance, _ = case
    (shares, own, _), real, errors = fit.tie(2), fit.root.T @ fit.root, slice(1, SIZE + 1)
    assert shares @ real == pytest.approx(covariance[errors] @ parts.T, abs=1e-9)
    assert shares @ real @ shares.T + own == pytest.approx(covariance[errors, errors], abs=1e-9)


def test_only_the_departure_supports_the_features_variances(case):
    fit, _, mean, covariance, prior = case
    support, expected = fit.support_for_features()
    assert support == pytest.approx(mean[-SIZE:] ** 2 / prior)
    assert expected == pytest.approx(1 - covariance.diagonal()[-SIZE:] / prior)


def test_the_support_for_further_columns_is_that_of_the_log_evidence():
    rng = np.random.default_rng(1)
    x, y, further = rng.normal(size=(8, 3)), rng.normal(size=8), rng.normal(size=(8, 2))
    blocks = np.tile([[1, 0.4], [0.4, 2]], (4, 1, 1))
    inverse = np.linalg.inv(x @ x.T + np.kron(np.eye(4), blocks[0]))
    pull, precision = Regression(x, y, np.ones(3), blocks).support_for(further)
    assert pull == pytest.approx(further.T @ inverse @ y)
    assert precision == pytest.approx(further.T @ inverse @ further)
