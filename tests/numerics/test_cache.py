import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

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
WITH_A_CLASS = """
from typing import NamedTuple
from ffiec_tobit.numerics.jit import kernel

class {}(NamedTuple):
    value: int

@kernel
def first(pair):
    return pair.value
"""
REPORT = "from ffiec_tobit.caller import add; print(add(1), len(add.stats.cache_misses))"


@pytest.fixture
def package(tmp_path):
    source = Path(ffiec_tobit.__file__).parent
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(source, tmp_path / "ffiec_tobit", ignore=ignore)


def printed(package, program):
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", program]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).split()


def test_a_new_process_compiles_only_after_a_callee_changes(package):
    (package / "caller.py").write_text(CALLER)

    def run(amount):
        (package / "callee.py").write_text(CALLEE.format(amount))
        return printed(package, REPORT)

    runs = [run(1), run("1  # a comment"), run(2)]
    assert runs == [["2", "1"], ["2", "0"], ["3", "1"]]


def test_the_cache_of_an_older_version_may_name_a_class_that_is_gone(package):
    for name in ("Older", "Newer"):
        (package / "pair.py").write_text(WITH_A_CLASS.format(name))
        program = f"from ffiec_tobit.pair import {name}, first; print(first({name}(7)))"
        assert printed(package, program) == ["7"]
