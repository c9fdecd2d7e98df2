"""Rerun Table 1 of Harvey and Liao (2019), with constant or with stochastic volatility.

Each repetition simulates 5,000 values, estimates on the first half, and forecasts the latent
variable one step ahead through the second half.
"""

import argparse
from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.score_tobit_volatility import VolatileStateSpace, autoregression, true_values
from ffiec_tobit.models.score_tobit.inputs import to_theta
from ffiec_tobit.models.score_tobit.series import ScoreTobit
from ffiec_tobit.models.score_tobit.state_space import StateSpaceTobit

PERIODS, ESTIMATION = 5000, 2500
COLUMNS = ("True", "State space", "Score Tobit", "Score, censoring ignored")

# A row's name, the distribution that makes the data, and the one that the estimates assume.
ROWS = {
    "normal": ("normal", "normal"),
    "t(4)": ("student-t", "student-t"),
    "t (normal)": ("student-t", "normal"),
}

# (generator, phi, share censored): the paper's relative MSEs, in the order of ROWS and COLUMNS.
CONSTANT = {
    ("state space", 0.9, 0.05): ".987 1 1.016 1.067  .912 1 1.015 1.065  .981 1 1.019 1.068",
    ("state space", 0.9, 0.25): ".985 1 1.021 1.134  .987 1 1.020 1.127  .980 1 1.024 1.145",
    ("state space", 0.5, 0.05): ".989 1 1.010 1.056  .990 1 1.012 1.054  .987 1 1.015 1.058",
    ("state space", 0.5, 0.25): ".990 1 1.029 1.115  .991 1 1.023 1.117  .985 1 1.028 1.120",
    ("score", 0.9, 0.05): ".994 1.567 1 1.024  .996 1.763 1 1.037  .993 1.854 1 1.037",
    ("score", 0.9, 0.25): ".992 1.643 1 1.034  .995 1.899 1 1.047  .991 1.902 1 1.047",
    ("score", 0.5, 0.05): ".997 1.781 1 1.015  .998 1.833 1 1.025  .996 1.910 1 1.027",
    ("score", 0.5, 0.25): ".986 1.853 1 1.021  .989 1.902 1 1.029  .985 1.945 1 1.032",
}
STOCHASTIC = {
    ("state space", 0.9, 0.05): ".974 1 1.020 1.071  .977 1 1.019 1.069  .966 1 1.023 1.074",
    ("state space", 0.9, 0.25): ".972 1 1.025 1.139  .967 1 1.023 1.135  .965 1 1.028 1.152",
    ("state space", 0.5, 0.05): ".978 1 1.017 1.060  .971 1 1.014 1.058  .965 1 1.020 1.063",
    ("state space", 0.5, 0.25): ".980 1 1.034 1.215  .973 1 1.030 1.206  .969 1 1.038 1.220",
    ("score", 0.9, 0.05): ".995 1.989 1 1.020  .995 2.010 1 1.032  .996 2.014 1 1.039",
    ("score", 0.9, 0.25): ".993 1.931 1 1.030  .992 2.013 1 1.042  .993 2.109 1 1.049",
    ("score", 0.5, 0.05): ".998 1.945 1 1.019  .997 1.977 1 1.029  .998 2.012 1 1.032",
    ("score", 0.5, 0.25): ".988 2.010 1 1.025  .990 2.113 1 1.030  .992 2.195 1 1.034",
}
PAPER = {"constant": CONSTANT, "stochastic": STOCHASTIC}


