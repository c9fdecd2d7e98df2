"""A hurdle model of gradient-boosted trees, as a data scientist might build it with LightGBM.

One model gives the chance of a charge-off, and another the mean of its log. The spread about that
mean is that of the training residuals. A window has 12 quarters: the trees learn to predict the
4th to the 11th from the quarters before each, and then forecast the 12th.
"""

from typing import NamedTuple

import lightgbm
import numpy as np
import polars as pl
from scipy import stats

from ffiec_tobit import Store

TREES = {
    "n_estimators": 200,
    "learning_rate": 0.03,
    "num_leaves": 15,
    "min_child_samples": 40,
    "verbose": -1,
    "n_jobs": 1,
}
FIRST_TRAINED, TARGET = 3, 11
SIZE_LIMIT, MAX_RATE = 1_000_000, 400
# Residuals in the training sample are smaller than the errors of new forecasts.
WIDENING = 1.04
DENSITY_FLOOR, CRPS_DRAWS = 1e-5, 2000
# The call report items that add up to the loans of domestic offices that are 30 to 89 days past
# due, 90 or more days past due, and on nonaccrual. They hold from 2011.
DELINQUENCY_ITEMS = {
    "RRE": (["RCONC236", "RCONC238"], ["RCONC237", "RCONC239"], ["RCONC229", "RCONC230"]),
    "CC": (["RCONB575"], ["RCONB576"], ["RCONB577"]),
    "CON": (["RCONK213", "RCONK216"], ["RCONK214", "RCONK217"], ["RCONK215", "RCONK218"]),
}


class Window(NamedTuple):
    """N banks over 12 quarters. Amounts are in $ thousands, and NaN where not reported.

    Attributes:
        quarters: The 12 labels, such as `2014Q2`.
        units: (N,) RSSD ids, in order.
        rates: (N, 12) charge-off rates, in percent a year.
        loans: (N, 12) loans of the category.
        assets: (N, 12) domestic assets.
        delinquent: (N, 12) loans 30 to 89 days past due, 90 or more, and on nonaccrual.
    """

    quarters: list[str]
    units: np.ndarray
    rates: np.ndarray
    loans: np.ndarray
    assets: np.ndarray
    delinquent: list[np.ndarray]


def score(store: Store, category: str, start: str) -> pl.DataFrame:
    """Fit one window of RRE, CC or CON, and score the forecasts of its last quarter.

    Returns:
        A row for each bank: `category`, `start`, `unit`, `observed`, `log_score` and `crps`.
    """
    window = read_window(store, category, start)
    chance, centre, errors = forecast(window)
    observed = window.rates[:, TARGET]

    log_rate = np.log(np.where(observed > 0, observed, 1))
    log_size = np.log(stats.gaussian_kde(errors)(log_rate - centre) + DENSITY_FLOOR) - log_rate
    rng, shape = np.random.default_rng(0), (CRPS_DRAWS, len(observed))
    draws = (rng.random(shape) < chance) * np.exp(centre + rng.choice(errors, shape))
    return pl.DataFrame(
        {
            "category": category,
            "start": start,
            "unit": window.units,
            "observed": observed,
            "log_score": np.where(observed > 0, np.log(chance) + log_size, np.log1p(-chance)),
            "crps": crps(np.minimum(draws, MAX_RATE), observed),
        }
    )


def read_window(store: Store, category: str, start: str) -> Window:
    """Read the banks with 12 valid rates and mean assets, up to the origin, within the limit."""
    quarters = [quarter for quarter in store.partitions("rates") if quarter >= start][: TARGET + 1]
    keys = ["unit", "quarter"]
    sums = (pl.sum_horizontal(items, ignore_nulls=False) for items in DELINQUENCY_ITEMS[category])
    rows = (
        store.scan("rates", quarters)
        .filter(category=category, status="valid")
        .filter(pl.len().over("unit") == TARGET + 1)
        .join(store.scan("call_reports", quarters), on=keys, how="left")
        .join(store.scan("banks", quarters), on=keys, how="left")
        .sort(keys)
        .select("unit", "rate", "loans", "domestic_assets", *sums)
        .collect()
    )
    if rows.is_empty() or quarters[0] != start:
        raise ValueError(f"No bank has 12 valid {category} rates from {start} on.")
    units, rates, loans, assets, *delinquent = (c.to_numpy().reshape(-1, TARGET + 1) for c in rows)
    known = assets[:, :TARGET]
    with np.errstate(invalid="ignore"):
        small = np.nansum(known, axis=1) / np.isfinite(known).sum(axis=1) <= SIZE_LIMIT
    delinquent = [amounts[small] for amounts in delinquent]
    return Window(quarters, units[small, 0], rates[small], loans[small], assets[small], delinquent)


def forecast(window: Window) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each bank's chance of a charge-off and its mean log, and the errors of that log."""
    past = np.vstack([features(window, t) for t in range(FIRST_TRAINED, TARGET)])
    rates, now = window.rates[:, FIRST_TRAINED:TARGET].T.ravel(), features(window, TARGET)
    lost = rates > 0
    chance = lightgbm.LGBMClassifier(**TREES).fit(past, lost).predict_proba(now)[:, 1]
    size = lightgbm.LGBMRegressor(**TREES).fit(past[lost], np.log(rates[lost]))
    return chance, size.predict(now), WIDENING * (np.log(rates[lost]) - size.predict(past[lost]))


def features(window: Window, t: int) -> np.ndarray:
    """Return (N, 14) features for quarter t, from what is known at the end of the one before."""
    rates, loans = window.rates[:, :t], window.loans[:, t - 1]
    lost = rates > 0
    logs = np.log(np.where(lost, rates, 1))
    how_often = [lost.mean(axis=1), lost[:, -1], lost[:, -2], lost[:, -3:].mean(axis=1)]
    typical_log = logs.sum(axis=1) / (lost.sum(axis=1) + 0.5)
    how_much = [logs[:, -1], logs[:, -2], typical_log, rates.mean(axis=1)]
    size = [loans, window.assets[:, t - 1]]
    year_end = np.full(len(rates), window.quarters[t].endswith("Q4"))
    shares = [amounts[:, t - 1] / loans for amounts in window.delinquent]
    return np.column_stack([*how_often, *how_much, *size, year_end, *shares]).astype(float)


def crps(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return each bank's CRPS from (M, N) draws: E|X - y| - E|X - X'| / 2, without bias."""
    m = len(draws)
    weights = (2 * np.arange(1, m + 1) - m - 1)[:, None]
    half_spread = (weights * np.sort(draws, axis=0)).sum(axis=0) / m / (m - 1)
    return np.abs(draws - observed).mean(axis=0) - half_spread
