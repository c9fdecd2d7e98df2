import os
import shutil
import subprocess
import sys
from pathlib import Path

import ffiec_tobit

CALLEE = """
from ffiec_tobit.numerics.jit import inline

@inline
def amount():
    return {}
"""
CALLER = """
from ffiec_tobit.callee import amount
from ffiec_tobit.numerics.jit import kernel

@kernel
def add(x):
    return x + amount()
"""
REPORT = "from ffiec_tobit.caller import add; print(add(1), len(add.stats.cache_misses))"


def test_a_new_process_compiles_only_after_a_callee_changes(tmp_path):
    package = tmp_path / "ffiec_tobit"
    source = Path(ffiec_tobit.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "caller.py").write_text(CALLER)

    def run(amount):
        (package / "callee.py").write_text(CALLEE.format(amount))
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", REPORT]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [run(1), run(1), run(2)] == [["2", "1"], ["2", "0"], ["3", "1"]]
