"""What a Dask worker's first fit costs beyond its second, with kernels compiled beforehand."""

import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl
from distributed import Client, LocalCluster

import ffiec_tobit

REPEATS = 5


def extra_seconds(table, model):
    """Return the extra wall time of a new worker's first run, and the worker's processor time."""
    costs = []
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None) as cluster,
        Client(cluster) as client,
        tempfile.TemporaryDirectory() as scratch,
    ):

        def clocks():
            return np.array([time.perf_counter(), *client.run(time.process_time).values()])

        for turn in "ab":
            before = clocks()
            ffiec_tobit.fit(
                table,
                out=Path(scratch, turn),
                models=[model],
                draws=100,
                burn=100,
                scheduler=client,
            )
            costs.append(clocks() - before)
    return costs[0] - costs[1]


def main():
    unit, period = np.indices((200, 10)).reshape(2, -1)
    y = np.random.default_rng(0).normal(unit % 3 - 1).clip(0)
    table = pl.DataFrame({"unit": unit, "period": period, "y": y})
    print("| Model | Wall, s | The worker's processor time, s |\n|---|---|---|")
    for model in ("tobit", "hurdle"):
        # The first turn is dropped, as this process loads its own libraries then.
        _, *turns = (extra_seconds(table, model) for _ in range(REPEATS + 1))
        wall, processor = map(median, zip(*turns, strict=True))
        print(f"| `{model}` | {wall:.2f} | {processor:.2f} |")


if __name__ == "__main__":
    main()
