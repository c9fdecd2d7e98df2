"""The simulation study of section 4.2 in Nandram and Petruccelli (1995), beside their Table 4.

The paper drew each example once, and gives the range of each ratio over its ten series. This
repeats each example, and gives the median of the lower ends and of the upper ends.
"""

import argparse
from itertools import product

import numpy as np
import polars as pl

from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.hierarchical_ar.fit import HierarchicalFit
from ffiec_tobit.models.hierarchical_ar.prior import estimate_prior
from ffiec_tobit.models.hierarchical_ar.regions import UNRESTRICTED
from ffiec_tobit.models.hierarchical_ar.sampler import HierarchicalSampler
from ffiec_tobit.models.hierarchical_ar.state import start_chain
from ffiec_tobit.models.panel import Panel

SERIES, BURN, ERROR_SD = 10, 20, 0.1
DELTA = [[0.01, 0.005], [0.005, 0.01]]
QUANTITIES = ("intercept", "rho", "forecast")
# (length, psi^2): the ends of R_E and R_S for each quantity, at theta_1 = 0.5.
PAPER = {
    (10, 0.0): "0.69 1.82 1.14 1.36 0.99 1.01 1.10 1.22 0.86 1.36 1.10 1.18",
    (10, 0.01): "-0.55 1.73 1.14 3.17 0.98 1.01 1.09 3.10 -0.01 1.69 0.87 1.44",
    (10, 0.1): "0.36 1.17 2.52 8.73 0.99 1.01 2.50 8.46 0.92 1.34 1.11 1.58",
    (20, 0.0): "0.71 3.16 0.97 1.16 1.00 1.01 1.02 1.14 0.92 1.06 1.01 1.05",
    (20, 0.01): "0.63 1.83 0.92 1.76 1.00 1.01 0.92 1.69 0.81 1.13 0.68 1.20",
    (20, 0.1): "-9.73 1.10 2.66 5.38 0.99 1.00 2.68 5.18 0.89 2.53 0.85 1.17",
}


def example(theta_1, length, psi_squared, rng):
    """Return the ratios' ranges, and the individual and pooled squared errors of each quantity."""
    intercept, rho = rng.multivariate_normal([0, theta_1], DELTA, SERIES).T
    y = np.zeros((SERIES, BURN + length + 1))
    for t in range(1, y.shape[1]):
        shocks = rng.normal(0, ERROR_SD, SERIES) + rng.normal(0, np.sqrt(psi_squared))
        y[:, t] = intercept + rho * y[:, t - 1] + shocks
    past = y[:, BURN:-1]
    # As in the paper's study, the prior of tau is flat in its log. The rate must stay positive.
    prior = estimate_prior(past, 1, 1.0)._replace(eta=0.0, delta=1e-12)
    sampling = Sampling(2000, 500, chains=1)
    chain = start_chain(past, prior, UNRESTRICTED, rng.spawn(1)[0], backcast=True)
    posterior = HierarchicalSampler([chain], sampling).extend(range(sampling.planned_draws))
    panel = Panel(past, np.empty((SERIES, length + 1, 0)), censored=False)
    ratios = HierarchicalFit(panel, posterior).pooling_ratios()
    ends, errors = [], []
    for quantity, truth in zip(QUANTITIES, (intercept, rho, y[:, -1]), strict=True):
        rows = ratios.filter(pl.col("quantity") == quantity)
        for ratio in ("mean_ratio", "sd_ratio"):
            ends += [rows[ratio].min(), rows[ratio].max()]
        errors.append(
            np.mean((rows["individual_mean", "pooled_mean"].to_numpy().T - truth) ** 2, 1)
        )
    return ends, errors


def ranges(ends):
    return " | ".join(f"{low:.2f} to {high:.2f}" for low, high in np.reshape(ends, (-1, 2)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=100)
    repetitions, rng = parser.parse_args().repetitions, np.random.default_rng(0)
    names = [f"{quantity} {ratio}" for quantity in QUANTITIES for ratio in ("R_E", "R_S")]
    print(f"| Length | psi^2 | theta_1 | {' | '.join(names)} |\n{'|---' * 9}|")
    accuracy = []
    for (length, psi_squared), theta_1 in product(PAPER, (0.5, 0.8)):
        label = f"| {length} | {psi_squared:g} |"
        if theta_1 == 0.5:
            published = np.array(PAPER[length, psi_squared].split(), float)
            print(f"{label} paper, 0.5 | {ranges(published)} |")
        results = [example(theta_1, length, psi_squared, rng) for _ in range(repetitions)]
        ends, errors = map(np.array, zip(*results, strict=True))
        print(f"{label} {theta_1} | {ranges(np.median(ends, axis=0))} |")
        individual, pooled = np.sqrt(errors.mean(axis=0)).T
        accuracy.append(
            f"{label} {theta_1} | {' | '.join(f'{r:.2f}' for r in individual / pooled)} |"
        )
    print("\nRoot mean squared error against the truth, individual over pooled\n")
    print(f"| Length | psi^2 | theta_1 | {' | '.join(QUANTITIES)} |\n{'|---' * 6}|")
    print("\n".join(accuracy))


if __name__ == "__main__":
    main()
