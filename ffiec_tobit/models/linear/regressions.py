"""The least-squares fits, unit by unit and pooled, on which every method builds."""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.core.errors import InputError

# An eigenvalue of a design's correlation matrix that is this small counts as zero.
_NEGLIGIBLE = 1e-10


class Coefficients(NamedTuple):
    """The coefficients that a method estimates, and their uncertainty.

    Attributes:
        units: (N, k) the coefficients that forecast each unit.
        gain: (N, k, k) how they respond to the unit's own X'y. Times the unit's error variance,
            this is their uncertainty.
        centre: (k,) the common coefficients, or the average ones.
        centre_covariance: (k, k) their sampling covariance.
        warnings: One if an iteration was cut short, and otherwise none.
    """

    units: Floats
    gain: Floats
    centre: Floats
    centre_covariance: Floats
    warnings: tuple[str, ...] = ()


class Regressions:
    """N regressions of y (N, T) on a constant and x (N, T, k - 1). A row with a NaN is left out.

    Where a unit's design is singular, the directions that it cannot identify keep the pooled
    coefficients. A unit with no more rows than coefficients keeps all of them.
    """

    def __init__(self, y: Floats, x: Floats) -> None:
        used = np.isfinite(y) & np.isfinite(x).all(axis=2)
        if not used.any():
            raise InputError(
                "No unit has an outcome in a period whose regressors and lag are all known, "
                "so there is nothing to regress. Give a longer or fuller panel."
            )
        self.y = np.where(used, y, 0.0)
        self.x = np.where(used[..., None], with_constant(x), 0.0)
        self.counts = used.sum(axis=1)
        self.k = self.x.shape[2]
        self.gram = self.x.mT @ self.x
        self.pooled, self.pooled_covariance = pooled_least_squares(self.y, self.x)

        inverse, rank = generalised_inverse(self.gram)
        long_enough = self.counts > self.k
        self.inverse = inverse * long_enough[:, None, None]
        self.rank = rank * long_enough
        self.individual = self.pooled + apply(self.inverse, self.moments(self.pooled))
        self.individual_ssr = self.ssr(self.individual)
        self.freedom = self.counts - self.rank
        self.variance = self.individual_ssr / np.maximum(self.freedom, 1)
        # Only regular units show how units differ: those fully identified and not fitted perfectly.
        size = np.sum(self.y**2, axis=1) + self.ssr(self.pooled)
        self.regular = (self.rank == max(self.rank.max(), 1)) & (self.individual_ssr > 1e-16 * size)

    def require_regular(self) -> Bools:
        """Return the mask of the regular units, or refuse a panel that has too few of them."""
        if self.regular.sum() < self.k + 2:
            raise InputError(
                f"This method compares units, and needs {self.k + 2} whose outcome varies over "
                f"more than {self.k} usable periods. The panel has {self.regular.sum()}. "
                "Give more units or periods, or use the pooled method."
            )
        return self.regular

    def residuals(self, coefficients: Floats) -> Floats:
        """Return (N, T) residuals for common (k,) or own (N, k) coefficients; 0 in unused rows."""
        return self.y - apply(self.x, coefficients)

    def ssr(self, coefficients: Floats) -> Floats:
        """Return each unit's sum of squared residuals."""
        return np.sum(self.residuals(coefficients) ** 2, axis=1)

    def moments(self, coefficients: Floats) -> Floats:
        """Return the (N, k) sums over time of each unit's regressors times its residuals."""
        return apply(self.x.mT, self.residuals(coefficients))


def pooled_least_squares(y: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Return the pooled coefficients, and their covariance clustered by unit."""
    rows = x.reshape(y.size, -1)
    inverse, _ = generalised_inverse(rows.T @ rows)
    coefficients = inverse @ (rows.T @ y.ravel())
    influence = apply(x.mT, y - x @ coefficients) @ inverse
    return coefficients, influence.T @ influence


def generalised_inverse(gram: Floats) -> tuple[Floats, Ints]:
    """Return the inverses and ranks of (..., k, k) Gram matrices, at any scale of their columns."""
    norms = np.sqrt(np.diagonal(gram, axis1=-2, axis2=-1))
    norms = np.where(norms > 0, norms, 1.0)
    values, vectors = np.linalg.eigh(gram / (norms[..., :, None] * norms[..., None, :]))
    kept = values > _NEGLIGIBLE
    vectors = vectors / norms[..., :, None]
    reciprocals = kept / np.where(kept, values, 1.0)
    return (vectors * reciprocals[..., None, :]) @ vectors.mT, kept.sum(axis=-1)


def with_constant(x: Floats) -> Floats:
    return np.concatenate([np.ones((*x.shape[:-1], 1)), x], axis=-1)


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each matrix by its vector."""
    return np.einsum("...jk,...k->...j", matrices, vectors)


def quadratic_form(matrices: Floats, vectors: Floats) -> Floats:
    """Return v'Av for each matrix A and its vector v."""
    return np.sum(vectors * apply(matrices, vectors), axis=-1)
