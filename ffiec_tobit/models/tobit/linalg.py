"""In-place algebra on the tiny matrices of a sweep, where calling LAPACK would cost the most."""

import math

from ffiec_tobit.arrays import Floats
from ffiec_tobit.numerics.jit import subroutine


@subroutine
def factorise(matrix: Floats) -> None:
    """Replace the lower triangle with its Cholesky factor L."""
    for row in range(len(matrix)):
        for column in range(row + 1):
            rest = matrix[row, column]
            for k in range(column):
                rest -= matrix[row, k] * matrix[column, k]
            if column < row:
                matrix[row, column] = rest / matrix[column, column]
            else:
                matrix[row, row] = math.sqrt(max(rest, 1e-12 * matrix[row, row]))


@subroutine
def back_substitute(factor: Floats, vector: Floats, size: int) -> None:
    """Replace the first `size` elements v with the solution of L' u = v."""
    for row in range(size - 1, -1, -1):
        for k in range(row + 1, size):
            vector[row] -= factor[k, row] * vector[k]
        vector[row] /= factor[row, row]
