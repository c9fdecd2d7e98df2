"""The real grid on one worker and on two: speed-up, and where the workers' time goes.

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
    """The run, its wall time, and the client's clocks when fitting began and ended."""
    clocks = {}

    def note_stage(progress):
        clocks.setdefault(progress.stage, (time.perf_counter(), time.process_time()))

    began = time.perf_counter()
    run = ffiec_tobit.backtest(store, out, scheduler=client, progress=note_stage, **grid)
    fitting, cpu = (
        end - start for start, end in zip(clocks["fitting"], clocks["finished"], strict=True)
    )
    return run, time.perf_counter() - began, fitting, cpu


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

                run, wall, fitting, cpu = timed_run(store, folder / str(workers), client, **grid)
                fits = run.fits
                busy = fits.select(pl.sum("seconds_sampling") + pl.sum("seconds_scoring")).item()
                print(
                    f"{workers} worker(s), {fits.height} fits: {wall:.1f} s, of which "
                    f"{wall - fitting:.1f} s to build the panels\n"
                    f"  worker time outside sampling and scoring: {1 - busy / (workers * wall):.1%}"
                    f" of the whole run, {1 - busy / (workers * fitting):.1%} after that\n"
                    f"  per fit: {busy / fits.height:.2f} s on a worker, "
                    f"{1000 * cpu / fits.height:.0f} ms of the client's CPU"
                )
                walls.append(wall)
                runs.append(run)
        print(f"speed-up: {walls[0] / walls[1]:.2f}")
        print(f"identical forecasts: {runs[0].forecasts.equals(runs[1].forecasts)}")


if __name__ == "__main__":
    main()
