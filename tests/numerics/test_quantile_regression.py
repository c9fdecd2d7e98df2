"""Quantile regression, against the exact solution of its linear program."""

import numpy as np
import pytest
from scipy import optimize, sparse

from ffiec_tobit.numerics.quantile_regression import Prior, quantile_regression


def linear_program(x, y, level, bounds):
    n, eye = len(y), sparse.eye(len(y))
    costs = np.r_[np.zeros(x.shape[1]), np.full(n, level), np.full(n, 1 - level)]
    bounds = [*bounds, *[(0, None)] * (2 * n)]
    found = optimize.linprog(costs, A_eq=sparse.hstack([x, eye, -eye]), b_eq=y, bounds=bounds)
    return found.x[: x.shape[1]]


def test_it_agrees_with_the_linear_program_and_keeps_to_its_bounds():
    rng, levels = np.random.default_rng(0), np.array([0.1, 0.5, 0.9])
    x = rng.uniform(0, 2, (1500, 3)) + rng.uniform(0, 1, (1500, 1))
    y = 5 + x @ [2, 1, -0.5] + x[:, 0] * rng.standard_t(5, 1500) / 2
    prior = Prior(np.zeros(2), np.full(2, 1e-6), np.zeros(2), np.full(2, 3.0))
    found = quantile_regression(x[:, :1], x[:, 1:], y, levels, prior)
    for level, coefficients in zip(levels, found.T, strict=True):
        bounds = [(None, None)] * 2 + [(0, 3)] * 2
        exact = linear_program(np.c_[np.ones(1500), x], y, level, bounds)
        assert coefficients == pytest.approx(exact, abs=0.08)
    assert found[-1] == pytest.approx(0, abs=1e-9)


def test_regressors_that_nearly_repeat_each_other_take_no_huge_weights():
    rng = np.random.default_rng(0)
    x, is_odd = rng.normal(size=2000), np.arange(2000) < 200
    free, y = np.c_[x, x + 0.005 * is_odd], x + is_odd + rng.normal(size=2000)
    prior = Prior(np.zeros(1), np.ones(1), np.zeros(1), np.ones(1))
    found = quantile_regression(free, np.zeros((2000, 1)), y, np.array([0.05, 0.5]), prior)
    assert np.abs(found[1:3]).max() < 2


def test_a_regressor_that_never_varies_keeps_its_prior():
    y, flat = np.random.default_rng(0).normal(3, 1, 500), np.zeros((500, 1))
    prior = Prior(np.array([0.7]), np.ones(1), np.zeros(1), np.ones(1))
    found = quantile_regression(flat + 4, flat, y, np.array([0.5]), prior)[:, 0]
    assert found == pytest.approx([np.median(y), 0, 0.7], abs=0.05)
