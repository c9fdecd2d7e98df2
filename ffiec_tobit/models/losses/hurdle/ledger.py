"""A panel as amounts: what was lost in each period, and what was on the books before it."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.variation import tie_widths

# A rate is in per cent a year of the loans at the start of the quarter.
_RATE_PER_SHARE = 400.0
# Without loans to go by, amounts are counted in a unit that gives the median loss this size.
_MEDIAN_AMOUNT = 10.0
_BEND_OVER_LARGEST = 10.0
# Not all, as a merged bank's rate is on more loans than it had itself.
_SHARE_OF_WHOLE_AMOUNTS = 0.9


class Books(NamedTuple):
    """Bank items at the end of a period, with no gaps. An item that nobody reports is constant."""

    loans: Floats
    assets: Floats
    past_due_30: Floats
    past_due_90: Floats
    nonaccrual: Floats

    @property
    def seriously_late(self) -> Floats:
        return self.past_due_90 + self.nonaccrual

    def at(self, index: int | slice) -> "Books":
        return Books(*(item[index] for item in self))


@dataclass(frozen=True, eq=False)
class AmountScale:
    """The map between an outcome y and the log amount that the amount equation describes.

    Attributes:
        exposure: The amount that y = 1 stands for.
        floor: The least amount that is reported as positive: half the step that amounts are
            rounded to, or 0 if they are not.
        bend: Beyond this y the map turns from logarithmic to linear, so every moment is finite.
        upper: The largest valid y.
    """

    exposure: Floats
    floor: float
    bend: float
    upper: float

    def of(self, index: int | slice | Ints | tuple[Ints, Ints]) -> "AmountScale":
        return replace(self, exposure=self.exposure[index])

    @property
    def least(self) -> Floats:
        """The floor as an outcome."""
        return self.floor / self.exposure

    def rounded(self, amount: Floats) -> Floats:
        step = 2 * self.floor
        return step * np.rint(amount / step) if step else amount

    def log_amount(self, y: Floats | float) -> Floats:
        """Minus infinity at or below the floor."""
        excess = np.maximum(y - self.least, 0.0) / self.bend
        with np.errstate(divide="ignore"):
            return excess + np.log(-np.expm1(-excess) * self.bend * self.exposure)

    def slope(self, y: Floats) -> Floats:
        """The derivative of `log_amount`, and 0 at or below the floor."""
        excess = (y - self.least) / self.bend
        return np.where(excess > 0, -1 / np.expm1(-np.maximum(excess, 1e-300)), 0.0) / self.bend

    def outcome(self, log_amount: Floats) -> Floats:
        """The inverse of `log_amount`."""
        shifted = log_amount - np.log(self.bend * self.exposure)
        return self.least + self.bend * np.logaddexp(0.0, shifted)


@dataclass(frozen=True, eq=False)
class Ledger:
    """A panel's losses as amounts, its books, and the map between amounts and rates.

    Arrays are (T + 1, N). Row t of the scale is that of period t + 1. `ties` is the width that a
    repeated amount stands for, where rounding does not explain it, and otherwise 0.
    """

    amounts: Floats
    books: Books
    scale: AmountScale
    ties: Floats


def read_ledger(panel: Panel) -> Ledger:
    """The panel's ledger. An outcome that is not valid counts as missing."""
    y = np.where((panel.y >= 0) & (panel.y <= panel.upper) & np.isfinite(panel.y), panel.y, np.nan)
    y = y.T
    losses = y[y > 0] if (y > 0).any() else np.array([panel.scale])
    items = {name: _reported(panel, name) for name in Books._fields}
    has_loans = bool((items["loans"] > 0).any())
    loans = _filled(np.where(items["loans"] > 0, items["loans"], np.nan), np.ones_like(y), 1.0)
    books = Books(loans, *(_filled(items[name], loans, 0.0) for name in Books._fields[1:]))
    step = 0.0
    if has_loans:
        exposure = loans / _RATE_PER_SHARE
    elif panel.steps is not None and (y > 0).any():
        # Amounts are then counts, times one step for all units.
        steps = np.fmin(panel.steps, np.fmin.reduce(np.where(y > 0, y, np.nan), axis=0))
        step = _MEDIAN_AMOUNT / float(np.median((y / steps)[y > 0]))
        exposure = np.full_like(y, step) / steps
    else:
        exposure = np.full_like(y, _MEDIAN_AMOUNT / np.median(losses))

    # The loans before period 0 are not in the panel; those at its end stand in.
    amounts = y * np.r_[exposure[:1], exposure[:-1]]
    exact = amounts[1:][(y[1:] > 0) & (items["loans"][:-1] > 0)]
    is_whole = np.isclose(exact, np.maximum(np.rint(exact), 1), rtol=1e-5)
    if len(exact) > 0 and np.mean(is_whole) > _SHARE_OF_WHOLE_AMOUNTS:
        step = 1.0
        amounts = np.where(amounts > 0, np.maximum(amounts, 1.0), amounts)
        # Keeps the floor well below the largest valid rate.
        exposure = np.maximum(exposure, 1 / panel.upper)
    bend = panel.upper if math.isfinite(panel.upper) else _BEND_OVER_LARGEST * losses.max()
    scale = AmountScale(exposure, step / 2, float(bend), panel.upper)
    widths = tie_widths(panel)
    tied = widths > (0.0 if panel.steps is None else panel.steps[:, None])
    # Half of a width must leave an amount above the floor.
    ties = np.where(tied.T, np.minimum(widths.T * exposure, amounts - step), 0.0)
    return Ledger(amounts, books, scale, ties)


def _reported(panel: Panel, name: str) -> Floats:
    values = np.asarray(panel.items.get(name, np.full(panel.y.shape, np.nan)), dtype=float).T
    return np.where(np.isfinite(values) & (values >= 0), values, np.nan)


def _filled(values: Floats, size: Floats, default: float) -> Floats:
    """Fill gaps from the unit's last report, else its next, else the median for its size."""
    if np.isnan(values).all():
        return np.full_like(values, default)
    typical = np.nanmedian(values / size) * size
    values = values.copy()
    for ordered in (values, values[::-1]):
        for t in range(1, len(ordered)):
            ordered[t] = np.where(np.isnan(ordered[t]), ordered[t - 1], ordered[t])
    return np.where(np.isnan(values), typical, values)
