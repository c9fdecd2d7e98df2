"""A stress tester's plain model: for each horizon, a Poisson regression on all earlier quarters.

It reads the whole book's net losses from a store's tables, and is told the true economy.
"""

import numpy as np
import polars as pl

MOST_ROWS, RIDGE, LARGEST_RATE = 120_000, 5.0, 40
ECONOMY = {"prices_4": ("log_hpi", 4, 10), "unemployment_8": ("ur", 8, 1)}
ECONOMY |= {"prices_12": ("log_hpi", 12, 5), "unemployment_4": ("ur", 4, 1)}


def quarter_number(quarter):
    return 4 * quarter.str.slice(0, 4).cast(pl.Int32) + quarter.str.slice(5).cast(pl.Int32) - 1


def bank_features():
    def share(name):
        return (pl.col(name) / pl.col("loans")).clip(0, 1)

    def log_mean(discount):
        mean = pl.col("y").ewm_mean(alpha=1 - discount).forward_fill().over("unit")
        return (mean + 0.05).log()

    noncurrent = (100 * share("noncurrent") + 0.2).log()
    mix = ("commercial_property_loans", "home_loans", "business_loans", "consumer_loans")
    return [
        *(log_mean(0.9), share("construction_loans").sqrt(), log_mean(0.6)),
        *(noncurrent, noncurrent.shift(2).over("unit"), share("card_loans").sqrt()),
        *((100 * share(name) + 0.2).log() for name in ("allowance", "foreclosed")),
        *map(share, mix),
        pl.col("loans").log() - 11,
        pl.col("loans").log().diff(4).over("unit").clip(-0.3, 0.6),
    ]


class CycleRegression:
    def __init__(self, store):
        banks = store.scan("banks").select("unit", "quarter", "state", "assets")
        rows = (
            store.scan("whole_book")
            .join(banks, on=["unit", "quarter"])
            .filter(pl.col("loans") > 0)
            .with_columns(t=quarter_number(pl.col("quarter")), y=pl.col("net_rate").clip(0))
            .sort("unit", "t")
            .collect()
        )
        self.outcomes = rows.select("unit", target="t", y="y").drop_nulls()
        features = {f"own_{at}": each for at, each in enumerate(bank_features())}
        self.origins = rows.select("unit", "t", "state", "assets", "loans", **features)
        self.economy = (
            store.scan("regressors")
            .with_columns(log_hpi=pl.col("hpi").log(), target=quarter_number(pl.col("quarter")) + 1)
            .sort("state", "target")
            .select(
                "state",
                "target",
                **{
                    name: (scale * pl.col(level).diff(span).over("state")).arcsinh()
                    for name, (level, span, scale) in ECONOMY.items()
                },
            )
            .collect()
        )

    def expected(self, origin, horizon, units):
        """Return these banks' expected rates. A feature that one lacks is taken to be average."""
        rows = self.origins.with_columns(target=pl.col("t") + horizon).join(
            self.economy, on=["state", "target"], how="left", maintain_order="left"
        )
        past = rows.filter(pl.col("target") <= origin, pl.col("assets") <= 1e6).drop_nulls()
        past = past.join(self.outcomes, on=["unit", "target"], maintain_order="left")
        past = past.sample(min(MOST_ROWS, past.height), seed=horizon)
        now = pl.DataFrame({"unit": units}).join(
            rows.filter(t=origin), on="unit", how="left", maintain_order="left"
        )
        now = now.with_columns(pl.col("^own_.*$", *ECONOMY).fill_null(strategy="mean"))
        weights = np.sqrt(past["loans"].to_numpy())
        y = past["y"].clip(0, LARGEST_RATE).to_numpy()
        return rates(design(now), poisson(design(past), y, weights / weights.mean()))


def design(rows):
    own, economy = rows.select("^own_.*$").to_numpy(), rows.select(*ECONOMY).to_numpy()
    products = [economy[:, :2] * own[:, [at]] for at in (0, 1)]
    return np.column_stack([np.eye(4)[rows["target"].to_numpy() % 4], own, economy, *products])


def rates(x, beta):
    return np.exp(np.clip(x @ beta, -8, 4))


def poisson(x, y, weights):
    """Fit by Newton's method. The first four columns are the seasons' intercepts."""
    is_slope = np.arange(x.shape[1]) >= 4
    beta, penalty = np.where(is_slope, 0, np.log(y.mean())), RIDGE * is_slope + 1e-6
    for length in [0.5] * 4 + [1.0] * 6:
        mean = rates(x, beta)
        hessian = x.T @ (x * (weights * mean)[:, None]) + np.diag(penalty)
        beta += length * np.linalg.solve(hessian, x.T @ (weights * (y - mean)) - penalty * beta)
    return beta
