"""A forecast's watch list, of the nation or of one state."""

from difflib import get_close_matches

import polars as pl

from ffiec_tobit.core.errors import InputError, NotFoundError
from ffiec_tobit.results.forecast_summary import ForecastSummary, open_forecast
from ffiec_tobit.results.reader import RunLike
from ffiec_tobit.sources.states import STATES

_COLUMNS = (
    *("rank", "unit", "name", "city", "state", "p_breach", "p_breach_unaided"),
    *("leverage", "leverage_q05", "leverage_q50", "leverage_q95", "tier1_dollars", "aoci_dollars"),
    *("asset_dollars", "expected_dollars", "threat", "reasons", "merged", "is_new"),
)


def watch(run: RunLike, state: str | None = None, top: int | None = 30) -> pl.DataFrame:
    """Return the banks whose leverage ratio is likeliest to fall below the run's minimum.

    It is a screen on public data, which sees neither liquidity nor fraud.

    Args:
        run: A forecast, or its folder.
        state: A state's postal code or name. By default all.
        top: How many banks to give, or None for all.

    Returns:
        A row for each bank, by its `rank` in the nation, with `p_breach` and the `reasons`. Those
        whose capital is unknown come last, and their `p_breach` is null.

    Example:
        >>> import ffiec_tobit as ft
        >>> run = ft.forecast("store", "banks", categories="ALL", models="linear-pooled")
        >>> ft.watch(run, top=3)["rank"].to_list()
        [1, 2, 3]
    """
    forecast = open_forecast(run)
    if forecast.banks.is_empty():
        raise NotFoundError(
            f"The forecast in {forecast.run.path} has no whole banks to watch. Repeat it with no "
            "--category, or with ALL."
        )
    banks, code = forecast.banks.select(_COLUMNS), state_code(forecast, state)
    return first_of(banks.filter(state=code) if code else banks, top)


def first_of(banks: pl.DataFrame, top: int | None) -> pl.DataFrame:
    if top is not None and top < 1:
        raise InputError(f"--top {top} would list no bank. Give 1 or more.")
    return banks if top is None else banks.head(min(top, banks.height))


def state_code(forecast: ForecastSummary, state: str | None) -> str | None:
    """Return the postal code of a state that a user has named."""
    if state is None:
        return None
    codes = {each: each for each in (*STATES, *forecast.banks["state"].drop_nulls())}
    codes |= {each.name.upper(): code for code, each in STATES.items()}
    asked = " ".join(state.replace(".", "").upper().split())
    if asked not in codes:
        close = "".join(
            f"Is it {each.title()}? " for each in get_close_matches(asked, codes, 1, 0.75)
        )
        raise InputError(f"{state!r} is not a state. {close}Give its postal code or its name.")
    return codes[asked]
