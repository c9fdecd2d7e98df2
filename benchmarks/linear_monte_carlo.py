"""Forecast accuracy of the ten linear methods on the design of Pesaran, Pick and Timmermann (2022).

The units keep their parameters from one repetition to the next, so that each has its own MSFE.
"""

import argparse
from collections import defaultdict

import numpy as np

from benchmarks.linear_design import PERIODS, Design, Units, World
from ffiec_tobit.models.linear.forecasts import evaluation_table, point_forecasts
from ffiec_tobit.models.linear.methods import METHODS

RHO, KAPPAS = 0.25, (1.0, 3.0)
# The sd of alpha and gamma, which is also rho's reach, and their loading on the mean of x.
COEFFICIENTS = {"Same": (0.0, 0.0), "Differ": (0.25, 0.0), "Correlated": (0.25, 0.5)}


def study(units, sd, periods, repetitions, rng):
    """Return each method's median MSFE over the individual forecasts', and the true model's R^2."""
    truth, errors, variances = units.coefficients(sd), defaultdict(list), []
    for _ in range(repetitions):
        world = World(units, periods, rng)
        y, x = world.regression(truth)
        data = y[:, :-1], x[:, :-1], x[:, -1]
        forecasts = point_forecasts(*data)
        slides = point_forecasts(*data, methods=["pretest"], pretest_form="slides")
        forecasts["pretest, slides' form"] = slides["pretest"]
        for method, forecast in forecasts.items():
            # The last shock adds its known variance, so it need not add noise.
            errors[method].append(np.hypot(y[:, -1] - world.shocks[-1] - forecast, units.sigma))
        variances.append(y.var(axis=1, ddof=1).mean())
    medians = dict(evaluation_table(errors)["method", "median_msfe"].rows())
    fit = 1 - np.mean(units.sigma**2) / np.mean(variances)
    return {method: msfe / medians["individual"] for method, msfe in medians.items()}, fit


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    columns = [(name, periods) for name in COEFFICIENTS for periods in PERIODS]
    for kappa in KAPPAS:
        rows = defaultdict(list)
        for name, periods in columns:
            (sd, loading), rng = COEFFICIENTS[name], np.random.default_rng(arguments.seed)
            units = Units(Design(rho=RHO, kappa=kappa, loading=loading), rng)
            ratios, fit = study(units, sd, periods, arguments.repetitions, rng)
            least = min(round(ratios[method], 3) for method in METHODS)
            for method, ratio in ratios.items():
                mark = "**" * (round(ratio, 3) == least)
                rows[method].append(f"{mark}{ratio:.3f}{mark}")
            rows["R²"].append(f"{fit:.2f}")
        headers = (f"{name}, {periods}" for name, periods in columns)
        print(f"\n| κ = {kappa:g} | {' | '.join(headers)} |\n{'|---' * (1 + len(columns))}|")
        for method, cells in rows.items():
            print(f"| {method} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
