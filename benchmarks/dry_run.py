"""The whole command `backtest --dry-run`, imports included, beside another version's.

    python -m benchmarks.dry_run STORE CHECKOUT [--repeats 5]

Both versions must be able to open the store.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CATEGORIES = "RRE,CC,CON,CI,CLD,CRE,MF,HLC"
PROGRAM = "import sys; from ffiec_tobit.cli.app import main; sys.exit(main())"


def seconds(checkout: Path, store: Path, out: Path) -> float:
    flags = ["--store", store, "--out", out, "--category", CATEGORIES, "--dry-run"]
    began = time.perf_counter()
    command = [sys.executable, "-c", PROGRAM, "backtest", *flags]
    subprocess.run(command, cwd=checkout, check=True, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store", type=Path)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    checkouts = Path(__file__).parents[1], given.checkout
    with tempfile.TemporaryDirectory() as scratch:
        rounds = [
            [seconds(each, given.store.absolute(), Path(scratch, "run")) for each in checkouts]
            for _ in range(given.repeats)
        ]
    ours, theirs = map(statistics.median, zip(*rounds, strict=True))
    print(f"medians: {ours:.2f} s against {theirs:.2f} s, or {theirs / ours:.2f} times as fast")


if __name__ == "__main__":
    main()
