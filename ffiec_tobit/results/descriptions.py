"""What each result table and column means, and the Parquet files that say so in their metadata.

No text ends in a full stop, so that the digest by which workers' code is compared covers them all.
"""

import io
from functools import cache

import polars as pl

from ffiec_tobit.evaluation.effect_tables import LOW_RATIO
from ffiec_tobit.evaluation.predictive_checks import LEAST_P_VALUE
from ffiec_tobit.evaluation.sets import SET_FORMS
from ffiec_tobit.evaluation.tables import SET_KINDS
from ffiec_tobit.fitting.outlook import RESPONSE_SOURCES
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.storage.parquet_metadata import ColumnDescription, parquet_metadata

_Columns = dict[str, str | tuple[str, str]]
"""Each column's description, with its units if it has any."""

_Y, _RATE, _DOLLARS = "units of y", "percent a year", "dollars"
_P, _FRACTION, _PERCENT = "probability", "fraction", "percent"
_FORMS = {
    "empty": "are empty",
    "zero": "are {0}",
    "from_zero": "are [0, b]",
    "zero_and_interval": "are {0} and [a, b]",
    "interval": "are [a, b] without zero",
    "several": "have two or more intervals",
}


def _quantiles(name: str, of: str, units: str = "") -> _Columns:
    """Describe the columns `q05`, `q50` and `q95`, whose place in `name` is `{}`."""
    return {name.format(f"q{at:02}"): (f"{at}% quantile of {of}", units) for at in (5, 50, 95)}


# In a text, OUTCOME stands for what the run forecasts.
_SHARED: _Columns = {
    "model": "The model's name",
    "category": "Loan category, or the panel's name",
    "start": "The window's first period, or a simulation's repetition",
    "unit": "RSSD id, or the panel's own id",
    "origin": "The last period seen",
    "target": "The period forecast",
    "horizon": ("Distance from the origin to the target", "periods"),
    "period": "The row's period",
    "name": "The bank's name",
    "city": "The head office's city",
    "office_state": "The head office's state",
    "state": "Postal code of the home state",
    "regressor": "The regressor's name",
    "measure": "gross, or net of recoveries",
    "y": ("The OUTCOME, or null if missing", _Y),
    "observed": ("The OUTCOME that came, or null if unknown", _Y),
    "mean": ("Mean of the forecast OUTCOME", _Y),
    **_quantiles("{}", "the forecast OUTCOME", _Y),
    "floored": "Whether the forecast counts a quarter's net recovery as zero",
    "n_banks": "Number of banks summed",
    "asset_dollars": ("Total assets at the origin", _DOLLARS),
    "loan_dollars": ("Loans of the category at the origin", _DOLLARS),
    "expected_dollars": ("Expected charge-offs in the quarter, on the origin's loans", _DOLLARS),
    "expected_dollars_change": ("expected_dollars less that without the scenario", _DOLLARS),
    "observed_dollars": ("The known charge-off rates, applied to the origin's loans", _DOLLARS),
    **_quantiles("{}_dollars", "the quarter's total charge-offs", _DOLLARS),
    **_quantiles("sum_{}_dollars", "the charge-offs summed up to this quarter", _DOLLARS),
}

_FITS: _Columns = {
    "status": "ok, unconverged or failed",
    "message": "The cause of a failure, or warnings",
    "doubts": "message without the notes that a forecast states once for all fits",
    "n_units": "Number of units in the sample",
    "seconds_sampling": ("Wall time of fitting the model", "seconds"),
    "seconds_scoring": ("Wall time of forecasting and scoring", "seconds"),
    "worker": "The worker's address",
    "key": "Digest of the fit's data, settings and code",
    "sweeps": "The sampler's iterations in all chains, with burn-in",
}

