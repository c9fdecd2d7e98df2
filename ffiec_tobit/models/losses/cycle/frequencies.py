"""How the frequency of losses follows the cycle, and how often and how unevenly banks recover."""

import math

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.cycle.loan_book import LoanBook
from ffiec_tobit.models.losses.cycle.ratios import LARGEST_RATE, lag, recent

# A small bank has few bad loans, so when they multiply, the odds of any loss rise nearly in
# proportion. The prior counts as much as one change of this size in log losses.
_PRIOR_SHARE_IN_ODDS, _PRIOR_CHANGE = 0.9, 0.7
# Changes are over whole years, so that seasons cancel.
_SPAN = 8

_RECOVERY_DISCOUNT, _PRIOR_QUARTERS = 0.8, 1.0
# Amounts of recoveries vary about as much as those of losses do.
_PRIOR_LOG_SD, _PRIOR_RECOVERIES = 1.3, 20


def estimate_share_in_odds(book: LoanBook) -> float:
    """Return the rise in a small bank's log odds of a loss, for a rise of 1 in log losses.

    Both changes are measured on the same banks two years apart. The change in the odds is the ratio
    of the banks that began to lose to those that ceased, in which each bank's own level cancels.
    """
    rates = np.minimum(book.rate[1:], LARGEST_RATE)
    is_known = book.is_within(1)[:-1] & np.isfinite(rates)
    is_paired = is_known[_SPAN:] & is_known[:-_SPAN]
    if len(is_paired) < 4:
        return _PRIOR_SHARE_IN_ODDS
    after, before = (np.where(is_paired, each, 0) for each in (rates[_SPAN:], rates[:-_SPAN]))
    began, ceased = (after > 0) & (before == 0), (before > 0) & (after == 0)
    # Sums over four quarters keep noise in the rates from flattening the slope.
    sums = np.array(
        [np.convolve(e.sum(axis=1), np.ones(4), "valid") for e in (began, ceased, after, before)]
    )
    sums = sums[:, (sums > 0).all(axis=0)]
    odds, losses = np.log(sums[0] / sums[1]), np.log(sums[2] / sums[3])
    # Each change overlaps its neighbours, and counts for less if few banks switched.
    weights = 1 / _SPAN / (1 + 100 * (1 / sums[0] + 1 / sums[1]))
    prior = _PRIOR_CHANGE**2
    slope = (weights @ (odds * losses) + prior * _PRIOR_SHARE_IN_ODDS) / (
        weights @ losses**2 + prior
    )
    return float(np.clip(slope, 0, 1))


@np.errstate(all="ignore")
def estimate_recoveries(book: LoanBook, banks: Ints) -> tuple[Floats, float]:
    """Return the banks' chances of a net recovery if they have no net loss, and the sd of its log.

    A chance is the bank's own recent share. That is shrunk towards its share of quarters with any
    net amount, as a bank that charges off often also recovers often.
    """
    net = book.own["net_rate"][:, banks]
    discounts = _RECOVERY_DISCOUNT ** np.arange(len(net))[::-1]
    n_recoveries, n_zeros, n_losses = (discounts @ each for each in (net < 0, net == 0, net > 0))
    pooled = (n_recoveries.sum() + 0.5) / (n_recoveries.sum() + n_zeros.sum() + 1)
    active = (n_recoveries + n_losses + 0.2 * pooled) / (n_recoveries + n_losses + n_zeros + 0.2)
    chance = (n_recoveries + _PRIOR_QUARTERS * active) / (n_recoveries + n_zeros + _PRIOR_QUARTERS)

    logs = np.log(np.where(net < 0, -net, np.nan))
    errors = logs - lag(recent(logs, _RECOVERY_DISCOUNT))
    squares = np.nansum(errors**2, dtype=float) + _PRIOR_RECOVERIES * _PRIOR_LOG_SD**2
    return chance, math.sqrt(squares / (np.isfinite(errors).sum() + _PRIOR_RECOVERIES))
