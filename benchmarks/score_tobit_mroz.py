"""The static Normal Tobit of hours worked in the Mroz (1987) sample, beside Stata's estimates."""

import argparse
from pathlib import Path

import polars as pl

from ffiec_tobit.models.score_tobit.series import ScoreTobit

# What Stata prints for Wooldridge's textbook example,
# `tobit hours nwifeinc educ exper expersq age kidslt6 kidsge6, ll(0)`.
SLOPES = {
    "nwifeinc": -8.814243,
    "educ": 80.64561,
    "exper": 131.5643,
    "expersq": -1.864158,
    "age": -54.40501,
    "kidslt6": -894.0217,
    "kidsge6": -16.218,
}
STATA = {"omega": 965.3053, **{f"beta[{x}]": b for x, b in SLOPES.items()}, "sigma": 1122.022}
LOG_LIKELIHOOD = -3819.0946


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mroz", type=Path, help="Wooldridge's `mroz` data, as CSV with a header")
    mroz = pl.read_csv(parser.parse_args().mroz, columns=["hours", *SLOPES])
    fit = ScoreTobit(lower=0, dynamic_location=False).fit(mroz["hours"], mroz[[*SLOPES]].to_dict())
    print("| Parameter | Estimate | Stata | Relative gap |\n|---|---|---|---|")
    for name, theirs in STATA.items():
        ours = fit.parameters[name].value
        print(f"| {name} | {ours:.7g} | {theirs} | {abs(ours / theirs - 1):.0e} |")
    print(f"\nLog-likelihood: {fit.log_likelihood:.4f}, and Stata's {LOG_LIKELIHOOD}.")


if __name__ == "__main__":
    main()
