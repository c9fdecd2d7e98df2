"""Size and power of the poolability test on the design of Pesaran, Pick and Timmermann (2022).

The null is that the error from pooling has the same variance as that from estimating a unit alone.
Without a lag it can be made to hold for every unit. On the slides' design, with its lag, the
heterogeneity is calibrated so that it holds on average over units.
"""

import argparse
from collections import defaultdict

import numpy as np

from ffiec_tobit.models.linear.forecasts import point_forecasts, poolability_test

N, BURN, LEVEL = 500, 30, 0.05


class World:
    """One draw of the regressor and the shocks, which all rows of the table share."""

    def __init__(self, periods, rng):
        self.rng, length = rng, BURN + periods + 2
        self.sigma, sigma_x = np.sqrt((1 + rng.chisquare(1, (2, N))) / 2)
        self.mu, rho_x = (rng.chisquare(1, N) - 1) / np.sqrt(2), rng.uniform(0, 0.95, N)
        xi = sigma_x * rng.normal(size=(length, N))
        for t in range(1, length):
            xi[t] = rho_x * xi[t - 1] + np.sqrt(1 - rho_x**2) * xi[t]
        self.x = self.mu + xi
        self.shocks = self.sigma * rng.normal(size=(length, N))

    def regression(self, alpha, rho, gamma):
        """(N, T + 1) outcomes and their regressors; the last period is the one to forecast."""
        y = np.zeros_like(self.x)
        for t in range(1, len(y)):
            y[t] = alpha + rho * y[t - 1] + gamma * self.x[t - 1] + self.shocks[t]
        return y[BURN + 1 :].T, np.stack([y[BURN:-1].T, self.x[BURN:-1].T], axis=2)

    def coefficients(self, sd, loading=0.0):
        """alpha, rho and gamma as on the slides, with 2 * sd as the top of rho's range."""
        alpha, gamma = loading * self.mu + sd * self.rng.normal(size=(2, N))
        return np.array([alpha, self.rng.uniform(0, 2 * sd, N), 1 + gamma])

    def exact_null(self):
        """No lag, and coefficients that have the covariance of their own estimates."""
        y, x = self.regression(0, 0, 1)
        design = np.insert(x[..., 1:], 0, 1, axis=2)
        past = design[:, :-1]
        noise = self.sigma[:, None, None] * self.rng.normal(size=(*past.shape[:2], 1))
        departures = np.linalg.solve(past.mT @ past, past.mT @ noise)
        return y + (design @ departures)[..., 0], x[..., 1:]

    def heterogeneity(self, sd):
        """The mean over units of the null's right side over its left, from the true values."""
        coefficients = self.coefficients(sd)
        design = np.insert(self.regression(*coefficients)[1], 0, 1, axis=2)
        past, latest = design[:, :-1], design[:, -1]
        gaps = np.sum(latest * (coefficients.T - [0, sd, 1]), axis=1)
        leverage = np.sum(latest * np.linalg.solve(past.mT @ past, latest[..., None])[..., 0], 1)
        return np.mean(gaps**2 / (self.sigma**2 * leverage))


def calibrate(periods, rng):
    """The sd at which the null holds on average. Heterogeneity grows about as its square."""
    sd = periods**-0.5
    for worlds in (10, 20, 50, 300):
        sd /= np.sqrt(np.mean([World(periods, rng).heterogeneity(sd) for _ in range(worlds)]))
    return sd


def designs(world, sd):
    settings = {
        "Size: null on average": (sd,),
        "Power: 1.25 times that variance": (sd * 1.25**0.5,),
        "Power: 1.5 times": (sd * 1.5**0.5,),
        "Power: that variance again from mu_x": (sd, sd),
        "Homogeneous": (0,),
    }
    return {"Size: exact null, no lag": world.exact_null()} | {
        name: world.regression(*world.coefficients(*setting)) for name, setting in settings.items()
    }


def trial(y, x, with_errors):
    """Whether the test rejects, and the mean squared errors of the forecasts that it compares."""
    data = y[:, :-1], x[:, :-1], x[:, -1]
    errors = [np.nan, np.nan]
    if with_errors:
        forecasts = point_forecasts(*data, methods=("pooled", "individual"))
        errors = [np.mean((y[:, -1] - forecast) ** 2) for forecast in forecasts.values()]
    return poolability_test(*data).p_value < LEVEL, *errors


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=1000)
    repetitions, rng = parser.parse_args().repetitions, np.random.default_rng(0)
    cells = defaultdict(list)
    for periods in (20, 50, 100):
        sd, results = calibrate(periods, rng), defaultdict(list)
        cells["Calibrated sd"].append(f"{sd:.3f}")
        for repetition in range(repetitions):
            for name, data in designs(World(periods, rng), sd).items():
                results[name].append(trial(*data, with_errors=repetition % 10 == 0))
        for name, trials in results.items():
            rejected, pooled, own = np.nanmean(trials, axis=0)
            cells[name].append(f"{rejected:.1%} ({pooled / own:.2f})")
    print("Rejections at 5% (pooled over individual MSFE, from every tenth repetition)\n")
    print("| Coefficients | T = 20 | T = 50 | T = 100 |\n|---|---|---|---|")
    for name, row in cells.items():
        print(f"| {name} | {' | '.join(row)} |")


if __name__ == "__main__":
    main()
