"""Fit the two-component score-driven Tobit to simulated returns, and score it out of sample."""

import argparse
import math

import numpy as np

from ffiec_tobit.models.score_tobit.series import ScoreTobit

# Harvey and Liao's Table 3, Panel F: the censored model of Baoshan Iron & Steel.
TRUTH = {
    "omega": 0.0002,
    "sigma": math.exp(-3.8777),
    "df": 4.4631,
    "phi_scale": 0.9897,
    "phi_scale_2": 0.8921,
    "kappa_scale": 0.0153,
    "kappa_scale_2": 0.0015,
    "leverage_scale": 0.0048,
    "leverage_scale_2": 0.0472,
}
SETTINGS = {
    "distribution": "student-t",
    "lower": -0.1,
    "upper": 0.1,
    "dynamic_location": False,
    "scale_components": 2,
    "leverage": True,
}
VARIANTS = ({}, {"leverage": False}, {"dynamic_location": True}, {"scale_components": 1})
DAYS = 1000


def trial(seed, **changes):
    """Fit 1,000 days. Return the fit, and its and the truth's mean log score on the next 1,000."""
    true_model, model = ScoreTobit(**SETTINGS), ScoreTobit(**SETTINGS | changes)
    y = true_model.simulate(TRUTH, 2 * DAYS, np.random.default_rng(seed))
    fit = model.fit(y[:DAYS])
    filtered = model.filter(fit.parameters, y), true_model.filter(TRUTH, y)
    return fit, *(each.one_step.log_density(y)[DAYS:].mean() for each in filtered)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=20)
    series = parser.parse_args().series
    print("| Fitted with | Mean | Worst | Truth: mean | Largest shortfall | Under 1.5 | Warned |")
    print("|---" * 7 + "|")
    for changes in VARIANTS:
        fits, *scores = zip(*(trial(seed, **changes) for seed in range(series)), strict=True)
        own, true = np.array(scores)
        name = ", ".join(f"`{key}={value}`" for key, value in changes.items()) or "The true form"
        print(
            f"| {name} | {own.mean():.3f} | {own.min():.3f} | {true.mean():.3f} | "
            f"{(true - own).max():.3f} | {(own < 1.5).sum()} | "
            f"{sum(bool(fit.warnings) for fit in fits)} |"
        )


if __name__ == "__main__":
    main()
