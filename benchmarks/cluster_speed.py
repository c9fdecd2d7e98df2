"""Measure the speed-up, idle time and estimated time left of the real grid on one worker and two.

python -m benchmarks.cluster_speed DATA [--selection realtime]
"""

import tempfile
import time
from pathlib import Path

import polars as pl
from distributed import Client

import ffiec_tobit
from benchmarks.arguments import data_parser, open_store
from tests.runs.processes import running_cluster


def timed_run(store, out, client, **grid):
    """Return the run, its wall time, the client's CPU time and its timed progress reports."""
    log = []

    def note(progress):
        log.append((time.perf_counter() - began, progress.stage, progress.seconds_remaining))

    began, cpu = time.perf_counter(), time.process_time()
    run = ffiec_tobit.backtest(store, out, scheduler=client, progress=note, **grid)
    return run, time.perf_counter() - began, time.process_time() - cpu, log


def describe_estimates(log, wall):
    """Describe the error of the time remaining: relative, but in seconds for the last three."""
    later = [(left, wall - when) for when, _, left in log if when >= wall / 4 and left is not None]
    errors = [left / truth - 1 for left, truth in later if truth >= 3]
    at_the_end = max(abs(left - truth) for left, truth in later if truth < 3)
    return (
        f"time remaining, from a quarter of the way: off by {min(errors):+.0%} to "
        f"{max(errors):+.0%}, and in the last 3 s by up to {at_the_end:.1f} s"
    )


def main():
    parser = data_parser(__doc__, draws=True)
    parser.add_argument("--selection", default="paper")
    parser.add_argument("--starts", default="2011Q3:2016Q1")
    parser.add_argument("--categories", help="by default all. Those named skip no window")
    grid = vars(parser.parse_args())

    with open_store(grid.pop("data")) as store, tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        walls, runs = [], []
        with running_cluster(folder / "cluster") as cluster, Client(cluster.address) as client:
            for workers in (1, 2):
                cluster.start_worker()
                client.wait_for_workers(workers)
                # Short fits load the kernels into each worker before the clock starts.
                warm_up = {"categories": "CC", "draws": 10, "burn": 0, "scheduler": client}
                ffiec_tobit.backtest(store, folder / f"warm-up-{workers}", **warm_up)

                run, wall, cpu, log = timed_run(store, folder / str(workers), client, **grid)
                fits = run.fits
                planned = max(when for when, stage, _ in log if stage == "planning")
                busy = fits.select(pl.sum("seconds_sampling") + pl.sum("seconds_scoring")).item()
                print(
                    f"{workers} worker(s), {fits.height} fits: {wall:.1f} s, of which "
                    f"{planned:.1f} s until all panels were built\n"
                    f"  worker time outside sampling and scoring: {1 - busy / (workers * wall):.1%}"
                    f"\n  {describe_estimates(log, wall)}\n"
                    f"  per fit: {busy / fits.height:.2f} s on a worker, "
                    f"{1000 * cpu / fits.height:.0f} ms of the client's CPU"
                )
                walls.append(wall)
                runs.append(run)
        print(f"speed-up: {walls[0] / walls[1]:.2f}")
        print(f"identical forecasts: {runs[0].forecasts.equals(runs[1].forecasts)}")


if __name__ == "__main__":
    main()
