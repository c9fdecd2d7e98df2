"""A Gaussian copula, which makes draws dependent and leaves each one's distribution as it is."""

import numpy as np

from ffiec_tobit.core.arrays import Floats


def reorder_by_copula(
    draws: Floats, factor: Floats, share: Floats | float, rng: np.random.Generator, axis: int
) -> Floats:
    """Return the draws, reordered along `axis` to have the ranks of a latent Normal variable.

    The latent variable is sqrt(share) * factor + sqrt(1 - share) * noise. Two sets of draws that
    are reordered with the same factor are thus joined by a Gaussian copula of correlation `share`.

    Args:
        draws: Independent draws along `axis`.
        factor: Standard Normal values of the same shape.
        share: The factor's share of the latent variance, from 0 to 1. It broadcasts to that shape.
    """
    latent = correlated_normals(factor, share**0.5, rng)
    reordered = np.empty(draws.shape)
    np.put_along_axis(reordered, latent.argsort(axis), np.sort(draws, axis), axis)
    return reordered


def correlated_normals(
    values: Floats, correlation: Floats | float, rng: np.random.Generator
) -> Floats:
    """Draw standard Normal values that have this correlation with the given ones."""
    noise = rng.standard_normal(values.shape, values.dtype)
    return correlation * values + (1 - correlation**2) ** 0.5 * noise
