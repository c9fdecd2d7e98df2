"""Time per unit and peak memory of fitting and scoring `tobit` on simulated panels of two sizes."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from ffiec_tobit import Sampling, make_model
from ffiec_tobit.evaluation.tables import forecast_table
from ffiec_tobit.synthetic.panels import monte_carlo_sample

# Fewer sweeps than the default, but as many kept draws of each unit, which set the memory.
SAMPLING = Sampling(draws=1800, burn=200, chains=1)


def measure(n_units):
    rng = np.random.default_rng(0)
    sample = monte_carlo_sample(60, rng, n_units)
    panel = replace(sample.panel, x=rng.standard_normal((n_units, 12, 2)), x_names=("a", "b"))
    make_model("tobit", Sampling(10, 0)).fit(panel, rng)
    started = time.perf_counter()
    fit = make_model("tobit", SAMPLING).fit(panel, rng)
    nanoseconds = 1e9 * (time.perf_counter() - started) / n_units / (SAMPLING.draws + SAMPLING.burn)
    forecast_table(fit.predictive(), sample.observed[:, 0], rng, level=0.9)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return nanoseconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


if __name__ == "__main__":
    print("| N | ns per unit and sweep | Peak memory, MB |\n|---|---|---|")
    for size in (6_000, 60_000):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh_process:
            nanoseconds, megabytes = fresh_process.submit(measure, size).result()
        print(f"| {size:,} | {nanoseconds:.0f} | {megabytes:,.0f} |")
