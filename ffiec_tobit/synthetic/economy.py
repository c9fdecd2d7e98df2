"""Simulated local conditions: a national cycle that each state feels in its own way."""

from dataclasses import dataclass

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.quarters import months_of, quarter_of
from ffiec_tobit.sources.states import STATES

FIRST_YEAR, LAST_YEAR = 1998, 2040
FIRST_QUARTER = quarter_of(FIRST_YEAR, 1)
# Each recession's worst moment, its length in years, and its cost in points of unemployment.
_RECESSIONS = ((2002.8, 1.0, 1.6), (2010.2, 2.0, 5.0), (2020.5, 0.4, 4.0))


@dataclass(frozen=True)
class Economy:
    """The simulated series. Rows are periods from FIRST_YEAR on, and columns are states by FIPS."""

    monthly_unemployment: Floats
    monthly_price_index: Floats
    house_prices: Floats
    income: Floats
    population: Floats

    def stress(self, quarter: int) -> Floats:
        """Return the effect of last quarter's conditions on each state's log default rate."""
        at = quarter - 1 - FIRST_QUARTER
        now, before = (self.monthly_unemployment[months_of(q)].mean(0) for q in (at, at - 1))
        growth = np.log(self.house_prices[at] / self.house_prices[at - 1])
        return 0.1 * (now - 6) + 0.4 * (now - before) - 12 * (growth - 0.008)


def simulate_economy(rng: np.random.Generator) -> Economy:
    """Draw each state's unemployment, house prices, income and population."""
    years = np.arange(12 * FIRST_YEAR, 12 * (LAST_YEAR + 1))[:, None] / 12
    n_months, n_states = len(years), len(STATES)
    n_quarters = quarter_of(LAST_YEAR + 1, 1) - FIRST_QUARTER
    recession = sum(
        cost * np.exp(-0.5 * ((years - at) / span) ** 2) for at, span, cost in _RECESSIONS
    )
    exposure = rng.uniform(0.5, 1.4, n_states)
    local = _persistent_noise(rng, (n_months, n_states), 0.98, 0.1)
    unemployment = np.maximum(rng.uniform(3.2, 5.5, n_states) + exposure * recession + local, 1.5)

    bust = np.exp(-0.5 * ((years[::3] - 2009.3) / 1.5) ** 2)
    growth = 0.011 - 0.028 * exposure * bust + _persistent_noise(rng, (n_quarters, n_states))
    prices = 75 * np.exp(np.cumsum(rng.normal(0.0018, 0.001, n_months)))
    elapsed = np.arange(n_quarters)[:, None]
    population = (
        rng.lognormal(15.1, 0.9, n_states) * (1 + rng.uniform(0, 0.003, n_states)) ** elapsed
    )
    real_growth = rng.normal(0.004, 0.007, (n_quarters, n_states))
    per_head = 370 * prices[::3, None] * np.exp(real_growth.cumsum(0) - 0.01 * unemployment[::3])
    return Economy(
        monthly_unemployment=unemployment.round(1),
        monthly_price_index=prices.round(3),
        house_prices=(rng.uniform(150, 280, n_states) * np.exp(growth.cumsum(0))).round(2),
        income=(per_head * population / 1e6).round(1),
        population=population.round(),
    )


def simulate_nation(economy: Economy, rng: np.random.Generator) -> dict[str, Floats]:
    """Draw the nation's quarterly series around the states' mean, by their headings."""
    n = len(economy.house_prices)

    def noise(sd: float, persistence: float = 0.6) -> Floats:
        return _persistent_noise(rng, (n,), persistence, sd)

    def growth(levels: Floats) -> Floats:
        return 400 * np.gradient(np.log(levels))

    unemployment = economy.monthly_unemployment.mean(1).reshape(n, 3).mean(1)
    slack, rise = unemployment - unemployment.min(), np.gradient(unemployment)
    inflation = growth(economy.monthly_price_index.reshape(n, 3).mean(1))
    income = growth(economy.income.sum(1))
    homes = np.log(economy.house_prices / economy.house_prices[0]).mean(1)
    short = np.maximum(4 - slack + noise(0.3, 0.9), 0)
    long = 2.8 + 0.5 * short + noise(0.2, 0.8)
    real_gdp = 2.5 - 4 * rise + noise(1)
    return {
        "Real GDP growth": real_gdp,
        "Nominal GDP growth": real_gdp + inflation,
        "Real disposable income growth": income - inflation,
        "Nominal disposable income growth": income,
        "Unemployment rate": unemployment,
        "CPI inflation rate": inflation,
        "3-month Treasury rate": short,
        "5-year Treasury yield": (short + 2 * long) / 3,
        "10-year Treasury yield": long,
        "BBB corporate yield": long + 1.5 + 2 * np.maximum(rise, 0) + noise(0.15),
        "Mortgage rate": long + 1.7 + noise(0.1),
        "Prime rate": short + 3.2,
        "Dow Jones Total Stock Market Index (Level)": 10_000
        * np.exp(np.cumsum(0.015 - 0.1 * rise + noise(0.05, 0))),
        "House Price Index (Level)": 90 * np.exp(1.3 * homes + noise(0.004)),
        "Commercial Real Estate Price Index (Level)": 120
        * np.exp(1.2 * homes - 0.04 * slack + noise(0.02, 0.9)),
        "Market Volatility Index (Level)": 20 * np.exp(np.maximum(rise, 0) + noise(0.2)),
    }


def _persistent_noise(
    rng: np.random.Generator, shape: tuple[int, ...], persistence: float = 0.6, sd: float = 0.007
) -> Floats:
    noise = rng.normal(0, sd, shape)
    for t in range(1, len(noise)):
        noise[t] += persistence * noise[t - 1]
    return noise
