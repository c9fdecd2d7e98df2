"""The losses of all banks together in each quarter, for the nation and for each state."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ffiec_tobit.banking.losses import quantiles_of_draws
from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.units import RATE_OF_TOTAL_LOSS
from ffiec_tobit.fitting.outcomes import drawn_rates
from ffiec_tobit.fitting.stage import FittedSample, Tables

ALL_STATES = "all"
"""The `state` of a total over all banks."""

SUMMED_COLUMNS = ("loan_dollars", "expected_dollars", "expected_dollars_change")
_NO_STATE = "unknown"
_QUANTILES = {"q05_dollars": 0.05, "q50_dollars": 0.5, "q95_dollars": 0.95}


@dataclass(frozen=True)
class TotalsByState:
    """The stage that makes `totals`, and `scored_totals` of the banks whose outcome is known.

    It must come after `Outlook`.
    """

    def __call__(self, fitted: FittedSample, rng: np.random.Generator) -> Tables:
        sample, forecasts = fitted.sample, fitted.tables["forecasts"]
        homes = sample.units["state"].fill_null(_NO_STATE).to_numpy().astype(str)
        states, home = np.unique(homes, return_inverse=True)
        members = home[:, None] == np.arange(len(states))
        columns = {
            name: forecasts[name].to_numpy().reshape(-1, len(home))
            for name in (*SUMMED_COLUMNS, "observed")
        }
        observed = columns.pop("observed")
        dollars_per_point = columns["loan_dollars"][0] / RATE_OF_TOTAL_LOSS
        is_known = np.isfinite(observed)

        # For each quarter, the (draws, states) losses of all banks and of those with an outcome.
        weights, losses = (members * dollars_per_point[:, None]).astype(np.float32), []
        for horizon, known in enumerate(is_known, start=1):
            rates = drawn_rates(fitted.fit.predictive(horizon), sample, rng)
            if known.any():
                losses.append(np.hsplit(rates @ np.c_[weights, weights * known[:, None]], 2))
            else:
                losses.append([rates @ weights] * 2)

        def add_up(values: Floats) -> Floats:
            return _with_nation(values @ members.astype(float)).ravel()

        realised = add_up(np.nan_to_num(observed) * dollars_per_point)
        realised[add_up(is_known) == 0] = np.nan
        rows = np.repeat(np.arange(len(observed)) * len(home), 1 + len(states))
        keys = forecasts["target", "horizon", "floored"][rows]

        def table(counted: Floats, draws: Floats) -> pl.DataFrame:
            sums = {name: add_up(values * counted) for name, values in columns.items()}
            loans = np.maximum(sums["loan_dollars"], 1)
            quantiles = quantiles_of_draws(_with_nation(draws), list(_QUANTILES.values()))
            return pl.DataFrame(
                {
                    **keys["target", "horizon"].to_dict(),
                    "state": [ALL_STATES, *states] * len(observed),
                    "n_banks": add_up(counted).astype(np.int64),
                    "mean": RATE_OF_TOTAL_LOSS * sums["expected_dollars"] / loans,
                    **sums,
                    **{name: q.ravel() for name, q in zip(_QUANTILES, quantiles, strict=True)},
                    "observed_dollars": pl.Series(realised, nan_to_null=True),
                    "floored": keys["floored"],
                }
            )

        of_all, of_known = np.stack(losses, axis=2)
        return {
            "totals": table(np.ones(observed.shape), of_all),
            "scored_totals": table(is_known, of_known).drop_nulls("observed_dollars"),
        }


def _with_nation(by_state: Floats) -> Floats:
    return np.concatenate([by_state.sum(axis=-1, keepdims=True), by_state], axis=-1)
