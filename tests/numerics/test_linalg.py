import numpy as np
import pytest

from ffiec_tobit.numerics.jit import kernel
from ffiec_tobit.numerics.linalg import cholesky, factorise, inverse, symmetric_power


@kernel
def factors(matrix):
    floored = matrix.copy()
    factorise(floored, floored=True)
    return cholesky(matrix), floored, inverse(matrix)


@pytest.mark.parametrize("size", [1, 2, 7])
def test_the_algebra_matches_lapack(size):
    rows = np.random.default_rng(0).standard_normal((20, size))
    matrix = rows.T @ rows
    strict, floored, inverted = factors(matrix)
    np.testing.assert_allclose(strict, np.linalg.cholesky(matrix))
    np.testing.assert_allclose(np.tril(floored), strict)
    np.testing.assert_allclose(inverted, np.linalg.inv(matrix))
    np.testing.assert_allclose(np.linalg.matrix_power(symmetric_power(matrix, -0.5), 2), inverted)


def test_only_a_floored_factor_survives_a_matrix_that_is_not_positive_definite():
    strict, floored, _ = factors(np.array([[1.0, 1.0], [1.0, 1.0 - 1e-15]]))
    assert np.isnan(strict[1, 1])
    assert floored[1, 1] == pytest.approx(1e-6)
