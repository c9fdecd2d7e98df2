"""What a bank usually earns before it provides for loan losses, and the tax that it pays."""

import numpy as np

from ffiec_tobit.banking.financials import Financials, known_mean, known_median, ratio
from ffiec_tobit.core.arrays import Floats

# A quarter counts as at most this far from the bank's median, in percent of assets a year.
_ODD_QUARTER = 1.0
_FEDERAL_RATE, _HIGHEST_RATE = 0.21, 0.4


def yearly_rate(flows: Floats, banks: Financials) -> Floats:
    """Return (quarters, N) flows in percent of assets a year."""
    return 400 * ratio(flows, banks.leverage_assets)


def trimmed_ppnr(banks: Financials) -> Floats:
    """Return the last (4, N) pre-provision net revenues, as rates that no odd quarter swamps."""
    rates = yearly_rate(banks.ppnr, banks)
    median = known_median(rates[-5:])
    return np.clip(rates[-4:], median - _ODD_QUARTER, median + _ODD_QUARTER)


def usual_ppnr(banks: Financials) -> Floats:
    """Return (N,) pre-provision net revenue in percent of assets a year."""
    return known_mean(trimmed_ppnr(banks))


def tax_rate(banks: Financials) -> Floats:
    """Return the (N,) share of a profit that went in tax, in the median of two years' quarters.

    A bank with no profit in that time is given the federal rate. Under Subchapter S it pays none.
    """
    paid = known_median(ratio(banks.taxes, banks.ppnr - banks.provisions)[-8:])
    rate = np.clip(np.nan_to_num(paid, nan=_FEDERAL_RATE), 0, _HIGHEST_RATE)
    return np.where(banks.subchapter_s[-1] == 1, 0, rate)
