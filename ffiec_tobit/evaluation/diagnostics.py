"""The verdict on whether a fit has converged."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from ffiec_tobit.core.sampling import LEAST_ESS, MOST_RHAT


class Verdict(NamedTuple):
    """Whether a fit has converged. If it has not, `message` gives the reasons."""

    converged: bool
    message: str


def verdict(parameters: pl.DataFrame, warnings: Sequence[str] = ()) -> Verdict:
    """Judge a `parameter_table` by its worst parameters, together with the fit's own warnings."""
    problems = []
    if broken := parameters.filter(~pl.col("mean").is_finite())["name"].to_list():
        problems.append(f"{broken[0]} is not finite")
    slow = parameters.filter(pl.col("ess_bulk") < LEAST_ESS).sort("ess_bulk", "name")
    for name, ess in slow.select("name", "ess_bulk").head(1).rows():
        problems.append(f"{name} has an effective sample size of {int(ess)}, under {LEAST_ESS}")
    apart = parameters.filter(pl.col("rhat") > MOST_RHAT).sort("rhat", "name")
    for name, rhat in apart.select("name", "rhat").tail(1).rows():
        problems.append(f"{name} has an R-hat of {rhat:.3f}, over {MOST_RHAT}")
    sentences = [f"Not converged: {'; '.join(problems)}. Try more draws."] if problems else []
    sentences += [warning.rstrip(".") + "." for warning in warnings]
    return Verdict(not sentences, " ".join(sentences))
