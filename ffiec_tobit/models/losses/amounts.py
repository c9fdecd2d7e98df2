"""The map between a loss rate and its log amount, and the targets that the models are fitted to."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats, Ints

Index = int | slice | Ints | tuple[Ints, Ints]

# In rounding steps. At this scale the write-off component's peak is no higher than if it were
# spread evenly over the amounts that round to the same figure.
_LEAST_WRITE_OFF_SCALE = 0.3


@dataclass(frozen=True, eq=False)
class AmountScale:
    """The map between an outcome y and the log amount that the models describe.

    Attributes:
        exposure: The amount that y = 1 stands for.
        floor: The least amount that is reported as positive. It is half the step that amounts are
            rounded to, or 0 if they are not rounded.
        bend: Beyond this y the map turns from logarithmic to linear, so every moment is finite.
        upper: The largest valid y.
    """

    exposure: Floats
    floor: float
    bend: float
    upper: float

    def at(self, index: Index) -> "AmountScale":
        return replace(self, exposure=self.exposure[index])

    @property
    def least(self) -> Floats:
        """The outcome y that corresponds to the floor."""
        return self.floor / self.exposure

    @property
    def largest_log_amount(self) -> Floats:
        """The log amount of the largest valid y, in single precision."""
        return self.log_amount(self.upper).astype(np.float32)

    def rounded(self, amount: Floats) -> Floats:
        step = 2 * self.floor
        return step * np.rint(amount / step) if step else amount

    def log_amount(self, y: Floats | float) -> Floats:
        """Return about log(amount - floor), and minus infinity at or below the floor."""
        excess = np.maximum(y - self.least, 0.0) / self.bend
        with np.errstate(divide="ignore"):
            return excess + np.log(-np.expm1(-excess) * self.bend * self.exposure)

    def slope(self, y: Floats) -> Floats:
        """Return the derivative of `log_amount`, and 0 at or below the floor."""
        excess = (y - self.least) / self.bend
        return np.where(excess > 0, -1 / np.expm1(-np.maximum(excess, 1e-300)), 0.0) / self.bend

    def outcome(self, log_amount: Floats) -> Floats:
        """Return the y that has this log amount."""
        shifted = log_amount - np.log(self.bend * self.exposure)
        return self.least + self.bend * np.logaddexp(0.0, shifted)

    def jittered_log_amount(
        self, amounts: Floats, tie_widths: Floats, rng: np.random.Generator
    ) -> Floats:
        """Return the log amounts of losses, and NaN where there was no loss.

        Each rounded or tied amount is first moved to a random point of the interval that it stands
        for. Otherwise a mixture component could collapse onto a repeated value.
        """
        noise = (self.floor + tie_widths / 2) * rng.uniform(-0.999, 1, amounts.shape)
        return np.where(amounts > 0, self.log_amount((amounts + noise) / self.exposure), np.nan)

    def write_off_component(self, amount: Floats) -> tuple[Floats, Floats]:
        """Return the mode (NaN if the amount is 0) and least scale of a write-off's log amount."""
        y = np.maximum(amount, 1.0) / self.exposure
        least_scale = _LEAST_WRITE_OFF_SCALE * self.slope(y) / self.exposure
        return np.where(amount > 0, self.log_amount(y), np.nan), least_scale


class Targets(NamedTuple):
    """What a model is fitted to. The last two arrays broadcast to the shape of the first.

    Attributes:
        outcome: The standardised log amount, or 0 and 1 for whether there was a loss. It is NaN
            where there is none.
        write_off: The standardised log amount of a write-off, or NaN if no loan was delinquent.
        least_scale: The part of a write-off's scale that is due to rounding.
    """

    outcome: Floats
    write_off: Floats = np.full(1, np.nan)
    least_scale: Floats = np.zeros(1)

    @property
    def has_outcome(self) -> Bools:
        return np.isfinite(self.outcome)


class Standardisation(NamedTuple):
    """The models describe (log amount - centre) / spread."""

    centre: float
    spread: float

    def write_off_component(self, amount: Floats, scale: AmountScale) -> tuple[Floats, Floats]:
        """Return `AmountScale.write_off_component` in standardised units."""
        mode, least_scale = scale.write_off_component(amount)
        return (mode - self.centre) / self.spread, least_scale / self.spread


def amount_targets(
    log_amounts: Floats, write_off_amounts: Floats, scale: AmountScale
) -> tuple[Targets, Standardisation]:
    """Standardise the log amounts, and the write-offs that were possible before each.

    The spread counts one more loss at a distance of 1 from the centre, which keeps it positive.
    """
    losses = log_amounts[np.isfinite(log_amounts)]
    centre = float(losses.mean()) if len(losses) else 2.0
    spread = math.sqrt((((losses - centre) ** 2).sum() + 1) / (len(losses) + 1))
    standard = Standardisation(centre, spread)
    write_offs = standard.write_off_component(write_off_amounts, scale)
    return Targets((log_amounts - centre) / spread, *write_offs), standard
