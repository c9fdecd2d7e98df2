"""Linear algebra on tiny matrices.

Kernels get plain loops, which at this size compile and run much faster than LAPACK calls.
"""

import math

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.numerics.jit import subroutine


@subroutine
def factorise(matrix: Floats, floored: bool) -> None:
    """Replace the lower triangle with its Cholesky factor L, allocating nothing.

    If the matrix is not positive definite, L ends in NaN. `floored` is for a matrix that can fail
    by rounding alone: it keeps each pivot just above zero instead.
    """
    for row in range(len(matrix)):
        for column in range(row + 1):
            rest = matrix[row, column]
            for k in range(column):
                rest -= matrix[row, k] * matrix[column, k]
            if column < row:
                matrix[row, column] = rest / matrix[column, column]
            elif floored:
                matrix[row, row] = math.sqrt(max(rest, 1e-12 * matrix[row, row]))
            else:
                matrix[row, row] = math.sqrt(rest)


@subroutine
def back_substitute(factor: Floats, vector: Floats, size: int) -> None:
    """Replace the first `size` elements v with the solution of L' u = v."""
    for row in range(size - 1, -1, -1):
        for k in range(row + 1, size):
            vector[row] -= factor[k, row] * vector[k]
        vector[row] /= factor[row, row]


@subroutine
def cholesky(matrix: Floats) -> Floats:
    """Return the lower Cholesky factor. It ends in NaN unless `matrix` is positive definite."""
    root = np.zeros(matrix.shape)
    for i in range(len(matrix)):
        for j in range(i + 1):
            root[i, j] = matrix[i, j]
    factorise(root, floored=False)
    return root


@subroutine
def whitener(matrix: Floats) -> Floats:
    """Return the lower-triangular W for which W'W is the matrix's inverse."""
    root, inverse = cholesky(matrix), np.zeros(matrix.shape)
    for i in range(len(matrix)):
        inverse[i, i] = 1 / root[i, i]
        for j in range(i):
            for inner in range(j, i):
                inverse[i, j] -= root[i, inner] * inverse[inner, j] / root[i, i]
    return inverse


@subroutine
def cross(left: Floats, right: Floats) -> Floats:
    """Return the product of `left`, transposed, and `right`. Both are square."""
    product = np.zeros(right.shape)
    for i in range(len(left)):
        for j in range(len(left)):
            for inner in range(len(left)):
                product[i, j] += left[inner, i] * right[inner, j]
    return product


@subroutine
def inverse(matrix: Floats) -> Floats:
    """Return the inverse of a positive definite matrix."""
    root = whitener(matrix)
    return cross(root, root)


@subroutine
def add_product(vector: Floats, matrix: Floats, factor: Floats) -> None:
    """Add to `vector` the product of `matrix`, transposed, and `factor`."""
    for i in range(len(vector)):
        for j in range(len(vector)):
            vector[i] += matrix[j, i] * factor[j]


def symmetric_power(matrix: Floats, exponent: float) -> Floats:
    """Return a power of a covariance matrix, outside kernels. Negative eigenvalues count as 0."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values.clip(0) ** exponent @ vectors.T
