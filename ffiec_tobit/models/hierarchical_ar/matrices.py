"""Tiny matrices in plain loops, which compile and run much faster than LAPACK calls."""

import math

import numpy as np

from ffiec_tobit.arrays import Floats
from ffiec_tobit.numerics.jit import subroutine


@subroutine
def cholesky(matrix: Floats) -> Floats:
    """The lower factor. It ends in NaN if the matrix is not positive definite."""
    root = np.zeros(matrix.shape)
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for inner in range(j):
                rest -= root[i, inner] * root[j, inner]
            root[i, j] = math.sqrt(rest) if i == j else rest / root[j, j]
    return root


@subroutine
def whitener(matrix: Floats) -> Floats:
    """The lower-triangular W for which W'W is the matrix's inverse."""
    root, inverse = cholesky(matrix), np.zeros(matrix.shape)
    for i in range(len(matrix)):
        inverse[i, i] = 1 / root[i, i]
        for j in range(i):
            for inner in range(j, i):
                inverse[i, j] -= root[i, inner] * inverse[inner, j] / root[i, i]
    return inverse


@subroutine
def cross(left: Floats, right: Floats) -> Floats:
    """left' right."""
    product = np.zeros(right.shape)
    for i in range(len(left)):
        for j in range(len(left)):
            for inner in range(len(left)):
                product[i, j] += left[inner, i] * right[inner, j]
    return product


@subroutine
def inverse(matrix: Floats) -> Floats:
    root = whitener(matrix)
    return cross(root, root)


@subroutine
def add_product(vector: Floats, matrix: Floats, factor: Floats) -> None:
    """vector += matrix' factor."""
    for i in range(len(vector)):
        for j in range(len(vector)):
            vector[i] += matrix[j, i] * factor[j]
