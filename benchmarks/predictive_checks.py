"""How often each predictive check fails, on panels from the model and with heavy-tailed shocks.

python -m benchmarks.predictive_checks [--panels 10]
"""

import argparse

import numpy as np
import polars as pl

import ffiec_tobit
from tests.report.panels import tobit_frame

SHOCKS = {"Normal": None, "t, 3 degrees": 3, "t, 2 degrees": 2}


def failures(degrees: int | None, seed: int) -> pl.DataFrame:
    sample = ffiec_tobit.user_sample(tobit_frame(seed, 1000, degrees), x=["x"])
    rng = np.random.default_rng([seed, 1])
    fit = ffiec_tobit.make_model("tobit", ffiec_tobit.Sampling(1000, 500)).fit(sample.panel, rng)
    return ffiec_tobit.check_fit(sample, fit)["checks"].select("check", failed=~pl.col("passed"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", type=int, default=10)
    panels = range(parser.parse_args().panels)
    results = pl.concat(
        failures(degrees, seed).with_columns(shocks=pl.lit(name))
        for name, degrees in SHOCKS.items()
        for seed in panels
    )
    print(results.pivot("shocks", index="check", values="failed", aggregate_function="sum"))
