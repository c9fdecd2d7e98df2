"""A stress tester's plain model: for each horizon, a Poisson regression on all earlier quarters.

It reads the whole book's net losses from a store's tables, and is told the true economy. They are
signed, which the Poisson estimating equations allow, though the fitted mean stays positive.
"""

import numpy as np
import polars as pl

MOST_ROWS, RIDGE, LARGEST_RATE, SIZE_LIMIT = 120_000, 5.0, 40, 1e6
# The last two are changes in a log rate.
MOST_STEPS, LARGEST_STEP, TOLERANCE = 30, 4.0, 0.02
ECONOMY = {"prices_4": ("log_hpi", 4, 10), "unemployment_8": ("ur", 8, 1)}
ECONOMY |= {"prices_12": ("log_hpi", 12, 5), "unemployment_4": ("ur", 4, 1)}


def quarter_number(quarter):
    return 4 * quarter.str.slice(0, 4).cast(pl.Int32) + quarter.str.slice(5).cast(pl.Int32) - 1


def bank_features():
    def share(name):
        return (pl.col(name) / pl.col("loans")).clip(0, 1)

    def log_mean(discount):
        mean = pl.col("y").clip(0).ewm_mean(alpha=1 - discount).forward_fill().over("unit")
        return (mean + 0.05).log()

    noncurrent = (100 * share("noncurrent") + 0.2).log()
    mix = ("commercial_property_loans", "home_loans", "business_loans", "consumer_loans")
    features = [
        *(log_mean(0.9), share("construction_loans").sqrt(), log_mean(0.6)),
        *(noncurrent, noncurrent.shift(2).over("unit"), share("card_loans").sqrt()),
        *((100 * share(name) + 0.2).log() for name in ("allowance", "foreclosed")),
        *map(share, mix),
        pl.col("loans").log() - 11,
        pl.col("loans").log().diff(4).over("unit").clip(-0.3, 0.6),
    ]
    return {f"own_{at}": each for at, each in enumerate(features)}


def read_economy(store):
    """Return each state's changes up to the quarter before each `target`."""
    changes = {
        name: (scale * pl.col(level).diff(span).over("state")).arcsinh()
        for name, (level, span, scale) in ECONOMY.items()
    }
    return (
        store.scan("regressors")
        .with_columns(log_hpi=pl.col("hpi").log(), target=quarter_number(pl.col("quarter")) + 1)
        .sort("state", "target")
        .select("state", "target", **changes)
        .collect()
    )


class CycleRegression:
    def __init__(self, store):
        banks = store.scan("banks").select("unit", "quarter", "state", "assets")
        rows = (
            store.scan("whole_book")
            .join(banks, on=["unit", "quarter"])
            .filter(pl.col("loans") > 0)
            .with_columns(t=quarter_number(pl.col("quarter")), y="net_rate")
            .sort("unit", "t")
            .collect()
        )
        self.outcomes = rows.select("unit", target="t", y="y").drop_nulls()
        self.origins = rows.select("unit", "t", "state", "assets", "loans", **bank_features())
        self.economy = read_economy(store)

    def expected(self, origin, horizon, units):
        """Return these banks' expected rates. A feature that one lacks is taken to be average."""
        rows = self.origins.lazy().with_columns(target=pl.col("t") + horizon)
        rows = rows.join(self.economy.lazy(), ["state", "target"], "left", maintain_order="left")
        past = rows.filter(pl.col("target") <= origin, pl.col("assets") <= SIZE_LIMIT).drop_nulls()
        past = past.join(self.outcomes.lazy(), ["unit", "target"], maintain_order="left").collect()
        past = past.sample(min(MOST_ROWS, past.height), seed=horizon)
        now = pl.DataFrame({"unit": units}).join(
            rows.filter(t=origin).collect(), on="unit", how="left", maintain_order="left"
        )
        now = now.with_columns(pl.col("^own_.*$", *ECONOMY).fill_null(strategy="mean"))
        y = past["y"].clip(-LARGEST_RATE, LARGEST_RATE).to_numpy()
        return rates(design(now), poisson(design(past), y, past["loans"].to_numpy()))


def design(rows):
    own, economy = rows.select("^own_.*$").to_numpy(), rows.select(*ECONOMY).to_numpy()
    products = [economy[:, :2] * own[:, [at]] for at in (0, 1)]
    return np.column_stack([np.eye(4)[rows["target"].to_numpy() % 4], own, economy, *products])


def rates(x, beta):
    return np.exp(np.clip(x @ beta, -8, 4))


def poisson(x, y, loans):
    """Fit by Newton's method. The first four columns are the seasons' intercepts."""
    weights = np.sqrt(loans) / np.sqrt(loans).mean()
    is_slope = np.arange(x.shape[1]) >= 4
    beta, penalty = np.where(is_slope, 0, np.log(y.mean())), RIDGE * is_slope + 1e-6
    for _ in range(MOST_STEPS):
        mean = rates(x, beta)
        hessian = x.T @ (x * (weights * mean)[:, None]) + np.diag(penalty)
        step = np.linalg.solve(hessian, x.T @ (weights * (y - mean)) - penalty * beta)
        largest = np.abs(x @ step).max()
        beta += step * min(1, LARGEST_STEP / largest)
        if largest < TOLERANCE:
            break
    return beta