_FORECASTS: _Columns = {
    "p_zero": ("Probability of zero or a net recovery, or of a panel's lower limit", _P),
    "positive_mean": ("mean if a net recovery counts as zero, as it does in all scores", _Y),
    "log_score": "Log of the density at observed, or of its probability if it has one",
    "crps": ("Continuous ranked probability score", _Y),
    "pit": ("The forecast's CDF at observed, randomised where it jumps", _P),
    "set_average": ("Set forecast that aims at the level on average over units", _Y),
    "set_pointwise": ("Set forecast that aims at the level for this unit", _Y),
    "p_exceed": ("Probability of a rate above the run's threshold", _P),
    "mean_change": ("mean less that without the scenario", _Y),
    "p_exceed_change": ("p_exceed less that without the scenario", _P),
    "extrapolated": "Whether a regressor has gone over one SD beyond its training range",
}

_SCORES: _Columns = {
    "n": "Number of known outcomes",
    "lps": "Mean log score; higher is better",
    "crps": ("Mean continuous ranked probability score; lower is better", _Y),
    "rmse": ("Root mean square of observed - mean", _Y),
    "rmse_zero": ("Root mean square of 1{zero} - p_zero", _P),
    **{f"coverage_{kind}": (f"Outcomes in set_{kind}", _FRACTION) for kind in SET_KINDS},
    **{f"length_{kind}": (f"Mean length of set_{kind}", _Y) for kind in SET_KINDS},
    **{
        f"share_{form}_{kind}": (f"Sets that {_FORMS[form]}", _FRACTION)
        for kind in SET_KINDS
        for form in SET_FORMS
    },
}

_PARAMETERS: _Columns = {
    "name": "The parameter, such as rho or beta[d_ur]",
    "mean": "Posterior mean, or the estimate of a model that does not sample",
    "sd": "Posterior standard deviation, or the standard error",
    **_quantiles("{}", "the posterior, or of a Normal around the estimate"),
    "ess_bulk": ("Bulk effective sample size", "draws"),
    "rhat": "Rank-normalised split R-hat",
}

_TRACES: _Columns = {
    "name": _PARAMETERS["name"],
    "chain": "The chain, from 0",
    "draw": "The draw's place after burn-in, from 0",
    "value": "The parameter's value",
}

_UNITS: _Columns = {
    "step": ("Distance between the unit's possible outcomes", _Y),
    "county": "FIPS code of the head office's county",
    "market_source": "Where state comes from: deposits or head_office",
    "loans": (_SHARED["loan_dollars"][0], "$ thousands"),
    "log_assets": "Log of assets in $ thousands, before the start",
    "loan_fraction": ("The category's loans over the paper's eight, before the start", _FRACTION),
    "capital_to_assets": ("Equity over assets, before the start", _FRACTION),
    "loans_to_assets": ("Total loans over assets, before the start", _FRACTION),
    "allowance_to_loans": ("Allowance over total loans, before the start", _FRACTION),
    "diversification": ("Noninterest income over all income, in the first quarter", _FRACTION),
    "return_on_assets": ("The first quarter's net income over assets", _FRACTION),
    "overhead_to_assets": ("The first quarter's noninterest expense over assets", _FRACTION),
}

_SELECTION: _Columns = {
    "order": "The step's place, from 1",
    "step": "The selection step",
    "n": "Number of units left after it",
}

_CONDITIONS: _Columns = {
    "quarter": "The last quarter whose change enters the forecast",
    "mean": ("Mean change from the origin to quarter", "units of the regressor"),
    **_quantiles("{}", "that change", "units of the regressor"),
    "borrowed": "Whether share_own is under half",
    **{
        name: (f"Part of the response to the economy that rests on {source}", _FRACTION)
        for name, source in RESPONSE_SOURCES.items()
    },
}

_TOTALS: _Columns = {
    "state": "Postal code of the banks' home state, unknown, or all",
    "mean": ("Expected OUTCOME, weighted by loans", _Y),
}

_RISK: _Columns = {
    **_quantiles("leverage_{}", "the leverage ratio at the horizon; 0 if none is left", _PERCENT),
    "p_breach": ("Probability of a ratio under the minimum in any quarter up to the horizon", _P),
    "p_breach_unaided": ("p_breach if the bank grows as much but finds no new capital", _P),
}