class Process(NamedTuple):
    """A data-generating process. If its scale moves, the log scale has the location's phi."""

    generator: str
    distribution: str
    phi: float
    volatile: bool

    def model(self, family, distribution, lower=-np.inf):
        if family == "score":
            components = int(self.volatile)
            return ScoreTobit(distribution=distribution, lower=lower, scale_components=components)
        kind = VolatileStateSpace if self.volatile else StateSpaceTobit
        return kind(distribution=distribution, lower=lower)

    def truth(self):
        values = {"omega": 0.0, "sigma": 1.0, "phi": self.phi}
        values |= {"df": 4.0} if self.distribution == "student-t" else {}
        if self.generator == "score":
            scale = {"phi_scale": self.phi, "kappa_scale": 0.1} if self.volatile else {}
            return values | {"kappa": 0.5} | scale
        return values | (true_values(self.phi) if self.volatile else {"signal_to_noise": 1.0})

    def simulate(self, lower, periods, rng):
        """Simulate the latent series. A score-driven one reacts to it as censored at `lower`."""
        normal = self.distribution == "normal"
        errors = rng.normal(size=periods) if normal else rng.standard_t(4, periods)
        if self.generator == "state space":
            scale = np.exp(autoregression(self.phi, periods, rng)) if self.volatile else 1.0
            return autoregression(self.phi, periods, rng) + scale * errors
        model = self.model("score", self.distribution, lower).specification()
        theta = to_theta(self.truth(), model.parameters())
        states, x = model.first_states(theta, 1), np.empty((1, periods, 0))
        location, scale = model.paths(theta, states, x, errors[None])
        return location.ravel() + scale.ravel() * errors


def threshold(process, share, rng):
    """Return the bound that censors this share of values."""
    lower = -np.inf
    for _ in range(3):
        lower = np.quantile(process.simulate(lower, 30_000, rng), share)
    return float(lower)


def squared_errors(process, assumed, lower, rng):
    """Return one repetition's MSE for each of COLUMNS, and how many of its fits stalled."""
    latent = process.simulate(lower, PERIODS, rng)
    y = np.maximum(latent, lower)

    def mse(model, parameters):
        filtered = model.filter(parameters, y)
        is_score = isinstance(model, ScoreTobit)
        location = filtered.one_step.location[:, 0] if is_score else filtered.location
        return np.mean((latent - location)[ESTIMATION:] ** 2)

    errors = [mse(process.model(process.generator, process.distribution, lower), process.truth())]
    stalled = 0
    for model in (
        process.model("state space", assumed, lower),
        process.model("score", assumed, lower),
        process.model("score", assumed),
    ):
        fit = model.fit(y[:ESTIMATION])
        errors.append(mse(model, fit.parameters))
        stalled += bool(fit.warnings)
    return errors, stalled


def shown(value):
    return f"{value:.3f}" if value < 100 else f"{value:.0e}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--volatility", choices=PAPER, default="constant")
    parser.add_argument("--repetitions", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    print("| Data | phi | Censored | Errors | " + " | ".join(COLUMNS) + " | Largest s.e. |")
    print("|---" * (5 + len(COLUMNS)) + "|")
    table, stalled = PAPER[arguments.volatility], 0
    for cell, (design, row) in enumerate(product(table, ROWS)):
        (generator, phi, share), (made, assumed) = design, ROWS[row]
        process = Process(generator, made, phi, table is STOCHASTIC)
        rng = np.random.default_rng([arguments.seed, cell])
        lower = threshold(process, share, rng)
        runs = [squared_errors(process, assumed, lower, rng) for _ in range(arguments.repetitions)]
        errors = np.array([run[0] for run in runs])
        stalled += sum(run[1] for run in runs)
        ratios = errors / errors[:, [2 if generator == "score" else 1]]
        paper = np.array(table[design].split(), float).reshape(len(ROWS), -1)[list(ROWS).index(row)]
        cells = [f"{shown(a)} ({b:.3f})" for a, b in zip(ratios.mean(axis=0), paper, strict=True)]
        noise = ratios.std(axis=0, ddof=1).max() / np.sqrt(len(ratios))
        print(
            f"| {generator} | {phi} | {share:.0%} | {row} | {' | '.join(cells)} | {shown(noise)} |"
        )
    print(f"\nThe paper's figures are in brackets. Fits that stalled: {stalled}.")


if __name__ == "__main__":
    main()
