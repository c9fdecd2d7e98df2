"""A fit's peak memory and time, against the estimates by which a run refuses it. Linux only.

Run: python -m benchmarks.limits [MODEL...]
"""

import ctypes
import re
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from ffiec_tobit import Panel, Sampling, make_model
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.runs.costs import FitSize, estimate_bytes, estimate_seconds
from ffiec_tobit.runs.fitting import Job, Recipe
from ffiec_tobit.runs.recent_outcomes import RecentOutcomes
from ffiec_tobit.runs.spool import pack

MODELS = ("tobit", "hurdle", "hierarchical-ar", "score-tobit", "linear-pooled", "linear-bayes")
# Units, periods, regressors, horizon, draws and burn. Each stresses one term of the estimates.
SHAPES = {
    "many units": (10_000, 4, 0, 1, 1800, 10),
    "many cells": (2500, 40, 0, 1, 100, 10),
    "long": (10, 600, 0, 1, 100, 10),
    "regressors": (500, 20, 100, 1, 100, 10),
    "horizon": (500, 10, 2, 25, 1800, 10),
    "far horizon": (10, 50, 0, 200, 1800, 10),
    "draws": (20, 5, 2, 1, 100_000, 10),
    "burn": (1000, 5, 0, 1, 100, 20_000),
}


def simulated(units: int, periods: int, regressors: int, horizon: int) -> Sample:
    rng, length = np.random.default_rng(0), periods + 1 + horizon
    y = (rng.normal(size=(units, 1)) + rng.normal(size=(units, length))).clip(0)
    x = rng.normal(size=(units, length, regressors))
    panel = Panel(y[:, :-horizon].copy(), x, tuple(f"x{j}" for j in range(regressors)))
    ids = pl.DataFrame({"unit": range(units)})
    return Sample("study", tuple(map(str, range(length))), ids, panel, y[:, -horizon:], ())


def resident(name: str) -> int:
    return 1024 * int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def measure(name: str, shape: tuple[int, ...]) -> dict[str, object]:
    model, sample = make_model(name, Sampling(*shape[4:])), simulated(*shape[:4])
    recipe, data = Recipe(name, model, 0, 0.9, (RecentOutcomes(),)), pack(sample)
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before, began = resident("VmRSS"), time.process_time()
    outcome = Job(recipe, "study", "0", shape[0], "0" * 20, "0" * 20, True).run(data, "here")
    size = FitSize.of(model, sample.panel)
    return {
        "MB": round((resident("VmHWM") - before) / 1e6),
        "estimated MB": round(estimate_bytes(model, size) / 1e6),
        "seconds": round(time.process_time() - began, 1),
        "estimated seconds": round(estimate_seconds(name, model, size), 1),
        "status": outcome.row["status"],
    }


def main() -> None:
    threadpool_limits(1)
    for name in sys.argv[1:] or MODELS:
        measure(name, (50, 10, 1, 2, 20, 20))  # loads the kernels
        for label, shape in SHAPES.items():
            print(name, label, measure(name, shape), flush=True)


if __name__ == "__main__":
    main()
