"""The losses of all banks together in each quarter, for the nation and for each state."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.units import RATE_OF_TOTAL_LOSS
from ffiec_tobit.fitting.stage import FittedSample, Tables
from ffiec_tobit.models.interface import Predictive

ALL_STATES = "all"
"""The `state` of a total over all banks."""

SUMMED_COLUMNS = ("loan_dollars", "expected_dollars", "expected_dollars_change")
_NO_STATE = "unknown"
_BATCHES, _DRAWS_PER_BATCH = 8, 250
_QUANTILES = {"q05_dollars": 0.05, "q50_dollars": 0.5, "q95_dollars": 0.95}


@dataclass(frozen=True)
class TotalsByState:
    """The stage that makes `totals`, and `scored_totals` of the banks whose outcome is known.

    It must come after `Outlook`.
    """

    def __call__(self, fitted: FittedSample, rng: np.random.Generator) -> Tables:
        totals, scored = [], []
        for horizon, banks in enumerate(fitted.tables["forecasts"].partition_by("horizon"), 1):
            of_all, of_known = _totals(banks, fitted.fit.predictive(horizon), rng)
            totals.append(of_all)
            scored.append(of_known.drop_nulls("observed_dollars"))
        return {"totals": pl.concat(totals), "scored_totals": pl.concat(scored)}


def _totals(
    banks: pl.DataFrame, predictive: Predictive, rng: np.random.Generator
) -> list[pl.DataFrame]:
    """Return the totals of all banks, and of those whose outcome is known."""
    observed = banks["observed"].to_numpy()
    states = banks["state"].fill_null(_NO_STATE).to_numpy()
    order = np.argsort(states, kind="stable")
    names, firsts = np.unique(states[order], return_index=True)

    def add_up(values: Floats) -> Floats:
        by_state = np.add.reduceat(values[..., order], firsts, axis=-1)
        return np.concatenate([by_state.sum(axis=-1, keepdims=True), by_state], axis=-1)

    dollars_per_point = banks["loan_dollars"].to_numpy() / RATE_OF_TOTAL_LOSS
    counted = np.ones(banks.height), np.isfinite(observed).astype(float)
    batches = (predictive.draws(rng, _DRAWS_PER_BATCH) * dollars_per_point for _ in range(_BATCHES))
    draws = np.concatenate([[add_up(batch * each) for each in counted] for batch in batches], 1)
    realised = add_up(np.nan_to_num(observed) * dollars_per_point)
    realised[add_up(counted[1]) == 0] = np.nan

    def table(counts: Floats, losses: Floats) -> pl.DataFrame:
        sums = {name: add_up(banks[name].to_numpy() * counts) for name in SUMMED_COLUMNS}
        loans = np.maximum(sums["loan_dollars"], 1)
        return pl.DataFrame(
            {
                "target": banks["target"][0],
                "horizon": np.full(len(loans), banks["horizon"][0], np.int64),
                "state": [ALL_STATES, *names],
                "n_banks": add_up(counts).astype(np.int64),
                "mean": RATE_OF_TOTAL_LOSS * sums["expected_dollars"] / loans,
                **sums,
                **{name: np.quantile(losses, level, axis=0) for name, level in _QUANTILES.items()},
                "observed_dollars": pl.Series(realised, nan_to_null=True),
            }
        )

    return list(map(table, counted, draws))