_CAPITAL: _Columns = {
    **_RISK,
    **{
        f"{name}_dollars": (f"Expected {what} in the quarter", _DOLLARS)
        for name, what in {
            "ppnr": "pre-provision net revenue",
            "provision": "provision for loan losses",
            "net_charge_off": "net charge-offs",
            "tax": "income tax",
            "dividend": "dividends",
            "other_capital": "new shares and other changes in tier 1 capital",
        }.items()
    },
    "allowance_dollars": ("Expected allowance at the quarter's end", _DOLLARS),
    "tier1_dollars": ("Expected tier 1 capital at the quarter's end", _DOLLARS),
    "asset_dollars": ("Expected assets, as the leverage ratio counts them", _DOLLARS),
}

_LOAN_TYPES: _Columns = {
    "loan_type": "Loan category, or OTHER",
    "loan_dollars": ("The bank's loans of the type at the origin", _DOLLARS),
    "loss_share": ("Expected net losses over the horizon, for a dollar lent", _FRACTION),
    "expected_dollars": ("Expected net charge-offs over the horizon", _DOLLARS),
    "baseline_dollars": ("expected_dollars without the scenario", _DOLLARS),
}

_ISSUED_CAPITAL: _Columns = {
    **_RISK,
    "minimum_leverage": ("The minimum that the forecast was made with", _PERCENT),
    "under_scenario": "Whether the forecast was made under a scenario",
    "observed": ("The leverage ratio that came, or 0 after a failure", _PERCENT),
    "breached": "Whether the ratio was under the minimum in any quarter up to the target",
    "expected_breaches": "The sum of p_breach",
    "breaches": "Number of banks that breached",
    "brier": "Mean square of p_breach - breached; lower is better",
    "auc": "Area under the ROC curve of p_breach, or null unless some banks breached",
    "pinball": ("Mean pinball loss of the three quantiles; lower is better", _PERCENT),
    "bank_coverage": ("Banks whose ratio lay from leverage_q05 to leverage_q95", _FRACTION),
}

_BANKS: _Columns = {
    **_RISK,
    "leverage": ("The leverage ratio at the origin", _PERCENT),
    "leverage_change": ("Its change over the last year", "percentage points"),
    "tier1_dollars": ("Tier 1 capital at the origin", _DOLLARS),
    "aoci_dollars": ("Accumulated other comprehensive income at the origin", _DOLLARS),
    "earnings_share": ("A usual year's pre-provision net revenue over assets", _FRACTION),
    "asset_growth": ("Growth of assets over the last year", _FRACTION),
    "horizon": ("Number of quarters summed", "periods"),
    "expected_dollars": ("Expected net charge-offs over the horizon", _DOLLARS),
    **_quantiles("{}_dollars", "net charge-offs over the horizon", _DOLLARS),
    "baseline_dollars": ("expected_dollars without the scenario", _DOLLARS),
    "loan_dollars": ("Total loans at the origin", _DOLLARS),
    "allowance_dollars": ("Allowance for loan losses at the origin", _DOLLARS),
    "equity_dollars": ("Equity at the origin", _DOLLARS),
    "foreclosed_dollars": ("Foreclosed real estate at the origin", _DOLLARS),
    "earnings_dollars": ("Net income plus provisions over the horizon, as last year", _DOLLARS),
    "p_over_allowance": ("Probability that the horizon's losses exceed the allowance", _P),
    "late_share": ("Noncurrent loans over loans", _FRACTION),
    "recent_loss_share": ("Last year's net charge-offs over loans", _FRACTION),
    "property_share": ("Construction and commercial property loans over loans", _FRACTION),
    "construction_share": ("Construction loans over loans", _FRACTION),
    "equity_share": ("Equity over assets", _FRACTION),
    "merged": "Whether it acquired a bank in the last year",
    "peers": "Its size class by assets",
    "threat": ("Share of capital and allowance that a bad outcome would use up", _FRACTION),
    "peer_percentile": ("Place of its expected loss rate among peers", "percentile"),
    "rank": "Place on the watch list, by p_breach; banks without one follow, by threat",
}

