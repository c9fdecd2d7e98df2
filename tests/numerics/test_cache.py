import inspect
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core import caching

import ffiec_tobit
from ffiec_tobit.numerics import kernel_cache, linking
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


@pytest.fixture
def cache_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def cache_hits():
    """Return how often each of two new kernels was read from the cache."""
    kernels = kernel(halve), kernel(halve)
    assert [each(3) for each in kernels] == [1.5, 1.5]
    return [len(each.stats.cache_hits) for each in kernels]


def test_numba_has_every_method_that_is_overridden():
    """An override of a method that numba has dropped would do nothing, and raise no error."""
    for module in (kernel_cache, linking):
        for _, own in inspect.getmembers(module, inspect.isclass):
            if own.__module__ == module.__name__:
                methods = [name for name, each in vars(own).items() if inspect.isfunction(each)]
                assert all(hasattr(own.__base__, name) for name in methods), own


DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[:40],
    "other text": lambda content: b"no pickle at all",
    "bad bitcode": lambda content: content.replace(b"BC\xc0\xde", bytes(4)),
}


@pytest.mark.parametrize(
    ("pattern", "damage"), [("*.nb?", "cut short"), *(("*.nbc", name) for name in DAMAGE)]
)
def test_a_damaged_cache_is_written_again(cache_folder, pattern, damage):
    assert cache_hits() == [0, 1]
    for file in cache_folder.rglob(pattern):
        file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert cache_hits() == [0, 1]


@pytest.mark.parametrize(
    ("owner", "method"),
    [(caching._CacheLocator, "ensure_cache_path"), (caching.IndexDataCacheFile, "_open_for_write")],
    ids=["no writable folder", "no writable file"],
)
def test_kernels_run_where_the_cache_cannot_be_written(cache_folder, monkeypatch, owner, method):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(owner, method, refuse)
    assert cache_hits() == [0, 0]
