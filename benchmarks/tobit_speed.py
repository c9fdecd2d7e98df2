"""`tobit` beside a plain Gibbs sampler on the real RRE 2013Q1 sample, and the cost of scoring."""

import time

import numpy as np

from benchmarks.arguments import data_parser, open_store
from benchmarks.baselines import plain_gibbs
from benchmarks.efficiency import HEADER, print_row, time_fit, use_one_core
from ffiec_tobit import Sampling, build_sample
from ffiec_tobit.evaluation.tables import forecast_table

DRAWS, BURN = 9000, 1000


def main():
    parser = data_parser(__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    use_one_core()
    with open_store(arguments.data) as store:
        sample = build_sample(store, "RRE", "2013Q1", selection="paper")
    panel, x = sample.panel, sample.panel.standardise(sample.panel.x)

    print(HEADER)
    plain_gibbs.fit(panel.y, x, draws=10, burn=10)  # Compile before timing.
    ours, plain = [], []
    for _ in range(arguments.repeats):  # In turns, as a shared machine's speed drifts.
        seconds, _, fit = time_fit("tobit", panel, Sampling(DRAWS, BURN, chains=1))
        started = time.perf_counter()
        kept = plain_gibbs.fit(panel.y, x, draws=DRAWS, burn=BURN, thin=5)
        ours.append(seconds)
        plain.append(time.perf_counter() - started)
        print_row("Plain Gibbs", plain[-1], BURN + DRAWS, *kept)
    print(f"\nA sweep is {np.median(plain) / np.median(ours):.1f} times as fast, by the medians.")

    for _ in range(2):  # The first call loads kernels.
        started = time.perf_counter()
        forecast_table(fit.predictive(), sample.observed[:, 0], np.random.default_rng(0), level=0.9)
    print(f"Scores and sets take {(time.perf_counter() - started) / seconds:.0%} of sampling.")


if __name__ == "__main__":
    main()
