"""Draw banks' accounts from the equations, given the draws of their losses."""

from collections.abc import Mapping
from itertools import accumulate
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ffiec_tobit.banking.capital import equations
from ffiec_tobit.banking.capital.accounts import Accounts, highest_so_far, tax_on
from ffiec_tobit.banking.capital.equations import EQUATIONS, LEVELS
from ffiec_tobit.banking.capital.opening import Opening
from ffiec_tobit.core.arrays import Floats

# This is in percent, as a logarithm.
_LARGEST_GROWTH = 150
_UNDERCAPITALISED = 4.0
_normal_quantile = np.vectorize(NormalDist().inv_cdf)


class CapitalModel:
    """The equations, with their coefficients in each quarter and draw.

    All banks have the same luck in a draw. So two banks differ by their condition and their losses
    alone, but their draws cannot be added up.

    Args:
        estimates: Those of `estimate_capital`.
        industry: (quarters, draws) see `equations.loss_variables`.
    """

    def __init__(self, estimates: Mapping[str, NDArray[Any]], industry: Floats) -> None:
        self._estimates, self._industry = estimates, industry.astype(np.float32)
        n_quarters, n_draws = industry.shape
        self._n_free = 1 + len(estimates["typical_features"])
        self._strata = _normal_quantile((np.arange(n_draws) + 0.5) / n_draws)
        self._coefficients = [
            {name: self._by_draw(name, horizon) for name in EQUATIONS}
            for horizon in range(1, n_quarters + 1)
        ]

    def accounts(self, opening: Opening, losses: Floats) -> Accounts:
        """Return the accounts that go with (quarters, N, draws) losses, in percent of assets."""
        typical = self._estimates["typical_features"]
        features = np.where(np.isnan(opening.features), typical, opening.features)
        features = np.c_[np.ones(len(features)), features].astype(np.float32)
        ppnr, dividends = self._estimates["typical_flows"]
        opening = opening._replace(
            ppnr=np.nan_to_num(opening.ppnr, nan=ppnr),
            dividends=np.nan_to_num(opening.dividends, nan=dividends),
        )
        columns = (each.astype(np.float32)[:, None] for each in opening[:-1])
        opening = Opening._make([*columns, features])
        quarters = [self._quarter(opening, losses, at + 1) for at in range(len(losses))]
        by_account = map(np.array, zip(*quarters, strict=True))
        ppnr, lost, allowance, paid, retained, assets, leverage = by_account
        # A dividend is never taken back, and none is paid while the law forbids it.
        declared = np.diff(highest_so_far(np.maximum(paid, 0)), axis=0, prepend=np.float32(0))
        dividends = np.array(list(accumulate(declared * (leverage >= _UNDERCAPITALISED))))
        return Accounts(
            *(opening.tier1, opening.allowance, opening.tax_rate, ppnr, lost, allowance),
            *(dividends, retained + dividends, assets),
        )

    def _quarter(self, opening: Opening, losses: Floats, horizon: int) -> tuple[Floats, ...]:
        """Return sums up to the horizon, and balances then. One is new capital less dividends."""
        variables = equations.loss_variables(opening, losses, self._industry[horizon - 1], horizon)

        def outcome(name: str) -> Floats:
            free, slopes = np.split(self._coefficients[horizon - 1][name], [self._n_free])
            values = opening.features @ free
            for slope, each in zip(slopes, equations.regressors(name, variables), strict=True):
                values += slope * each
            return values

        (lost,), ppnr = variables["losses"], horizon * opening.ppnr + outcome("ppnr")
        built = np.maximum(outcome("allowance"), -opening.allowance)
        profit = ppnr - lost - built
        income = profit - tax_on(profit, opening.tax_rate)
        variables |= equations.income_variables(opening, income)
        leverage = equations.unstretched(equations.stretched(opening.tier1) + outcome("leverage"))
        size = np.exp(np.clip(outcome("growth"), -_LARGEST_GROWTH, _LARGEST_GROWTH) / 100)
        # Shrinking does nothing to fill a hole.
        tier1 = np.where(leverage > 0, np.minimum(leverage, 100) * size, leverage)
        usual = horizon * opening.dividends
        paid = usual + equations.dividend_unit(opening) * outcome("dividends")
        # Only a profit can pay for a higher dividend.
        paid = np.minimum(paid, usual + np.maximum(income, 0))
        retained = tier1 - opening.tier1 - income
        return ppnr, lost, opening.allowance + built, paid, retained, 100 * size, leverage

    def _by_draw(self, equation: str, horizon: int) -> Floats:
        """Return (regressors, draws) coefficients, interpolated over horizons and levels.

        Beyond the longest horizon that could be learnt, the effects of the opening go on growing.
        """
        known, n_draws = self._estimates["horizons"], len(self._strata)
        # A polynomial leaves no jump in the quarters' flows, which are its differences.
        powers = np.vander(np.r_[known, min(horizon, known[-1])], len(known))
        weights = np.linalg.solve(powers[:-1].T, powers[-1])
        by_level = np.tensordot(weights, self._estimates[equation], 1)
        by_level[: self._n_free] *= max(horizon / known[-1], 1)
        nearness = np.array([np.interp(horizon, known, each) for each in np.eye(len(known))])
        scores = nearness @ self._estimates["scores"][list(EQUATIONS).index(equation)]
        order = np.resize(scores, n_draws).argsort(kind="stable").argsort()
        luck, knots = self._strata[order], _normal_quantile(LEVELS)
        below = np.clip(np.searchsorted(knots, luck) - 1, 0, len(knots) - 2)
        share = (luck - knots[below]) / np.diff(knots)[below]
        coefficients = by_level[:, below] * (1 - share) + by_level[:, below + 1] * share
        lower, upper, _ = equations.for_each_slope(equation)
        slopes = coefficients[self._n_free :]
        np.clip(slopes, lower[:, None], upper[:, None], out=slopes)
        return np.ascontiguousarray(coefficients, np.float32)