_ISSUED: _Columns = {
    "category": "Loan category, or banks for whole banks",
    "covered": "Whether observed, floored if the forecast is, lies from q05 to q95",
    **_quantiles("{}_dollars", "the total, scaled to these banks; null if too few", _DOLLARS),
    "bank_coverage": ("Banks whose outcome lay in their 90% interval", _FRACTION),
    "under_scenario": "Whether the forecast was made under a scenario",
}

_CHECKS: _Columns = {
    "check": "The statistic that is computed for each unit",
    "n_units": "Number of units that have the statistic",
    "p_value": ("Share of simulated panels as unusual as the data", _P),
    "passed": f"Whether p_value is at least {LEAST_P_VALUE}, or null if not judged",
    "summary": "The verdict in words",
}

_CHECK_CURVES: _Columns = {
    "check": _CHECKS["check"],
    "x": "A value of the statistic",
    "data": "Density in the data: of log10 x for sigma and for sizes of censored outcomes",
    "mean": "Mean of that density over the simulations",
    **_quantiles("{}", "that density over the simulations"),
}

_EFFECTS: _Columns = {
    "lambda": ("Posterior mean of the unit's intercept", _Y),
    "sigma": ("Posterior mean of the standard deviation of its shocks", _Y),
    "lambda_over_sigma": "Posterior mean of their ratio",
    "long_run_mean": ("Posterior mean of lambda / (1 - rho); null if a draw has |rho| >= 1", _Y),
    "log_long_run_sd": "Posterior mean of ln(sigma / sqrt(1 - rho^2)); null in the same case",
}

_EFFECT_MOMENTS: _Columns = {
    "effect": "y0 (the first latent outcome), lambda or log_sigma",
    "source": "prior or posterior",
    "draw": "The draw of the common parameters, from 0",
    "mean": "The effect's mean",
    "sd": "Its standard deviation",
    "skewness": "Its skewness",
    "kurtosis": "Its kurtosis, which is 3 for a Normal",
    "correlation": "Its correlation with y0",
}

_EFFECT_SHAPES: _Columns = _EFFECT_MOMENTS | {
    "mean": ("Mean of the first latent outcome", _Y),
    "correlation": "Its correlation with lambda",
    "modes": "Number of modes of their joint density",
}

_SAMPLE_STATISTICS: _Columns = {
    "n_units": _FITS["n_units"],
    "zeros": ("Known outcomes that are zero", _FRACTION),
    "all_zeros": ("Units whose known outcomes are all zero", _FRACTION),
    "mean": ("Mean OUTCOME, with a net recovery as zero", _Y),
    "q75": ("75% quantile of the OUTCOME", _Y),
    "max": ("The largest OUTCOME", _Y),
    "outside_rule": "Why the paper would leave out this window of banks, or null",
}

_TAIL_PROBABILITIES: _Columns = {
    "threshold": ("The rate that counts as a large loss", _Y),
    "p_exceed": ("Probability of a rate above threshold", _P),
}

_EFFECT_GROUPS: _Columns = {
    "characteristic": "A column of the table units",
    **{
        f"{name}_{group}": f"{what} units whose lambda_over_sigma is {side} {LOW_RATIO:g}"
        for name, what in (("n", "Number of"), ("mean", "Mean of"), ("sd", "SD among"))
        for group, side in (("low", "at most"), ("high", "over"))
    },
    "rank_correlation": "Spearman's correlation with lambda_over_sigma",
}

