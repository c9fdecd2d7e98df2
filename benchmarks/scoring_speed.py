"""CPU time per unit of all scores, quantiles and sets, for a mixture the size of the Tobit's.

python -m benchmarks.scoring_speed [UNITS]
"""

import sys
import time

import numpy as np

from ffiec_tobit.evaluation.tables import forecast_table, score_table
from ffiec_tobit.models.normal_mixture import NormalMixture

COMPONENTS = 1800


def seconds_to_score(n_units: int) -> float:
    rng = np.random.default_rng(0)
    shape = (COMPONENTS, n_units)
    scales = np.exp(1.5 * rng.standard_normal(shape, np.float32))
    means = rng.standard_normal(n_units, np.float32) + rng.standard_normal(shape, np.float32) / 3
    predictive = NormalMixture(means, scales, censored=True)
    observed = predictive.draws(rng, 1)[0]
    started = time.process_time()
    score_table(forecast_table(predictive, observed, rng, level=0.9))
    return time.process_time() - started


if __name__ == "__main__":
    units = int(sys.argv[1]) if len(sys.argv) > 1 else 2400
    print(f"first call, with any compilation: {seconds_to_score(10):.1f} s")
    print(f"{1e3 * seconds_to_score(units) / units:.3f} ms per unit, {units} simulated units")
