"""Size and power of the poolability test on the design of Pesaran, Pick and Timmermann (2022).

No design with a lag meets the null for every unit, so the heterogeneity is calibrated to meet it on
average over units. Each unit's squared errors count relative to its sampling variance.
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.linear_design import PERIODS, Design, Units, World
from ffiec_tobit.models.linear.poolability import measure_poolability
from ffiec_tobit.models.linear.regressions import Regressions, with_constant

LEVEL, CALIBRATION_UNITS = 0.05, 50_000
DESIGNS = {
    "The slides'": Design(),
    "N = 50": Design(n_units=50),
    "N = 2,000": Design(n_units=2000),
    "No regressor": Design(regressor=False),
    "Equal variances": Design(variances="equal"),
    "Variances double halfway": Design(variances="break"),
    "rho 0.5": Design(rho=0.5),
    "rho 0.8": Design(rho=0.8),
    "rho 0.8, no regressor": Design(rho=0.8, regressor=False),
    "rho 0.8, N = 50": Design(rho=0.8, n_units=50),
    "rho 0.8, N = 2,000": Design(rho=0.8, n_units=2000),
}
# Which of the two `ratios` is set, and to what.
HYPOTHESES = {
    "Size, the slides' null": (0, 1.0),
    "Size, equal accuracy": (1, 1.0),
    "Power, pooling errs 1.5 times as much": (1, 1.5),
}


def ratios(world, sd):
    """Return heterogeneity over sampling variance, and pooled over individual squared error."""
    truth = world.units.coefficients(sd)
    y, x = world.regression(truth)
    past, latest = with_constant(x[:, :-1]), with_constant(x[:, -1])
    gram, moments = past.mT @ past, past.mT @ y[:, :-1, None]
    inverse = np.linalg.inv(gram)
    noise = np.mean(world.shocks[-y.shape[1] : -1] ** 2 / world.units.sigma**2)
    variance = noise * world.units.sigma**2 * np.einsum("ij,ijk,ik->i", latest, inverse, latest)

    def error(coefficients):
        return np.mean(np.sum(latest * (coefficients - truth), axis=1) ** 2 / variance)

    pooled = np.linalg.solve(gram.sum(axis=0), moments.sum(axis=0))[:, 0]
    return error(truth.mean(axis=0)), error(pooled) / error((inverse @ moments)[..., 0])


@cache
def calibrate(design, periods):
    """Find the sd of each hypothesis, or NaN if none meets it. Ratios grow as a power of sd."""
    rng = np.random.default_rng([0, periods])
    world = World(Units(design, rng), periods, rng)
    sds = np.geomspace(0.25, 1.8, 9) / np.sqrt(periods)
    curves = np.log([ratios(world, sd) for sd in sds]).T
    return {
        name: np.exp(np.interp(np.log(target), curves[which], np.log(sds), np.nan, np.nan))
        for name, (which, target) in HYPOTHESES.items()
    }


def exact_null(world, rng):
    """Simulate without a lag, from coefficients that have the covariance of their own estimates."""
    y, x = world.regression(world.units.coefficients(0))
    design = with_constant(x[..., 1:])
    past = design[:, :-1]
    noise = world.units.sigma[:, None, None] * rng.normal(size=(*past.shape[:2], 1))
    departures = np.linalg.solve(past.mT @ past, past.mT @ noise)
    return y + (design @ departures)[..., 0], x[..., 1:]


def rejections(y, x):
    data, x_next = Regressions(y[:, :-1], x[:, :-1]), with_constant(x[:, -1])
    return [measure_poolability(data, x_next, f).p_value < LEVEL for f in ("corrected", "slides")]


def study(design, periods, repetitions, rng):
    """Return the shares that the two forms reject, by hypothesis."""
    sds = calibrate(replace(design, n_units=CALIBRATION_UNITS), periods)
    results = defaultdict(list)
    for _ in range(repetitions):
        world = World(Units(design, rng), periods, rng)
        for name, sd in sds.items():
            if np.isfinite(sd):
                results[name].append(rejections(*world.regression(world.units.coefficients(sd))))
        if design == Design():
            results["Size, no lag, every unit meets the null"].append(
                rejections(*exact_null(world, rng))
            )
    return {name: np.mean(trials, axis=0) for name, trials in results.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=400)
    repetitions = parser.parse_args().repetitions
    tables = defaultdict(lambda: defaultdict(lambda: dict.fromkeys(PERIODS, "-")))
    for row, (label, design) in enumerate(DESIGNS.items()):
        for periods in PERIODS:
            rng = np.random.default_rng([1, row, periods])
            for name, (corrected, slides) in study(design, periods, repetitions, rng).items():
                tables[name][label][periods] = f"{100 * corrected:.1f} ({100 * slides:.1f})"
    print("Percent rejected at 5% by the corrected form (and by the slides')")
    for name, rows in tables.items():
        print(f"\n| {name} | T = 20 | T = 50 | T = 100 |\n|---|---|---|---|")
        for label, cells in rows.items():
            print(f"| {label} | {' | '.join(cells.values())} |")


if __name__ == "__main__":
    main()
