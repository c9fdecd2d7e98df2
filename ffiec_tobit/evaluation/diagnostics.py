"""The verdict on whether a fit has converged."""

from collections.abc import Mapping, Sequence

import polars as pl

from ffiec_tobit.core.sampling import LEAST_ESS, MOST_GAP, MOST_RHAT


def convergence_warning(
    parameters: pl.DataFrame, warnings: Sequence[str] = (), gaps: Mapping[str, float] | None = None
) -> str:
    """Return why a fit has not converged, or nothing if it has.

    A `parameter_table` is judged by its worst parameters, together with the fit's own warnings
    and each parameter's `ChainDiagnostics.gap`.
    """
    problems = []
    if broken := parameters.filter(~pl.col("mean").is_finite())["name"].to_list():
        problems.append(f"{broken[0]} is not finite")
    slow = parameters.filter(pl.col("ess_bulk") < LEAST_ESS).sort("ess_bulk", "name")
    for name, ess in slow.select("name", "ess_bulk").head(1).rows():
        problems.append(f"{name} has an effective sample size of {int(ess)}, under {LEAST_ESS}")
    apart = parameters.filter(pl.col("rhat") > MOST_RHAT).sort("rhat", "name")
    for name, rhat in apart.select("name", "rhat").tail(1).rows():
        problems.append(f"{name} has an R-hat of {rhat:.3f}, over {MOST_RHAT}")
    wide = sorted((gap, name) for name, gap in (gaps or {}).items() if gap > MOST_GAP)
    for gap, name in wide[-1:]:
        problems.append(f"the chains differ on {name} by {gap:.1f} Monte Carlo errors")
    sentences = [f"Not converged: {'; '.join(problems)}. Try more draws."] if problems else []
    sentences += [warning.rstrip(".") + "." for warning in warnings]
    return " ".join(sentences)
