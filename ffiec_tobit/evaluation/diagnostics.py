"""Whether a Markov chain can be trusted (Vehtari, Gelman, Simpson, Carpenter and Buerkner 2021)."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ffiec_tobit.activity import preparing
from ffiec_tobit.arrays import Floats

LEAST_ESS = 100
MOST_RHAT = 1.05


class Verdict(NamedTuple):
    """`message` gives the reasons for doubt, and is empty if there are none."""

    converged: bool
    message: str


def bulk_ess(draws: Floats) -> float:
    """The bulk effective sample size of (chains, draws); NaN for a term that is fixed at zero."""
    if _varies(draws):
        return float(_statistics().ess(draws, method="bulk"))
    is_frozen = np.isfinite(draws).all() and draws.any()
    return 1.0 if is_frozen else math.nan


def split_rhat(draws: Floats) -> float:
    """Rank-normalised split R-hat of (chains, draws). One chain's halves count as two chains."""
    if not _varies(draws):
        return math.nan
    if len(draws) == 1:
        draws = draws[0, draws.shape[1] % 2 :].reshape(2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(_statistics().rhat(draws, method="rank"))


def verdict(parameters: pl.DataFrame, warnings: Sequence[str] = ()) -> Verdict:
    """Judge a `parameter_table` by its worst parameters, together with the fit's own warnings."""
    doubts = []
    if broken := parameters.filter(~pl.col("mean").is_finite())["name"].to_list():
        doubts.append(f"{broken[0]} is not finite")
    slow = parameters.filter(pl.col("ess_bulk") < LEAST_ESS).sort("ess_bulk", "name")
    for name, ess in slow.select("name", "ess_bulk").head(1).rows():
        doubts.append(f"{name} has an effective sample size of {int(ess)}, under {LEAST_ESS}")
    apart = parameters.filter(pl.col("rhat") > MOST_RHAT).sort("rhat", "name")
    for name, rhat in apart.select("name", "rhat").tail(1).rows():
        doubts.append(f"{name} has an R-hat of {rhat:.3f}, over {MOST_RHAT}")
    sentences = [f"Not converged: {'; '.join(doubts)}. Try more draws."] if doubts else []
    sentences += [warning.rstrip(".") + "." for warning in warnings]
    return Verdict(not sentences, " ".join(sentences))


def _statistics() -> Any:
    with preparing():
        from arviz_stats.base import array_stats  # it takes seconds to load
    return array_stats


def _varies(draws: Floats) -> bool:
    return bool(np.isfinite(draws).all() and draws.min() < draws.max())
