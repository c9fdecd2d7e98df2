"""The rules that select a window's banks, and that say whether a window can be fitted."""

from collections.abc import Mapping

import numpy as np

from ffiec_tobit.banking.financials import known_mean
from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.panels.sample import Sample

Step = tuple[str, Bools]
"""A step of the selection: its name, and flags of the banks that pass it."""

_PAPER_MIN_BANKS = 400
_PAPER_MAX_ZEROS = 0.8
_OUTLIER_SPREADS = 10


Filed = Mapping[str, Floats]
"""Each amount's (banks, quarters) values, for all filers in a window.

An amount is NaN where it was not reported. A `rate` is also NaN where `invalid` is 1.
"""


def realtime_steps(past: Filed, size_limit: float) -> list[Step]:
    """Select every small bank that holds such loans. `past` ends at the forecast origin."""
    return [
        ("holds such loans at the origin", past["loans"][:, -1] > 0),
        ("under the size limit", known_mean(past["assets"].T) <= size_limit),
    ]


def paper_steps(window: Filed, size_limit: float, has_regressors: Bools) -> list[Step]:
    """Return steps 1 to 5 of Appendix D in the paper's supplement.

    `window` includes the quarter to forecast, so this selection looks past the origin.
    """
    mean_assets = known_mean(window["domestic_assets"].T)
    rates, invalid = window["rate"], window["invalid"] == 1
    return [
        ("1. reports domestic assets", np.isfinite(mean_assets)),
        ("2. under the size limit", mean_assets <= size_limit),
        ("3. no rate is missing", ~np.any(np.isnan(rates) & ~invalid, axis=1)),
        ("4. no rate is invalid", ~np.any(invalid, axis=1)),
        ("5. no outlier", ~_has_outlier(rates)),
        ("has state regressors", has_regressors),
    ]


def apply_steps(steps: list[Step]) -> tuple[Ints, tuple[tuple[str, int], ...]]:
    """Return the rows that pass every step, and the count of banks at first and after each."""
    left = np.logical_and.accumulate([passes for _, passes in steps])
    counts = [(name, int(passes.sum())) for (name, _), passes in zip(steps, left, strict=True)]
    return np.flatnonzero(left[-1]), (("filed in the window", left.shape[1]), *counts)


def why_not_qualified(sample: Sample, selection: str) -> str | None:
    """Return why a window is skipped, or None.

    The paper requires over 400 banks and under 80% zeros. Otherwise a fit need only be possible.
    """
    n_banks, y = sample.panel.n_units, sample.panel.y
    if selection == "paper":
        if n_banks <= _PAPER_MIN_BANKS:
            return f"{n_banks} banks, where the paper wants more than {_PAPER_MIN_BANKS}"
        zeros = np.mean(np.column_stack([y, sample.observed[:, 0]]) == 0)
        if zeros >= _PAPER_MAX_ZEROS:
            return f"{zeros:.1%} zeros, where the paper wants under {_PAPER_MAX_ZEROS:.0%}"
    elif n_banks < 2:
        return "fewer than two banks"
    elif (y[:, 1:] > 0).sum() < 2:
        return "fewer than two charge-offs"
    return None


def _has_outlier(rates: Floats) -> Bools:
    """Flag the banks whose jumps into and out of some quarter add up to over ten spreads.

    The spread is the standard deviation of the bank's rates, without its two largest.
    """
    spread = np.sort(rates, axis=1)[:, :-2].std(axis=1, ddof=1, keepdims=True)
    jumps = np.abs(np.diff(rates, axis=1, prepend=rates[:, :1], append=rates[:, -1:]))
    return np.any(jumps[:, :-1] + jumps[:, 1:] > _OUTLIER_SPREADS * spread, axis=1)
