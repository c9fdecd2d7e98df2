"""Rerun the constant-volatility rows of Table 1 in Harvey and Liao (2019).

Each repetition simulates 5,000 values, estimates on the first half, and forecasts the latent
variable one step ahead through the second half.
"""

import argparse
from itertools import product

import numpy as np
from scipy import signal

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
PAPER = {
    ("state space", 0.9, 0.05): ".987 1 1.016 1.067  .912 1 1.015 1.065  .981 1 1.019 1.068",
    ("state space", 0.9, 0.25): ".985 1 1.021 1.134  .987 1 1.020 1.127  .980 1 1.024 1.145",
    ("state space", 0.5, 0.05): ".989 1 1.010 1.056  .990 1 1.012 1.054  .987 1 1.015 1.058",
    ("state space", 0.5, 0.25): ".990 1 1.029 1.115  .991 1 1.023 1.117  .985 1 1.028 1.120",
    ("score", 0.9, 0.05): ".994 1.567 1 1.024  .996 1.763 1 1.037  .993 1.854 1 1.037",
    ("score", 0.9, 0.25): ".992 1.643 1 1.034  .995 1.899 1 1.047  .991 1.902 1 1.047",
    ("score", 0.5, 0.05): ".997 1.781 1 1.015  .998 1.833 1 1.025  .996 1.910 1 1.027",
    ("score", 0.5, 0.25): ".986 1.853 1 1.021  .989 1.902 1 1.029  .985 1.945 1 1.032",
}


def truth(generator, distribution, phi):
    gain = {"kappa": 0.5} if generator == "score" else {"signal_to_noise": 1.0}
    shape = {"df": 4.0} if distribution == "student-t" else {}
    return {"omega": 0.0, "sigma": 1.0, "phi": phi} | gain | shape


def simulate(generator, distribution, phi, lower, periods, rng):
    """The latent series. A score-driven one reacts to its own values as censored at `lower`."""
    errors = rng.normal(size=periods) if distribution == "normal" else rng.standard_t(4, periods)
    if generator == "state space":
        return signal.lfilter([1], [1, -phi], rng.normal(size=periods + 200))[200:] + errors
    # The location depends on past values only, so iterating the filter converges on the path.
    model, latent = ScoreTobit(distribution=distribution, lower=lower), errors
    for _ in range(periods):
        filtered = model.filter(truth(generator, distribution, phi), np.maximum(latent, lower))
        previous, latent = latent, filtered.one_step.location[:, 0] + errors
        if np.abs(latent - previous).max() < 1e-6:
            break
    return latent


def threshold(generator, distribution, phi, share, rng):
    """The bound that censors this share of values."""
    lower = -np.inf
    for _ in range(3):
        lower = np.quantile(simulate(generator, distribution, phi, lower, 30_000, rng), share)
    return float(lower)


def squared_errors(generator, row, phi, lower, rng):
    """One repetition's MSE for each of COLUMNS, and how many of its fits stalled."""
    made, assumed = ROWS[row]
    latent = simulate(generator, made, phi, lower, PERIODS, rng)
    y = np.maximum(latent, lower)

    def mse(model, parameters):
        filtered = model.filter(parameters, y)
        is_score = isinstance(model, ScoreTobit)
        location = filtered.one_step.location[:, 0] if is_score else filtered.location
        return np.mean((latent - location)[ESTIMATION:] ** 2)

    true_class = ScoreTobit if generator == "score" else StateSpaceTobit
    errors = [mse(true_class(distribution=made, lower=lower), truth(generator, made, phi))]
    stalled = 0
    for model in (
        StateSpaceTobit(distribution=assumed, lower=lower),
        ScoreTobit(distribution=assumed, lower=lower),
        ScoreTobit(distribution=assumed),
    ):
        fit = model.fit(y[:ESTIMATION])
        errors.append(mse(model, fit.parameters))
        stalled += bool(fit.warnings)
    return errors, stalled


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    print("| Data | phi | Censored | Errors | " + " | ".join(COLUMNS) + " | Largest s.e. |")
    print("|---" * (5 + len(COLUMNS)) + "|")
    stalled = 0
    for cell, (design, row) in enumerate(product(PAPER, ROWS)):
        generator, phi, share = design
        rng = np.random.default_rng([arguments.seed, cell])
        lower = threshold(generator, ROWS[row][0], phi, share, rng)
        runs = [
            squared_errors(generator, row, phi, lower, rng) for _ in range(arguments.repetitions)
        ]
        errors = np.array([run[0] for run in runs])
        stalled += sum(run[1] for run in runs)
        ratios = errors / errors[:, [2 if generator == "score" else 1]]
        paper = np.array(PAPER[design].split(), float).reshape(len(ROWS), -1)[list(ROWS).index(row)]
        cells = [f"{a:.3f} ({b:.3f})" for a, b in zip(ratios.mean(axis=0), paper, strict=True)]
        noise = ratios.std(axis=0, ddof=1).max() / np.sqrt(len(ratios))
        print(f"| {generator} | {phi} | {share:.0%} | {row} | {' | '.join(cells)} | {noise:.3f} |")
    print(f"\nThe paper's figures are in brackets. Fits that stalled: {stalled}.")


if __name__ == "__main__":
    main()
