"""Kill writers of a store in S3, race two of them, and kill the server under a backtest.

    python -m benchmarks.s3_faults DATA [--kills 20] [--races 5]

It starts its own server, so SeaweedFS's `weed` must be on the PATH. DATA must cover a window.
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import ffiec_tobit
from benchmarks.arguments import data_parser
from benchmarks.store_crashes import Trial, contents, report, start_writer
from ffiec_tobit.storage.atomic import write_atomically
from ffiec_tobit.storage.locations import locate
from tests.storage.s3_server import BUCKET, running_s3_server


class RemoteTrial(Trial):
    """A trial in S3, whose states must match those of the same update on a disk to the bit."""

    def copy_to(self, store):
        if isinstance(store, Path):
            return super().copy_to(store)
        for file in filter(Path.is_file, (self.before / "tables").resolve().glob("**/*")):
            name = file.relative_to((self.before / "tables").resolve())
            (store / "tables" / name).write_bytes(file.read_bytes())
        return store

    def race(self, store) -> tuple[int, str]:
        """Start two writers at once, and return how many succeeded and the store's state."""
        self.copy_to(store)
        writers = [start_writer(store, self.update, wait=False) for _ in range(2)]
        return sum(writer.wait() == 0 for writer in writers), self.state(store)


def resumes_after_outage(server, data: Path, scratch: Path) -> bool:
    """Kill the server under a backtest, and check that the rerun matches a run on a disk."""
    store, out = f"s3://{BUCKET}/store", f"s3://{BUCKET}/run"
    for target in (store, scratch / "store"):
        began = time.monotonic()
        ffiec_tobit.ingest(data, target)
        print(f"ingest into {str(target)[:2]}: {time.monotonic() - began:.1f} s")
    grid = {"categories": "CC", "draws": 1000}

    def kill_the_server(progress) -> None:
        if progress.done == 5 and server.process.poll() is None:
            server.stop()
            moments.append(time.monotonic())

    moments = []
    try:
        ffiec_tobit.backtest(store, out, progress=kill_the_server, **grid)
    except ffiec_tobit.InputError as error:
        print(f"{time.monotonic() - moments[0]:.0f} s after the server was killed: {error}")
    server.start()
    remote = ffiec_tobit.backtest(store, out, **grid)
    local = ffiec_tobit.backtest(scratch / "store", scratch / "run", **grid)
    same = contents(locate(store)) == contents(scratch / "store") and all(
        remote.table(name).equals(local.table(name)) for name in local.tables if name != "fits"
    )
    print(f"resumed: {remote.record['counts']}, and the same bits as on a disk: {same}")
    return same and remote.record["counts"]["reused"] == 5


def same_forecast(scratch: Path) -> bool:
    """Check that a forecast and its report in S3 match those on a disk.

    A report states its run's times, so the remote run is copied down and reported again.
    """
    remote, local = (
        ffiec_tobit.forecast(f"{root}/store", f"{root}/outlook", categories="CC,ALL", draws=500)
        for root in (f"s3://{BUCKET}", scratch)
    )
    timed = {"fits", "bank_fits"}
    tables = all(remote.table(t).equals(local.table(t)) for t in set(local.tables) - timed)
    for name, file in remote.path.files().items():
        write_atomically(scratch / "copy" / "outlook" / name, file.read_bytes())
    runs = remote.path, scratch / "copy" / "outlook"
    for run in runs:  # each in a process of its own, which numbers the charts from the start
        command = [sys.executable, "-m", "ffiec_tobit.cli.app", "report", str(run)]
        subprocess.run(command, check=True, capture_output=True)
    pages = {(run / "report.html").read_bytes() for run in runs}
    print(f"a forecast has the same bits: {tables}, and its report the same: {len(pages) == 1}")
    return tables and len(pages) == 1


def main() -> int:
    parser = data_parser(__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--races", type=int, default=5)
    given, root, rng = parser.parse_args(), locate(f"s3://{BUCKET}"), random.Random(0)
    with tempfile.TemporaryDirectory() as scratch, running_s3_server(Path(scratch, "s3")) as server:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            del os.environ[name]
        os.environ.update(server.environment)
        trial = RemoteTrial(given.data, Path(scratch))
        trial.time_update(root / "timed")
        kills = [trial.kill(root / f"killed-{n}", rng.uniform(0, 1.3)) for n in range(given.kills)]
        passed = report("SIGKILL", kills)
        races = Counter(trial.race(root / f"raced-{n}") for n in range(given.races))
        print("races by commits and state:", dict(races))
        passed &= set(races) <= {(1, "new")}
        passed &= resumes_after_outage(server, given.data, Path(scratch))
        passed &= same_forecast(Path(scratch))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
