"""CPU seconds to fit and score `score-tobit` and `tobit` on the same real panels."""

import argparse
import time

import numpy as np

from ffiec_tobit.evaluation.tables import forecast_table
from ffiec_tobit.models.registry import make_model
from ffiec_tobit.panels.windows import build_sample

WINDOWS = (("CC", "2011Q3", "paper"), ("RRE", "2014Q1", "realtime"))
HORIZONS = (1, 8)


def seconds(model, sample):
    """For the fit, and then for each horizon's forecasts, scores and sets."""
    rng, clock = np.random.default_rng(0), [time.process_time()]
    fit = make_model(model).fit(sample.panel, rng)
    clock.append(time.process_time())
    for horizon in HORIZONS:
        forecast_table(fit.predictive(horizon), sample.observed[:, horizon - 1], rng)
        clock.append(time.process_time())
    return np.diff(clock)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    store = parser.parse_args().store
    samples = [
        build_sample(store, category, start, selection=selection, horizon=max(HORIZONS))
        for category, start, selection in WINDOWS
    ]
    print("| Model | Window | Banks | Fit | Horizon 1 | Horizon 8 |\n|---|---|---|---|---|---|")
    for model in ("score-tobit", "tobit"):
        seconds(model, samples[0])  # Compile before timing.
        for sample in samples:
            cells = " | ".join(f"{value:.2f}" for value in seconds(model, sample))
            window = f"{sample.category} {sample.start}"
            print(f"| {model} | {window} | {sample.panel.n_units:,} | {cells} |")


if __name__ == "__main__":
    main()
