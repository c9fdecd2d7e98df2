"""The folder of one size, which keeps its input files, stores and runs for the next time."""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from benchmarks.commands.measuring import run_command, run_module

SIZES = ("small", "real", "tenfold")
_INPUTS = "benchmarks.commands.inputs"


class Workspace(ExitStack):
    """The inputs of one size. They are made from the real files in `paths`, or simulated."""

    def __init__(
        self, work: Path, size: str, paths: Sequence[Path], scenario: Sequence[Path], bank: int
    ) -> None:
        super().__init__()
        self.size, self.scenario = size, scenario
        self.folder = work.absolute() / size
        self.folder.mkdir(parents=True, exist_ok=True)
        self._prepared: set[tuple[object, ...]] = set()
        self.files, self.bank = paths, bank
        if size == "small":
            self.files, self.bank = [self._made("simulated")], 9000012
        elif size == "tenfold":
            self.files = [self._made("tenfold", *paths)]
        pattern = "FFIEC CDR Call Bulk All Schedules *.zip"
        self.zips = [file for path in self.files for file in sorted(path.rglob(pattern))]
        self.amendment = self._made("amended", *(z for z in self.zips if "12312018" in z.name))
        self.store = self / "store"
        self.ingest = "ingest", *self.files, "--store", self.store
        # Compiling the kernels is no part of any figure.
        self.warm_up = "fit", self / "panel.csv", "--draws", 10, "--burn", 0, "--out", self / "warm"

    def __truediv__(self, name: str) -> Path:
        return self.folder / name

    def prepare(self, words: Sequence[object]) -> None:
        """Run a command, or `link` or `serve`, unless this workspace has done so already."""
        if tuple(words) in self._prepared:
            return
        if words[0] == "link":
            source, target = map(str, words[1:])
            shutil.rmtree(target, ignore_errors=True)
            shutil.copytree(source, target, symlinks=True, copy_function=os.link)
        elif words[0] == "serve":
            line = [sys.executable, "-m", _INPUTS, "served", self.folder, *self.files]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            if not self.enter_context(subprocess.Popen(line, **pipes)).stdout.readline():
                sys.exit("The mock of the agencies did not start.")
        else:
            run_command(words)
        self.note(words)

    def note(self, words: Sequence[object]) -> None:
        self._prepared.add(tuple(words))

    def _made(self, name: str, *arguments: Path) -> Path:
        """Return the folder that a function of `inputs.py` fills, which it does only once."""
        if not (self / name).exists():
            shutil.rmtree(partial := self / f"{name}.partial", ignore_errors=True)
            partial.mkdir()
            run_module(_INPUTS, name, partial, *arguments)
            partial.rename(self / name)
        return self / name
