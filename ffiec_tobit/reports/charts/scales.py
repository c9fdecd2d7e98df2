"""The limits and the ticks of an axis, for numbers of any size."""

import math
import re
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import ArrayLike

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.reports.charts.description import Axis

CHARACTER = 7.0
"""The width in points of a digit, in the widest of the usual fonts."""

_MOST_STEPS = 6
_LONGEST_NAME = 10
_GAP = 14
_UNITS = ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k"), (0, ""))


class Scale(NamedTuple):
    limits: tuple[float, float]
    ticks: list[float]
    labels: list[str]

    @property
    def widest(self) -> float:
        """The width of its longest label, in points."""
        return CHARACTER * max(map(len, self.labels), default=0)


def scale_of(axis: Axis, values: Floats, room: float = math.inf) -> Scale:
    """Return a scale for these values, whose labels fit side by side in `room` points."""
    if axis.names:
        return _named(list(axis.names), room)
    limits = axis.limits or _limits(axis, values[np.isfinite(values)])
    for steps in range(_MOST_STEPS, 0, -1):
        scale = _ticked(axis, limits, steps)
        places = np.log(scale.ticks) if axis.scale == "log" else np.array(scale.ticks)
        span = np.ptp(np.log(limits) if axis.scale == "log" else limits)
        if room * np.diff(places).min(initial=span) / span >= scale.widest + _GAP:
            break
    return scale


def bulk_range(values: ArrayLike) -> tuple[float, float]:
    """Return axis limits that hold the values, except outliers that would flatten the rest."""
    finite = np.asarray(values, dtype=float)
    return _limits(Axis(bulk=True), finite[np.isfinite(finite)])


def _limits(axis: Axis, values: Floats) -> tuple[float, float]:
    if axis.scale == "log":
        low, high = np.exp(_limits(Axis(), np.log(values[values > 0])))
        return low, high
    if axis.bulk and values.size:
        low, high = np.quantile(values, [0.1, 0.9], method="nearest")
        if high > low:
            values = values[abs(values - (low + high) / 2) <= 2.5 * (high - low)]
    if axis.holds is not None:
        values = np.append(values, axis.holds)
    if not values.size:
        return 0.0, 1.0
    low, high = float(values.min()), float(values.max())
    # Values that differ by rounding alone count as equal.
    margin = 0.07 * (high - low if high - low > 1e-12 * abs(high) else abs(high) or 1.0)
    return low - margin * (0.3 if low == axis.holds else 1), high + margin


def _named(names: list[str], room: float) -> Scale:
    """Label as many as fit, from the last one back. A long name is cut from the front."""
    labels, last = [name[-_LONGEST_NAME:] for name in names], len(names) - 1
    margin = max(0.04 * last, 0.4)
    needed = CHARACTER * max(map(len, labels)) + _GAP
    shown = range(last, -1, -max(math.ceil(needed * (last + 2 * margin) / room), 1))
    return Scale((-margin, last + margin), list(shown), [labels[at] for at in shown])


def _ticked(axis: Axis, limits: tuple[float, float], steps: int) -> Scale:
    low, high = limits
    is_logarithmic = axis.scale == "log" and high > 5 * low
    if is_logarithmic:
        subs = (1,) if high > 100 * low or steps < _MOST_STEPS else (1, 2, 5)
        found = LogLocator(subs=subs, numticks=steps + 1).tick_values(low, high)
    else:
        found = MaxNLocator(steps, steps=[1, 2, 5, 10], min_n_ticks=1).tick_values(low, high)
    ticks = [float(tick) for tick in found if low <= tick <= high]
    step = float(found[1] - found[0])
    labels = [_label(axis, tick, tick if is_logarithmic else step) for tick in ticks]
    return Scale(limits, ticks, labels)


def _label(axis: Axis, value: float, step: float) -> str:
    """Write a tick briefly, but with the digits that tell it from one a `step` away."""
    if abs(value) < step / 1000:
        return "0"
    digits = max(2 + math.floor(math.log10(abs(value) / step)), 2)
    size = float(f"{abs(value) * (100 if axis.scale == 'share' else 1):.{digits}g}")
    if not 1e-4 <= size < 1e15:
        text = re.sub(r"\.?0*e\+?(-?)0?", r"e\1", f"{size:.{digits}e}")
    else:
        unit, letter = next(each for each in _UNITS if size >= each[0])
        text = f"{size / (unit or 1):.{max(digits, 3)}g}{letter}"
    form = {"share": "{}%", "dollars": "${}"}.get(axis.scale, "{}")
    return "-" * (value < 0) + form.format(text)
