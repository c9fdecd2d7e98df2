import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core import caching, codegen

import ffiec_tobit
from ffiec_tobit.numerics.jit import kernel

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
REPORT = """
from ffiec_tobit.caller import add
from ffiec_tobit.numerics import kernel_cache

said = []
kernel_cache.note_compiling = lambda: said.append("compiling")
print(add(1), len(add.stats.cache_misses), *said)
"""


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
    assert runs == [["2", "1", "compiling"], ["2", "0"], ["3", "1", "compiling"]]


def test_the_cache_of_an_older_version_may_name_a_class_that_is_gone(package):
    for name in ("Older", "Newer"):
        (package / "pair.py").write_text(WITH_A_CLASS.format(name))
        program = f"from ffiec_tobit.pair import {name}, first; print(first({name}(7)))"
        assert printed(package, program) == ["7"]


def halve(x):
    return x / 2


def with_other_arguments(self, new_argument, another, a_third, a_fourth):
    raise AssertionError("never reached")


NUMBA_CHANGES = {
    "no class": lambda patch: patch.delattr(caching, "IndexDataCacheFile"),
    "no module": lambda patch: patch.setitem(sys.modules, "numba.core.caching", None),
    "other constructor": lambda patch: patch.setattr(
        caching.Cache, "__init__", with_other_arguments
    ),
    "other index": lambda patch: patch.setattr(
        caching.IndexDataCacheFile, "save", with_other_arguments
    ),
    "other loading": lambda patch: patch.setattr(
        caching.Cache, "_load_overload", with_other_arguments
    ),
    "other library": lambda patch: patch.delattr(codegen, "JITCodeLibrary"),
}


@pytest.mark.parametrize("change", ["none", *NUMBA_CHANGES])
def test_kernels_do_without_the_cache_if_numba_has_changed(change, monkeypatch, tmp_path):
    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path))
    for module in ("kernel_cache", "linking"):
        monkeypatch.delitem(sys.modules, f"ffiec_tobit.numerics.{module}", raising=False)
    if change != "none":
        NUMBA_CHANGES[change](monkeypatch)
    first, second = kernel(halve), kernel(halve)
    assert (first(3), second(3)) == (1.5, 1.5)
    assert len(second.stats.cache_hits) == (change == "none")


def test_a_damaged_cache_is_written_again(monkeypatch, tmp_path):
    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path))
    kernel(halve)(3)
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    again, third = kernel(halve), kernel(halve)
    assert (again(3), third(3)) == (1.5, 1.5)
    assert (len(again.stats.cache_hits), len(third.stats.cache_hits)) == (0, 1)
