"""`tobit` beside a plain Gibbs sampler on the real RRE 2013Q1 sample, and the cost of scoring."""

import argparse
import importlib
import sys
import time

import numpy as np

from benchmarks.efficiency import HEADER, print_row, time_fit, use_one_core
from ffiec_tobit.evaluation.tables import forecast_table
from ffiec_tobit.panels.windows import build_sample


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    parser.add_argument("--yardsticks", default="../shared/yardsticks")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    use_one_core()
    sys.path.append(arguments.yardsticks)
    plain_gibbs = importlib.import_module("plain_gibbs")
    sample = build_sample(arguments.store, "RRE", "2013Q1", selection="paper")
    panel, x = sample.panel, sample.panel.standardise(sample.panel.x)

    print(HEADER)
    plain_gibbs.fit(panel.y, x, draws=20, burn=10)
    ours, plain = [], []
    for _ in range(arguments.repeats):  # In turns, as a shared machine's speed drifts.
        seconds, _, fit = time_fit("tobit", panel)
        started = time.perf_counter()
        draws = plain_gibbs.fit(panel.y, x, thin=5)
        ours.append(seconds)
        plain.append(time.perf_counter() - started)
        print_row("Plain Gibbs", plain[-1], 10_000, *draws)
    print(f"\nA sweep is {np.median(plain) / np.median(ours):.1f} times as fast, by the medians.")

    for _ in range(2):  # The first call loads kernels.
        started = time.perf_counter()
        forecast_table(fit.predictive(), sample.observed[:, 0], np.random.default_rng(0))
    print(f"Scores and sets take {(time.perf_counter() - started) / seconds:.0%} of sampling.")


if __name__ == "__main__":
    main()
