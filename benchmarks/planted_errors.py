"""Plant errors in a copy of the Tobit sampler, and see which tests of single moves fail.

The errors of one round are in different moves, so they share a compilation.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]


class Error(NamedTuple):
    name: str
    test: str  # a part of the names of the tests that run this move
    module: str
    right: str
    wrong: str


_WALK = "growth + widening + math.log(w_k / other_w)"
_PATH = "log_of_product(jacobians) - 0.5 * squares - n_observed"
ROUNDS = [
    [
        Error("The rescaling's Jacobian is 20% off", "[rescale", "moves", "T] - 1\n", "T] - 0.8\n"),
        Error(
            "The relabelling's exponent is off by 0.1",
            "[relabel",
            "moves",
            "(1.0 - _W",
            "(1.1 - _W",
        ),
        Error(
            "A component's stretch has no Jacobian",
            "[components",
            "moves",
            "math.log(shrinkage)",
            "0",
        ),
        Error("The variance walk has no Jacobian", "[variance walk", "variance_walk", _WALK, "0"),
        Error(
            "Theta's step has no determinant", "theta", "theta", "math.log(newton[j, j]) - ", "-"
        ),
    ],
    [
        Error("The paths' Jacobian is 20% off", "[rescale", "moves", _PATH, f"0.8 * {_PATH}"),
        Error(
            "The walk's offset has no Jacobian",
            "[variance walk",
            "variance_walk",
            _WALK,
            "growth + widening",
        ),
        Error(
            "Theta's step has no Jacobian", "theta", "newton", "log_of_product(jacobians) - ", "-"
        ),
        Error(
            "Reordering forgets the labels",
            "[mixtures",
            "labels",
            "origins[k] != k",
            "origins[k] < 0",
        ),
    ],
    [
        Error(
            "y*_0 has no Jacobian in a component's move",
            "[components",
            "moves",
            "new_spread, growth)",
            "new_spread, 1.0)",
        ),
        Error(
            "The walk's step in variance has no Jacobian",
            "[variance walk",
            "variance_walk",
            "growth + widening +",
            "growth +",
        ),
        Error(
            "sigma's likelihood has one period too many",
            "[variance-",
            "units",
            "shape[1] - 1 + units",
            "shape[1] + units",
        ),
    ],
]


def failures(errors):
    """Return each failed test's line of the report, and the report's last line."""
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("ffiec_tobit", "tests"):
            shutil.copytree(ROOT / name, Path(scratch, name))
        for name in ("pyproject.toml", "data_catalog.yaml"):
            shutil.copy(ROOT / name, scratch)
        for error in errors:
            file = Path(scratch, "ffiec_tobit/models/tobit/gibbs", f"{error.module}.py")
            source = file.read_text()
            if source.count(error.right) != 1:
                sys.exit(f"{file.name} no longer has {error.right!r} once. Plant the error anew.")
            file.write_text(source.replace(error.right, error.wrong))
        tests = ["-m", "pytest", "-vv", "--tb=no", "tests/tobit/test_single_moves.py"]
        run = subprocess.run([sys.executable, *tests], cwd=scratch, capture_output=True, text=True)
    return re.findall(r"^FAILED \S+?::(.*)", run.stdout, re.M), run.stdout.splitlines()[-1]


def main():
    for errors in [[], *ROUNDS]:
        failed, summary = failures(errors)
        print(f"With {len(errors)} errors: {summary.strip('= ')}")
        for error in errors:
            found = [line.split("Error: ")[-1] for line in failed if error.test in line]
            print(f"  {error.name}: {'; '.join(found) or 'MISSED'}", flush=True)


if __name__ == "__main__":
    main()
