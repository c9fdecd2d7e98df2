"""A panel as amounts: the losses of each period, and the loan balances that came before them."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.losses.amounts import AmountScale, Index
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.variation import tie_widths

# A rate is in percent a year of the loans at the start of the quarter.
_RATE_PER_SHARE = 400.0
# If a panel has no loans, amounts are counted in a unit that gives the median loss this size.
_MEDIAN_AMOUNT = 10.0
_BEND_OVER_LARGEST = 10.0
# Amounts count as rounded if this share are whole. Not all are, as a merged bank's rate is on
# more loans than it had itself.
_SHARE_OF_WHOLE_AMOUNTS = 0.9


class Balances(NamedTuple):
    """Banks' balances at the end of a period, without gaps. One that nobody reports is constant."""

    loans: Floats
    assets: Floats
    past_due_30: Floats
    past_due_90: Floats
    nonaccrual: Floats

    @property
    def noncurrent(self) -> Floats:
        return self.past_due_90 + self.nonaccrual

    @property
    def write_off_amount(self) -> Floats:
        """The loans next in line for a charge-off: the noncurrent, or else those past due."""
        return np.where(self.noncurrent > 0, self.noncurrent, self.past_due_30)

    def at(self, index: Index) -> "Balances":
        return Balances(*(item[index] for item in self))


class LossData(NamedTuple):
    """A panel's losses and balances, as (T + 1, N) arrays.

    Attributes:
        amounts: The losses, in $ thousands for banks, and NaN where they are missing.
        scale: The map between amounts and rates. Its row t is that of period t + 1.
        tie_widths: The width of the interval that a repeated amount stands for, where rounding
            does not explain the repeats, and otherwise 0.
    """

    amounts: Floats
    balances: Balances
    scale: AmountScale
    tie_widths: Floats


def require_censored(panel: Panel, model: str) -> None:
    if not panel.censored:
        raise InputError(
            f"The {model} model needs outcomes that are zero or positive, and this panel is not "
            "censored at zero. Use a linear model or hierarchical-ar."
        )


def require_outcomes(n_outcomes: int, model: str) -> None:
    if not n_outcomes:
        raise InputError(
            f"The {model} model has no outcome to learn from after the first period. "
            "Give it a panel with two or more periods."
        )


def valid_outcomes(panel: Panel) -> Floats:
    """Return the (T + 1, N) outcomes, with NaN for those outside the valid range."""
    is_valid = (panel.y >= 0) & (panel.y <= panel.upper) & np.isfinite(panel.y)
    return np.where(is_valid, panel.y, np.nan).T


def read_loss_data(panel: Panel) -> LossData:
    """Turn a panel's rates into amounts, and find the step that those are rounded to."""
    y = valid_outcomes(panel)
    losses = y[y > 0] if (y > 0).any() else np.array([panel.scale])
    items = {name: _reported(panel, name) for name in Balances._fields}
    loans = _filled(np.where(items["loans"] > 0, items["loans"], np.nan), np.ones_like(y), 1.0)
    balances = Balances(loans, *(_filled(items[name], loans, 0.0) for name in Balances._fields[1:]))
    step = 0.0
    if (items["loans"] > 0).any():
        exposure = loans / _RATE_PER_SHARE
    elif panel.steps is not None and (y > 0).any():
        # The outcomes are counts. Each count becomes the same amount for all units.
        steps = np.fmin(panel.steps, np.fmin.reduce(np.where(y > 0, y, np.nan), axis=0))
        step = _MEDIAN_AMOUNT / float(np.median((y / steps)[y > 0]))
        exposure = np.full_like(y, step) / steps
    else:
        exposure = np.full_like(y, _MEDIAN_AMOUNT / np.median(losses))

    # The loans before period 0 are not in the panel, so those at its end stand in.
    amounts = y * np.r_[exposure[:1], exposure[:-1]]
    exact = amounts[1:][(y[1:] > 0) & (items["loans"][:-1] > 0)]
    is_whole = np.isclose(exact, np.maximum(np.rint(exact), 1), rtol=1e-5)
    if len(exact) > 0 and np.mean(is_whole) > _SHARE_OF_WHOLE_AMOUNTS:
        step = 1.0
        amounts = np.where(amounts > 0, np.maximum(amounts, 1.0), amounts)
        # This keeps the floor well below the largest valid rate.
        exposure = np.maximum(exposure, 1 / panel.upper)
    bend = panel.upper if math.isfinite(panel.upper) else _BEND_OVER_LARGEST * losses.max()
    scale = AmountScale(exposure, step / 2, float(bend), panel.upper)
    widths = tie_widths(panel)
    tied = widths > (0.0 if panel.steps is None else panel.steps[:, None])
    # Half of a width must leave an amount above the floor.
    ties = np.where(tied.T, np.minimum(widths.T * exposure, amounts - step), 0.0)
    return LossData(amounts, balances, scale, ties)


def _reported(panel: Panel, name: str) -> Floats:
    if name not in panel.items:
        return np.full(panel.y.shape, np.nan).T
    values = panel.items[name].T
    return np.where((values >= 0) & (values < np.inf), values, np.float64(np.nan))


def _filled(values: Floats, size: Floats, default: float) -> Floats:
    """Fill gaps from the unit's last report, or its next, or the median ratio to its size."""
    is_known = ~np.isnan(values)
    if not is_known.any():
        return np.full_like(values, default)
    filled = values.copy()
    for ordered in (filled, filled[::-1]):
        for before, row in pairwise(ordered):
            np.copyto(row, before, where=np.isnan(row))
    if (is_unreported := np.isnan(filled[0])).any():
        typical = np.median((values / size)[is_known], overwrite_input=True)
        filled[:, is_unreported] = typical * size[:, is_unreported]
    return filled
