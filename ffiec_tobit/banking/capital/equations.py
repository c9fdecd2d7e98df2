"""The five equations of a bank's accounts, and the variables that they respond to.

Each gives the quantiles of one outcome, summed from the origin to a horizon, in percent of the
opening assets. They are linear in the bank's opening features, and piecewise linear in what has
happened since. The signs of those slopes are bounded, so that a loss can never help a bank.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ffiec_tobit.banking.capital.opening import Opening, ramps
from ffiec_tobit.banking.financials import QUARTERS_PER_YEAR, Financials, known_mean, ratio
from ffiec_tobit.core.arrays import Bools, Floats

LEVELS = np.array([0.003, 0.015, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99])
INDUSTRY = "industry"
_KNOTS = {
    "losses": (-np.inf, np.inf),
    "excess_losses": (-np.inf, 0.5, 2, 5, np.inf),
    "past_year": (0, 1, 4, np.inf),
    "next_year": (0, 1, 4, np.inf),
    "income": (-np.inf, -5, -2, 0, 1.5, 4, 12),
    "capital": (-np.inf, 2, 4.5, 7, 9, 12, 40),
    INDUSTRY: (-4, 6),
}
# Banks fight hardest around the legal minimums, so a point of the ratio counts treble there. It
# counts half where capital is ample.
_DEFENDED, _AMPLE = (3.0, 6.0), 11.0


class Response(NamedTuple):
    """The slopes on a variable: their bounds, and their values where no data tell otherwise."""

    lower: float
    upper: float
    prior: float | tuple[float, ...] = 0.0


EQUATIONS = {
    "ppnr": {"excess_losses": Response(-1, 0, -0.2), INDUSTRY: Response(-2, 0)},
    "allowance": {
        "losses": Response(-0.9, 0),
        "past_year": Response(0, 1.5, 0.1),
        "next_year": Response(0, 1.5, 0.2),
        INDUSTRY: Response(0, 2),
    },
    "leverage": {
        "excess_losses": Response(-1, 0),
        "income": Response(0, 3.5, (0.8, 0.8, 0.8, 0.5, 0.5, 0.5)),
        "capital": Response(0, 3.5),
        INDUSTRY: Response(-2, 0),
    },
    "growth": {"income": Response(0, 10, 1), "capital": Response(0, 10), INDUSTRY: Response(-9, 0)},
    "dividends": {"income": Response(0, 9, (0, 0, 0, 1, 1, 0)), "capital": Response(0, 9)},
}
"""By outcome, its responses. Those on `income` and `capital` need the first two outcomes."""


def for_each_slope(equation: str) -> tuple[Floats, Floats, Floats]:
    """Return the lower bound, the upper bound and the prior of each of an equation's regressors."""
    lower, upper, prior = np.hstack(
        [
            [np.broadcast_to(each, len(_KNOTS[variable]) - 1) for each in response]
            for variable, response in EQUATIONS[equation].items()
        ]
    )
    return lower, upper, prior


def regressors(equation: str, variables: Mapping[str, list[Floats]]) -> list[Floats]:
    return [each for variable in EQUATIONS[equation] for each in variables[variable]]


def loss_variables(
    opening: Opening, losses: Floats, industry: Floats, horizon: int
) -> dict[str, list[Floats]]:
    """Return the regressors that follow from losses.

    Args:
        losses: (quarters, ...) net charge-offs. The year after the horizon is taken to be like the
            one before, as far as it is not among them.
        industry: By how much all banks' losses up to the horizon exceed their last year's pace, in
            percent of their loans.
    """
    total, ahead = losses[:horizon].sum(axis=0), losses[horizon : horizon + QUARTERS_PER_YEAR]
    pace = losses[max(horizon - QUARTERS_PER_YEAR, 0) : horizon].mean(axis=0)
    filled = sum(np.where(np.isnan(each), pace, each) for each in ahead)
    variables = {
        "losses": total,
        "excess_losses": total - horizon * opening.priced_losses,
        "past_year": QUARTERS_PER_YEAR * pace,
        "next_year": filled + (QUARTERS_PER_YEAR - len(ahead)) * pace,
        INDUSTRY: industry * opening.exposure,
    }
    return {name: _changes(name, values) for name, values in variables.items()}


def income_variables(opening: Opening, income: Floats) -> dict[str, list[Floats]]:
    """Return the regressors that follow from net income: it, and capital if all of it were kept."""
    return {
        "income": _changes("income", income),
        "capital": _changes("capital", opening.tier1 + income, opening.tier1),
    }


def dividend_unit(opening: Opening) -> Floats:
    """Return the unit of the dividends' equation, so that a bank that pays little moves little."""
    return opening.dividends + 0.05


def stretched(leverage: Floats) -> Floats:
    """Return the ratio on the scale of its equation."""
    return (leverage + np.minimum(leverage, _AMPLE)) / 2 + 2 * np.clip(leverage, *_DEFENDED)


def unstretched(values: Floats) -> Floats:
    beyond_ample = np.maximum(values - _AMPLE - 2 * _DEFENDED[1], 0)
    return values - 2 * np.clip(values / 3, *_DEFENDED) + beyond_ample


def industry_loss_rates(banks: Financials, is_counted: Bools | bool) -> Floats:
    """Return each quarter's net charge-offs of the counted banks, in percent of their loans."""
    rates = np.clip(100 * ratio(banks.net_charge_offs[1:], banks.loans[:-1]), -5, 10)
    loans = np.where(np.isnan(rates), 0, (banks.loans * is_counted)[:-1])
    return np.r_[np.nan, ratio(np.nansum(rates * loans, axis=1), np.nansum(loans, axis=1))]


def last_years_pace(rates: Floats) -> Floats:
    """Return, for each quarter, the mean of the known rates of the year that it ends."""
    padded = np.pad(rates, (QUARTERS_PER_YEAR - 1, 0), constant_values=np.nan)
    return known_mean(np.lib.stride_tricks.sliding_window_view(padded, len(rates)))


def _changes(variable: str, values: Floats, start: Floats | None = None) -> list[Floats]:
    """Return the part of the change from `start`, or from zero, between each two knots."""
    starts = ramps(np.zeros((), values.dtype) if start is None else start, _KNOTS[variable])
    return [end - each for end, each in zip(ramps(values, _KNOTS[variable]), starts, strict=True)]
