"""The response of each loan type's losses to the stress factors, and its prior."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.models.history import History
from ffiec_tobit.models.losses.cycle.means.loan_mix import REMAINDER, WHOLE_BOOK
from ffiec_tobit.models.losses.cycle.ratios import LARGEST_RATE
from ffiec_tobit.models.losses.cycle.stress import (
    DRIVERS,
    QUARTERS_BEFORE,
    RETAINED,
    stress_factors,
)

# Without the nation's losses, a unit of every factor is taken to add this to a type's rate, and
# five times as much to construction's. That is about what the nation saw in 1990-93.
_USUAL_RESPONSE, _USUAL_MULTIPLES = 0.7, {"CLD": 5.0}
_LEAST_NATIONAL_QUARTERS = 16
# A few recessions cannot tell the factors apart, so their slopes are shrunk towards one another.
_NATIONAL_RIDGE = 2.0
# These are the prior's relative errors: common to all, of a type, of a factor, and of one slope.
_COMMON_SD, _TYPE_SD, _FACTOR_SD, _SLOPE_SD = 0.3, 0.2, 0.5, 0.3
# Small banks' response is that of the nation times a ratio, which has this sd until it is measured.
_RATIO_SD, _LEAST_RATIO = 0.45, 0.2
# This is the relative error in a type's response, if that is read from whole losses and loan mix.
_LOAN_MIX_SD = 0.5
# A slope that the nation did not show may still be this share of the type's mean slope.
_UNSEEN_SHARE, _LEAST_SLOPE = 0.5, 0.02


class Response(NamedTuple):
    """A Normal belief about the rates that a unit of each stress factor adds to each loan type.

    Attributes:
        slopes: (factors, types) its mode. None is negative.
        covariance: That of the flattened slopes.
    """

    slopes: Floats
    covariance: Floats

    def of_type(self, at: int) -> "Response":
        own = self._positions(at)
        return Response(self.slopes[:, [at]], self.covariance[np.ix_(own, own)])

    def updated(self, at: int, posterior: "Response") -> "Response":
        """Take in what one type's own losses say. The others give way, as the whole is known."""
        prior = self.of_type(at)
        gain = np.linalg.solve(prior.covariance, self.covariance[self._positions(at)]).T
        moves = (gain @ (posterior.slopes - prior.slopes)).reshape(self.slopes.shape)
        covariance = self.covariance + gain @ (posterior.covariance - prior.covariance) @ gain.T
        return Response(np.maximum(self.slopes + moves, 0), covariance)

    def with_loan_mix(self, measured: "Response", shares: Floats) -> "Response":
        """Take in what banks' whole losses say, given the mean bank's (types,) loan mix.

        They measure the total well. But their split by type is also that of the banks' habits, as
        those who lend to builders lose more on everything.
        """
        sizes, (n_factors, n_types) = (self.slopes + measured.slopes).ravel() / 2, self.slopes.shape
        same_type = np.tile(np.eye(n_types), (n_factors, n_factors))
        bias = _LOAN_MIX_SD**2 * np.outer(sizes, sizes) * (same_type + np.eye(len(sizes))) / 2
        totals = np.kron(np.eye(n_factors), shares)
        spread = totals @ bias @ totals.T + 1e-12 * np.eye(n_factors)
        bias -= bias @ totals.T @ np.linalg.solve(spread, totals @ bias)
        gain = np.linalg.solve(self.covariance + measured.covariance + bias, self.covariance).T
        moves = (gain @ (measured.slopes - self.slopes).ravel()).reshape(self.slopes.shape)
        return Response(
            np.maximum(self.slopes + moves, 0), self.covariance - gain @ self.covariance
        )

    def scaled(self, factor: float) -> "Response":
        return Response(factor * self.slopes, factor**2 * self.covariance)

    def share_of_variance(self, before: "Response") -> Floats:
        """Return for each type the share that is left of the variance of its slopes' sum."""
        shape = self.slopes.shape * 2
        now, then = (np.einsum("fkgk->k", b.covariance.reshape(shape)) for b in (self, before))
        return np.clip((now + 1e-30) / (then + 1e-30), 0, 1)

    def _positions(self, at: int) -> Ints:
        return np.arange(at, self.slopes.size, self.slopes.shape[1])


def is_driven(types: Sequence[str], drivers: Collection[str]) -> Bools:
    """Return the (factors, types) flags of the slopes that may be above 0."""
    flags = [np.isin(types, DRIVERS[name].loan_types or types) for name in drivers]
    return np.reshape(flags, (len(drivers), len(types))).astype(bool).repeat(len(RETAINED), axis=0)


