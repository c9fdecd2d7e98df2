"""Measure the client's memory and its cost per fit, over thousands of tiny simulated fits.

python -m benchmarks.client_cost [--fits 7000]
"""

import argparse
import tempfile
import time
from pathlib import Path

import psutil

from ffiec_tobit.api.monte_carlo import monte_carlo_grid
from ffiec_tobit.models.registry import make_model
from ffiec_tobit.runs.engine import run_grid
from tests.runs.processes import running_cluster

MODELS_PER_PANEL = 10


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=7000)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    panels = arguments.fits // MODELS_PER_PANEL
    grid = monte_carlo_grid(zeros=[45], repetitions=panels, units=20, seed=0)
    models = {f"copy-{copy}": make_model("linear-pooled") for copy in range(MODELS_PER_PANEL)}

    with (
        tempfile.TemporaryDirectory() as scratch,
        running_cluster(Path(scratch, "dask")) as cluster,
    ):
        for _ in range(arguments.workers):
            cluster.start_worker()
        client, scheduler = psutil.Process(), psutil.Process(cluster.scheduler.pid)
        marks = {}

        def mark_each_tenth(progress):
            if progress.done and (tenth := 10 * progress.done // progress.total) not in marks:
                marks[tenth] = progress.done, time.process_time(), sum(scheduler.cpu_times()[:2])
                print(f"{progress.done:6} fits: {client.memory_info().rss / 2**20:.0f} MiB")

        out = Path(scratch, "run")
        run = run_grid(
            grid, out, models=models, scheduler=cluster.address, progress=mark_each_tenth
        )
        fits, client_cpu, scheduler_cpu = (b - a for a, b in zip(marks[1], marks[10], strict=True))
        print(f"{run.fits.filter(status='ok').height} fits in {run.record['seconds']:.0f} s")
        print(f"CPU per fit: client {1000 * client_cpu / fits:.1f} ms", end=", ")
        print(f"scheduler {1000 * scheduler_cpu / fits:.1f} ms")


if __name__ == "__main__":
    main()
