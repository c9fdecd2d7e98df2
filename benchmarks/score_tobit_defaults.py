"""Score the panel score-driven Tobit's settings on early windows of a real store."""

import time

import numpy as np

from benchmarks.arguments import data_parser, open_store
from ffiec_tobit import build_sample, make_model
from ffiec_tobit.evaluation.tables import forecast_table

CATEGORIES = ("RRE", "CC", "CON")
STARTS = ("2012Q1", "2013Q3")
SETTINGS = (
    {"distribution": "normal", "scale_components": 0},
    {"distribution": "normal"},
    {"distribution": "logistic", "scale_components": 0},
    {"distribution": "logistic"},
    {"distribution": "egb2"},
    {"distribution": "generalized-t"},
    {"scale_components": 0},
    {"dynamic_location": False},
    {},
    {"leverage": True},
    {"scale_components": 2},
)


def scores(options, sample):
    """Return the LPS, the CRPS, whether the fit stalled, and its CPU seconds."""
    rng, began = np.random.default_rng(0), time.process_time()
    fit = make_model("score-tobit", **options).fit(sample.panel, rng)
    seconds = time.process_time() - began
    table = forecast_table(fit.predictive(), sample.observed[:, 0], rng, level=0.9)
    return table["log_score"].mean(), table["crps"].mean(), bool(fit.warnings), seconds


def main():
    with open_store(data_parser(__doc__).parse_args().data) as store:
        samples = [
            [build_sample(store, category, start, selection="realtime") for start in STARTS]
            for category in CATEGORIES
        ]
    scores({}, samples[1][0])  # Compile before timing.

    print("| Options | " + " | ".join(CATEGORIES) + " | Stalled | CPU seconds |")
    print("|---" * (3 + len(CATEGORIES)) + "|")
    for options in SETTINGS:
        results = np.array([[scores(options, sample) for sample in row] for row in samples])
        name = ", ".join(f"{key}={value}" for key, value in options.items()) or "default"
        cells = " | ".join(f"{lps:.3f}, {crps:.3f}" for lps, crps, *_ in results.mean(axis=1))
        print(f"| {name} | {cells} | {results[..., 2].sum():.0f} | {results[..., 3].sum():.1f} |")


if __name__ == "__main__":
    main()