_RESPONSES: _Columns = {
    "change": ("One standard deviation, with the sign that raises y", "units of the regressor"),
    "direct": ("Rise in the next expected OUTCOME, where it was above zero anyway", _Y),
    "crossing": ("The rest of the rise, from outcomes that cross zero", _Y),
    **_quantiles("direct_{}", "the posterior of direct", _Y),
    **_quantiles("crossing_{}", "the posterior of crossing", _Y),
}

_EFFECT_DENSITIES: _Columns = {
    "effect": "lambda or log_variance",
    "x": "A value of the effect",
    "true": "The density from which the panel was simulated",
    "mean": "Posterior mean of the density",
    **_quantiles("{}", "the posterior of the density"),
    "units": "Histogram of the units' estimates, as a density",
}

_DRAW: _Columns = {"draw": "The draw's number, which is the same in all of a fit's tables of draws"}

_PREDICTIVE_DRAWS: _Columns = _DRAW | {
    "y": ("A simulated OUTCOME", _Y),
    "latent_mean": ("Mean of the Normal latent outcome given the draw, if the model has one", _Y),
    "latent_sd": ("Its standard deviation", _Y),
}

_UNIT_DRAWS: _Columns = _DRAW | {
    "lambda": ("The unit's intercept", _Y),
    "sigma": ("Standard deviation of the unit's own shock", _Y),
    "rho": "Coefficient of the first lag",
    "latent": ("The latent outcome at the origin, which is that lag", _Y),
    "further_rhos": "Coefficients of the second and later lags, or null if there are none",
    "earlier_latents": ("Those lags, the latest first", _Y),
}

_PARAMETER_DRAWS: _Columns = _DRAW | {"name": "The parameter's name", "value": "Its value"}

_REGRESSOR_PATHS: _Columns = {
    "name": "The name of the regressor's beta",
    "x": "The regressor in the equation of this horizon, in its own units",
    "centre": "Its mean in the sample",
    "sd": "Its standard deviation there; beta multiplies (x - centre) / sd",
}

_TABLES: dict[str, tuple[str, _Columns]] = {
    "fits": ("Each fit's status and time", _FITS),
    "forecasts": ("Each fit's forecast for each unit and horizon", _FORECASTS),
    "scores": ("Each fit's mean scores at each horizon", _SCORES),
    "parameters": ("Each fit's common parameters", _PARAMETERS),
    "traces": ("Evenly spaced draws of each fit's common parameters", _TRACES),
    "predictive_draws": ("Draws of each unit's outcome at each horizon", _PREDICTIVE_DRAWS),
    "unit_draws": ("Draws of each unit's equation and of its state at the origin", _UNIT_DRAWS),
    "parameter_draws": ("The common parameters of the draws in unit_draws", _PARAMETER_DRAWS),
    "regressor_paths": ("The regressors that the run's forecasts assumed", _REGRESSOR_PATHS),
    "units": ("The units of each window; banks are named and placed as at the origin", _UNITS),
    "selection": ("The steps by which each window's units were selected", _SELECTION),
    "history": (
        "Each unit's last outcomes up to the origin",
        {"horizon": ("0 at the origin, and negative before", "periods")},
    ),
    "conditions": ("The average bank's regressors without a scenario", _CONDITIONS),
    "totals": ("Forecasts summed over banks, for each quarter", _TOTALS),
    "scored_totals": ("Forecasts summed over the banks whose outcome is known", _TOTALS),
    "banks": ("Each bank's losses over the horizon, beside its condition", _BANKS),
    "bank_capital": ("Each bank's capital and accounts, by quarter", _CAPITAL),
    "bank_capital_inputs": (
        "What a what-if needs; the row without a unit holds what all banks share",
        {"figures": "The bank's opening and expected losses", "draws": "Its packed draws"},
    ),
    "bank_loan_types": ("Each bank's expected losses by loan type, which add up", _LOAN_TYPES),
    "bank_left_out": (
        "The banks that are over the size limit, or have no loans",
        {"mean_asset_dollars": ("Mean assets over the window", _DOLLARS)},
    ),
    "scored_capital": ("Each issued forecast of capital whose outcome has come", _ISSUED_CAPITAL),
    "capital_record": ("The scores of each issued forecast of capital", _ISSUED_CAPITAL),
    "scored_forecasts": ("Each issued forecast of a bank whose outcome has come", _ISSUED),
    "track_record": ("Issued forecasts summed over the banks whose outcome has come", _ISSUED),
    "checks": ("The verdict of each posterior predictive check", _CHECKS),
    "check_curves": ("Each check's density in the data and in simulations", _CHECK_CURVES),
    "effects": ("Each unit's random effects", _EFFECTS),
    "effect_moments": ("Moments of new units' random effects, for each draw", _EFFECT_MOMENTS),
    "effect_groups": (
        "Characteristics of units that seldom leave zero, and of the rest",
        _EFFECT_GROUPS,
    ),
    "effect_shapes": ("The correlated effects' mixture at fixed regressors", _EFFECT_SHAPES),
    "sample_statistics": ("Each window's outcomes, up to the first target", _SAMPLE_STATISTICS),
    "tail_probabilities": ("Each bank's chance of a large loss next quarter", _TAIL_PROBABILITIES),
    "responses": ("Each unit's response to each regressor", _RESPONSES),
    "effect_densities": ("True and estimated densities of the random effects", _EFFECT_DENSITIES),
    "panel": ("One window's banks by quarter; after the first target nothing changes", {}),
}
_OF_WHOLE_BANKS = {Scope.WHOLE_BANKS.table(table): table for table in _TABLES}


