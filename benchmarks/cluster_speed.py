"""The real grid on one worker and on two: speed-up, and where the workers' time goes.

python -m benchmarks.cluster_speed [--shared ../shared] [--selection realtime]
"""

import argparse
import tempfile
import time
from pathlib import Path

import polars as pl
from distributed import Client

import ffiec_tobit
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--store", type=Path, help="a store to use in place of the shared files")
    parser.add_argument("--selection", default="paper")
    parser.add_argument("--categories", help="by default all")
    parser.add_argument("--draws", type=int, default=9000)
    arguments = parser.parse_args()
    grid = {name: getattr(arguments, name) for name in ("selection", "categories", "draws")}

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        store = arguments.store or folder / "store"
        if arguments.store is None:
            ffiec_tobit.ingest(arguments.shared / "data" / "raw", store)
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
