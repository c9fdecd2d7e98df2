"""Kill an ingest at random moments, fill its disk, and see what state the store is left in.

    python -m benchmarks.store_crashes DATA [--kills 20] [--small-disk FOLDER]

Then do the same to `rollback`, `prune` and `verify --repair`.

The store holds the first two quarters of 2013. The update adds the other two, and house prices.
`--small-disk` is an empty folder on a file system of 30 to 100 MB, such as a tmpfs.
"""

import errno
import hashlib
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.arguments import agency_files, call_report_zips, data_parser
from ffiec_tobit import InputError, Store, ingest, log, rollback, verify

# It says when its imports are over, so that every kill lands in the ingest itself.
WRITER = """
import sys
from ffiec_tobit import ingest
print(flush=True)
ingest(sys.argv[2:], sys.argv[1])
print(flush=True)
"""
COMMAND = """
import sys
from ffiec_tobit import prune, rollback, verify
store = sys.argv[1]
print(flush=True)
{}
print(flush=True)
"""
ON_VERSIONS = ("rollback(store, 1)", "prune(store, 1)", "verify(store, repair=True)")


def contents(store: Path) -> dict[str, str]:
    """Return the SHA-256 of each partition, or nothing if they differ from the manifest's."""
    opened = Store(store)
    tables, files = opened.manifest.tables, opened.snapshot
    if isinstance(store, Path):
        paths = {f"{path.parent.name}/{path.stem}": path for path in (store / "tables").glob("*/*")}
    else:
        name_of = opened.manifest.file_name
        paths = {f"{t}/{name}": files / name_of(t, name) for t in tables for name in tables[t]}
    found = {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in paths.items()}
    promised = {f"{t}/{name}": entry.sha256 for t in tables for name, entry in tables[t].items()}
    return found if found == promised else {}


def start_writer(store: Path, files: list[Path], *, wait: bool = True) -> subprocess.Popen:
    command = [sys.executable, "-c", WRITER, str(store), *files]
    writer = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    if wait:
        writer.stdout.readline()
    return writer


class Trial:
    """One update of a store, with the states before and after it to compare a crash with."""

    def __init__(self, data: Path, scratch: Path) -> None:
        quarters = call_report_zips(data, year="2013", least=4)
        self.update = [*quarters[2:], agency_files(data, "hpi_at_state.csv")[0]]
        self.before = scratch / "before"
        ingest(quarters[:2], self.before)
        self.time_update(scratch / "after")
        self.states = {"old": contents(self.before), "new": contents(scratch / "after")}

    def time_update(self, store: Path) -> None:
        with start_writer(self.copy_to(store), self.update) as writer:
            began = time.monotonic()
            writer.stdout.readline()
            self.seconds = time.monotonic() - began

    def copy_to(self, store: Path) -> Path:
        shutil.rmtree(store, ignore_errors=True)
        return shutil.copytree(self.before, store, symlinks=True)

    def state(self, store: Path) -> str:
        found = contents(store)
        return next((name for name, state in self.states.items() if state == found), "BROKEN")

    def rerun(self, store: Path) -> str:
        ingest(self.update, store)
        return self.state(store)

    def kill(self, store: Path, share: float) -> tuple[str, str]:
        """Kill the update after this share of its time. Return the state, and a rerun's."""
        with start_writer(self.copy_to(store), self.update) as writer:
            time.sleep(share * self.seconds)
            writer.kill()
        return self.state(store), self.rerun(store)

    def fill_disk(self, folder: Path, free_bytes: int) -> tuple[str, str]:
        """Run the update with this much room on the disk. Return the state, and a rerun's."""
        store, ballast = self.copy_to(folder / "store"), folder / "ballast"
        ballast.write_bytes(bytes(shutil.disk_usage(folder).free - free_bytes))
        try:
            ingest(self.update, store)
        except InputError as error:
            if error.__cause__.errno != errno.ENOSPC:
                raise
        state = self.state(store)
        ballast.unlink()
        outcome = state, self.rerun(store)
        shutil.rmtree(store)
        return outcome


def kill_commands_on_versions(trial: Trial, scratch: Path, shares: list[float]) -> bool:
    """Kill each command in a store of four versions, of which the third is tagged."""
    history, store = trial.copy_to(scratch / "history"), scratch / "killed"
    ingest(trial.update, history)
    rollback(history, 1, tag="kept")
    rollback(history, 2)
    tables = {n: Store(history, as_of=n).manifest.tables for n in range(1, 5)}
    tables[5], passed = tables[1], True
    for call in ON_VERSIONS:
        command, is_repair = [sys.executable, "-c", COMMAND.format(call), store], "repair" in call
        seconds, outcomes = None, Counter()
        for share in (None, *shares):
            shutil.rmtree(store, ignore_errors=True)
            subprocess.run(["cp", "-a", history, store], check=True)
            for file in (store / "tables" / "rates").iterdir() if is_repair else ():
                file.write_bytes(b"damaged")
            with subprocess.Popen(command, stdout=subprocess.PIPE) as writer:
                writer.stdout.readline()
                began = time.monotonic()
                if share is None:  # The first is left to finish, and is timed.
                    writer.stdout.readline()
                    seconds = time.monotonic() - began
                    continue
                time.sleep(share * seconds)
                writer.kill()
            kept, damaged = [each.version for each in log(store)], verify(store).damaged
            is_whole = all(Store(store, as_of=n).manifest.tables == tables[n] for n in kept)
            is_whole &= {3, 4} <= set(kept) if "prune" in call else len(kept) >= 4
            is_whole &= all(is_repair and "/rates/" in each.file for each in damaged)
            subprocess.run(command, check=True, capture_output=True)
            passed &= (is_whole := is_whole and verify(store).ok)
            outcomes[f"versions {kept}, {len(damaged)} damaged" if is_whole else "BROKEN"] += 1
        print(f"SIGKILL of {call}: {dict(outcomes)}")
    return passed


def report(title: str, outcomes: list[tuple[str, str]]) -> bool:
    for (state, rerun), count in sorted(Counter(outcomes).items()):
        print(f"{title}: {count} left the {state} state, and a rerun gave the {rerun} one")
    return all(state != "BROKEN" and rerun == "new" for state, rerun in outcomes)


def main() -> int:
    parser = data_parser(__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--small-disk", type=Path)
    arguments = parser.parse_args()
    if arguments.small_disk and shutil.disk_usage(arguments.small_disk).total > 200e6:
        parser.error("--small-disk would be filled, so it must be on a file system under 200 MB")

    with tempfile.TemporaryDirectory() as scratch:
        trial = Trial(arguments.data, Path(scratch))
        rng = random.Random(0)
        shares = [rng.uniform(0, 1.3) for _ in range(arguments.kills)]
        passed = report("SIGKILL", [trial.kill(Path(scratch, "killed"), s) for s in shares])
        passed &= kill_commands_on_versions(trial, Path(scratch), shares)
        if arguments.small_disk:
            sizes = range(0, 13_000_000, 1_500_000)
            passed &= report("Full disk", [trial.fill_disk(arguments.small_disk, n) for n in sizes])
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
