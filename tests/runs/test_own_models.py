"""A user's own model reaches the workers as it is now, and is reused only if it says so."""

import importlib
import os
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

import ffiec_tobit as ft
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.registry import MODEL_NAMES
from ffiec_tobit.runs.engine import run_grid
from tests.runs.toy import ToyFit, toy_grid

# Its forecast is the sum of the numbers from 101 on, each of which reaches it in another way.
MODEL = '''
import abc, contextlib, dataclasses, enum, functools, logging, re, threading, typing
import numba
import numpy as np
import ffiec_tobit
from ffiec_tobit.models.normal_mixture import NormalMixture
import my_parts.early
from my_parts.early import imported

CONSTANT, ARRAY, UNUSED = 101, np.array([102.0]), 999
NAMES, PATTERN, LOG = {"a", "b", "c", "d"}, re.compile("a"), logging.getLogger("mine")

class Kind(enum.Enum):
    ONE = 103

class Pair(typing.NamedTuple):
    first: int = 104

def helper(default=105):
    """A docstring."""
    LOG.debug("%s", [name for name in NAMES if PATTERN.match(name) or name in {"x", "y"}])
    return default + 106 + CONSTANT + ARRAY[0] + Kind.ONE.value + Pair().first

def closure(value):
    return lambda: value

@contextlib.contextmanager
def decorated():
    yield 107

@numba.njit
def compiled():
    return 108

class Base(abc.ABC):
    attribute = 109

    @property
    def inherited(self):
        return self.attribute + 110

class MyFit:
    parameters, warnings = {}, ()

    def __init__(self, means):
        self.means = means

    def predictive(self, horizon=1, x_future=None):
        return NormalMixture(self.means + 111, np.ones_like(self.means), False)

@dataclasses.dataclass(frozen=True)
class Mine(Base):
    extra: typing.Callable

    def fit(self, panel, rng):
        from my_parts import late

        with decorated() as more:
            level = helper() + self.inherited + self.extra() + more + compiled.py_func()
        level += imported() + my_parts.early.OTHER + late.value()
        return MyFit(np.full((1, panel.n_units), level))

model = Mine(closure(112))
'''
FILES = {
    "my_model.py": MODEL,
    "my_parts/__init__.py": "",
    "my_parts/early.py": "OTHER = 113\ndef imported():\n    return 114\n",
    "my_parts/late.py": "from .later import VALUE\ndef value():\n    return VALUE + 115\n",
    "my_parts/later.py": "VALUE = 116\n",
}
NUMBERS = range(101, 117)


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Writes the user's files with one replacement, and gives their model."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "my_parts").mkdir()

    def forget():
        for name in [name for name in sys.modules if name.startswith(("my_model", "my_parts"))]:
            del sys.modules[name]

    def load(old="", new="", *, notebook=False):
        for name, source in FILES.items():
            (tmp_path / name).write_text(source.replace(old, new))
        forget()
        importlib.invalidate_caches()
        if not notebook:
            return importlib.import_module("my_model").model
        monkeypatch.setitem(sys.modules, "__main__", main := ModuleType("__main__"))
        exec(MODEL.replace(old, new), cells := vars(main))
        return cells["model"]

    yield load
    forget()


@pytest.fixture
def run(tmp_path, client):
    """Gives the number of fits made and the forecast, from a worker that outlives the edits."""
    client.run(lambda folder: sys.path.append(folder), str(tmp_path))
    client.run(lambda: setattr(sys, "dont_write_bytecode", True))

    def run(model):
        result = run_grid(toy_grid((20,)), tmp_path / "r", models={"m": model}, scheduler=client)
        assert result.fits["status"].to_list() == ["ok"], result.fits["message"][0]
        return result.record["counts"]["fitted"], result.forecasts["mean"][0]

    yield run
    client.run(lambda folder: sys.path.remove(folder), str(tmp_path))
    client.run(lambda: setattr(sys, "dont_write_bytecode", False))


@pytest.mark.parametrize("notebook", [False, True])
def test_a_worker_runs_the_edited_code(load, run, notebook):
    assert run(load(notebook=notebook)) == (1, sum(NUMBERS))
    for number in (106, 110, 114, 116):
        assert run(load(str(number), "0", notebook=notebook)) == (1, sum(NUMBERS) - number)


def test_a_worker_imports_afresh_a_module_that_cannot_be_pickled(load, run):
    for number in (5, 6):
        model = load("101, np.array([102.0])", f"{number}, [102.0, threading.Lock()]")
        assert run(model) == (1, sum(NUMBERS) - 101 + number)


class FromFile:
    """It forecasts the number that a file holds."""

    def __init__(self, file, **attributes):
        vars(self).update(file=str(file), **attributes)

    def fit(self, panel, rng):
        return ToyFit({}, np.full((1, panel.n_units), float(Path(self.file).read_text())), 1e-3)


def test_a_model_is_fitted_on_every_run_unless_it_declares_a_version(run, tmp_path):
    file = tmp_path / "level.txt"
    for level in (5, 6):
        file.write_text(str(level))
        assert run(FromFile(file)) == (1, pytest.approx(level))
    made = [run(FromFile(file, version=version))[0] for version in (1, 1, 2, 2)]
    assert made == [1, 0, 1, 0]
    assert run(FromFile(file, version=2, weights=np.arange(5000)))[0] == 1


def test_a_versioned_model_is_fitted_again_by_another_release(run, tmp_path, monkeypatch):
    (file := tmp_path / "level.txt").write_text("5")
    assert run(FromFile(file, version=1))[0] == 1
    monkeypatch.setattr("ffiec_tobit.runs.keys.version", lambda package: "99.0")
    assert run(FromFile(file, version=1))[0] == 1


def test_the_manuals_example_works_on_a_cluster(small_store, cluster, client, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    example = page.partition("# Your own model")[2].partition("```python")[2].partition("```")[0]
    (tmp_path / "example.py").write_text(example)
    (tmp_path / "store").symlink_to(small_store)
    environment = os.environ | {"DASK_SCHEDULER_ADDRESS": cluster.address}
    subprocess.run([sys.executable, "example.py"], cwd=tmp_path, env=environment, check=True)
    [record] = tmp_path.rglob("run.json")
    fits = ft.Run(record.parent).fits
    assert set(fits["model"]) - set(MODEL_NAMES)
    assert "failed" not in fits["status"]
    assert set(fits["worker"]) == set(client.nthreads())


def test_a_model_that_cannot_be_sent_is_refused_before_anything_is_written(load, run, tmp_path):
    with pytest.raises(InputError, match=r"model m cannot be sent to a worker .*lock"):
        run(load("closure(112)", "threading.Lock()"))
    assert not (tmp_path / "r").exists()