def table_metadata(table: str, schema: pl.Schema, *, of_banks: bool) -> dict[str, str]:
    """Return the metadata of a table's file. `of_banks` says that y is a charge-off rate."""
    return dict(_metadata(table, tuple(schema.items()), of_banks))


def table_bytes(table: str, rows: pl.DataFrame, /, *, of_banks: bool, **more: str) -> bytes:
    """Return a table's Parquet file, with its descriptions and any `more` metadata."""
    content = io.BytesIO()
    metadata = table_metadata(table, rows.schema, of_banks=of_banks)
    rows.write_parquet(content, metadata=metadata | more)
    return content.getvalue()


def _lagged(name: str) -> tuple[str, str]:
    """Describe a regressor in a window's panel."""
    # A worker starts sooner without the catalog, and its tables have no such column.
    from ffiec_tobit.sources.catalog import load_catalog
    from ffiec_tobit.sources.regressors import BANK_TABLE, regressor

    series, catalog = regressor(name), load_catalog()
    if series.kind == "user":
        catalog = catalog.with_user_series([series.level])
    columns = catalog.tables[BANK_TABLE if series.kind == "bank" else "regressors"].columns
    units = (name in columns and columns[name].units) or ""
    if series.kind == "bank":
        return f"The bank's {name} of the quarter before, winsorised and with gaps filled", units
    what = f"the log of {series.noun}" if series.in_logs else series.noun
    where = "" if series.kind == "nation" else " in the home state"
    return f"The quarter before's change in {what}{where}", units


@cache
def _metadata(
    table: str, fields: tuple[tuple[str, pl.DataType], ...], of_banks: bool
) -> dict[str, str]:
    about, own = _TABLES.get(_OF_WHOLE_BANKS.get(table, table), ("", {}))
    if table in _OF_WHOLE_BANKS:
        about += " (whole banks, net of recoveries)"
    if table == "panel":
        own = {n: _lagged(n) for n, _ in fields if n not in ("unit", "period", "y", "state")}
    outcome = "charge-off rate" if of_banks else "outcome"
    in_this_run = {_Y: _RATE, "periods": "quarters"} if of_banks else {}
    columns = {}
    for name, entry in (_SHARED | own).items():
        text, units = (entry, "") if isinstance(entry, str) else entry
        text = text.replace("OUTCOME", outcome)
        columns[name] = ColumnDescription(text, in_this_run.get(units, units))
    return parquet_metadata(pl.Schema(fields), about, columns)