def prior_response(
    history: History, types: Sequence[str], drivers: Mapping[str, Floats]
) -> tuple[Response, list[bool]]:
    """Return the prior, and for each type whether it comes from the nation's losses."""
    is_free = is_driven(types, drivers)
    factors = _national_factors(drivers) if history.national and drivers else None
    slopes, is_national = np.zeros(is_free.shape), []
    type_sds = np.full(len(types), np.hypot(_TYPE_SD, _RATIO_SD))
    for at, (name, free) in enumerate(zip(types, is_free.T, strict=True)):
        series = history.national.get(WHOLE_BOOK if name == REMAINDER else name, {})
        is_known = np.isfinite(series.get("rate", np.nan))
        is_national.append(bool(free.any() and is_known.sum() >= _LEAST_NATIONAL_QUARTERS))
        if factors is not None and is_national[-1]:
            slopes[free, at] = _national_slopes(
                factors[is_known][:, free], series["rate"][is_known]
            )
            ratio, sd = _ratio_to_nation(history, name, series["rate"])
            slopes[:, at], type_sds[at] = ratio * slopes[:, at], np.hypot(_TYPE_SD, sd / ratio)
        else:
            slopes[free, at] = _USUAL_RESPONSE * _USUAL_MULTIPLES.get(name, 1) / max(free.sum(), 1)

    unseen = _UNSEEN_SHARE * (
        slopes.sum(axis=0) / np.maximum(is_free.sum(axis=0), 1) + _LEAST_SLOPE
    )
    seen, possible = slopes.ravel(), (is_free * (slopes + unseen)).ravel()
    factor, kind = (each.ravel() for each in np.indices(slopes.shape))
    covariance = np.outer(seen, seen) * (
        _COMMON_SD**2 + type_sds[kind] ** 2 * (kind[:, None] == kind)
    )
    covariance += np.outer(possible, possible) * _FACTOR_SD**2 * (factor[:, None] == factor)
    covariance += np.diag((_SLOPE_SD * possible) ** 2 + 1e-12)
    return Response(slopes, covariance), is_national


def _national_factors(drivers: Mapping[str, Floats]) -> Floats:
    """Return the (quarters, factors) stress of the mean state, from all the years before each."""
    before = dict.fromkeys(drivers, np.full(QUARTERS_BEFORE, np.nan))
    return stress_factors(before, {name: x[:, :-1] for name, x in drivers.items()}).mean(axis=0)


def _national_slopes(factors: Floats, rates: Floats) -> Floats:
    """Regress the nation's rates on a constant and the factors, with no negative slope."""
    rates, n_factors = np.maximum(rates, 0), factors.shape[1]
    mean = rates.mean() + 1e-6
    weights = 1 / np.sqrt(rates + 0.1 * mean)
    x, y = np.c_[np.ones(len(rates)), factors] * weights[:, None], rates * weights
    common = optimize.nnls(np.c_[x[:, 0], x[:, 1:].sum(axis=1)], y)[0][1]
    ridge = np.sqrt(_NATIONAL_RIDGE / mean) * np.eye(n_factors + 1)[1:]
    return optimize.nnls(np.r_[x, ridge], np.r_[y, common * ridge.sum(axis=1)])[0][1:]


def _ratio_to_nation(history: History, category: str, national: Floats) -> tuple[float, float]:
    """Return by how much small banks' rate has moved with the nation's, and that ratio's sd."""
    if (book := history.books.get(category)) is None:
        return 1.0, _RATIO_SD
    loans, rates = book["loans"][:-1], np.minimum(book["rate"][1:], LARGEST_RATE)
    is_small = history.bank["assets"][-len(loans) - 1 : -1] <= history.size_limit
    loans = np.where(is_small & np.isfinite(rates) & (loans > 0), loans, 0)
    x, total = national[len(national) - len(loans) :], loans.sum(axis=1, dtype=float)
    if (is_known := (total > 0) & np.isfinite(x)).sum() < _LEAST_NATIONAL_QUARTERS / 2:
        return 1.0, _RATIO_SD
    y = (loans * np.nan_to_num(rates)).sum(axis=1, dtype=float)[is_known] / total[is_known]
    x, y = x[is_known] - x[is_known].mean(), y - y.mean()
    # The errors of a year's quarters count as one.
    variance = 4 * np.var(y - x * (x @ y) / (x @ x + 1e-12)) + 1e-12
    precision = x @ x / variance + _RATIO_SD**-2
    return max(float((x @ y / variance + _RATIO_SD**-2) / precision), _LEAST_RATIO), precision**-0.5
