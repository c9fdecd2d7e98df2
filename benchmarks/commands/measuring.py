"""The time and memory of a process, and of a function that a command calls within it.

A child's peak memory starts from its parent's, so the parent must load no data, nor Polars.
"""

import gc
import json
import os
import pkgutil
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import NamedTemporaryFile, TemporaryFile
from typing import Any, NamedTuple

_BYTES_IN_MAXRSS = 1 if sys.platform == "darwin" else 1024


class Usage(NamedTuple):
    """Seconds of wall and of processor time, and the peak MB of the largest process."""

    wall: float
    cpu: float
    peak: float


def run_module(module: str, *words: object) -> Usage:
    """Run a module in a new process, whose workers count too. Exit if it fails."""
    line = [sys.executable, "-m", module, *map(str, words)]
    with TemporaryFile() as output:
        began = time.perf_counter()
        with subprocess.Popen(line, stdout=output, stderr=output) as process:
            _, process.returncode, used = os.wait4(process.pid, 0)
        wall = time.perf_counter() - began
        if process.returncode:
            output.seek(0)
            sys.exit(f"{' '.join(line)} failed:\n{output.read().decode()[-2000:]}")
    return Usage(wall, used.ru_utime + used.ru_stime, used.ru_maxrss * _BYTES_IN_MAXRSS / 1e6)


def run_command(words: Sequence[object], calls: Sequence[str] = ()) -> tuple[Usage, Usage]:
    """Return what a command takes, and what the functions `calls` take within it.

    A function is named like `ffiec_tobit:Store.dictionary`.
    """
    with NamedTemporaryFile() as report:
        whole = run_module(__name__, report.name, ",".join(calls), *words)
        return whole, Usage(*json.load(report))


def _so_far() -> Usage:
    both = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    cpu = sum(each.ru_utime + each.ru_stime for each in both)
    return Usage(time.perf_counter(), cpu, max(e.ru_maxrss for e in both) * _BYTES_IN_MAXRSS / 1e6)


def _run_here(report: Path, calls: Sequence[str]) -> int:
    # As `main` does first. The functions' modules now load before it.
    gc.set_threshold(100_000)
    from ffiec_tobit.cli.app import main

    spent = Usage(0, 0, 0)

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            nonlocal spent
            before, result, after = _so_far(), function(*arguments, **keywords), _so_far()
            wall, cpu = after.wall - before.wall, after.cpu - before.cpu
            spent = Usage(spent.wall + wall, spent.cpu + cpu, after.peak)
            return result

        return call

    for call in calls:
        module, _, path = call.partition(":")
        parent, _, name = path.rpartition(".")
        owner = pkgutil.resolve_name(f"{module}:{parent}")
        setattr(owner, name, timed(getattr(owner, name)))
    code = main()
    report.write_text(json.dumps(spent))
    return code


if __name__ == "__main__":
    _, file, names, *sys.argv[1:] = sys.argv
    sys.exit(_run_here(Path(file), list(filter(None, names.split(",")))))
