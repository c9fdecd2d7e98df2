"""The benchmarks take too long to run here. This checks that they import, and find their data."""

import importlib
import inspect
import pkgutil

import pytest
from typer.main import get_command

import benchmarks
from benchmarks.arguments import call_report_zips, open_store
from benchmarks.commands import floors
from benchmarks.commands.cases import cases
from benchmarks.commands.workspace import SIZES, Workspace
from ffiec_tobit import ingest
from ffiec_tobit.cli.app import app
from ffiec_tobit.synthetic.agency_files import write_agency_files

OPTIONAL = {"dask_jobqueue", "jax", "lightgbm", "numpyro", "pandas", "sklearn"}
MODULES = [module.name for module in pkgutil.walk_packages(benchmarks.__path__, "benchmarks.")]


@pytest.mark.parametrize("name", MODULES)
def test_every_module_imports(name):
    try:
        importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name not in OPTIONAL:
            raise
        pytest.skip(f"{error.name}, of the `benchmarks` extra, is not installed")


def test_every_command_has_a_case_whose_floor_and_functions_exist(tmp_path, monkeypatch):
    monkeypatch.setattr(Workspace, "_made", lambda self, name, *_: self / name)
    listed = [case for size in SIZES for case in cases(Workspace(tmp_path, size, [], [], 1))]
    assert {case.command for case in listed} == set(get_command(app).commands)
    for case in listed:
        inspect.signature(getattr(floors, case.floor[0])).bind(*case.floor[1:])
        assert all(callable(pkgutil.resolve_name(name)) for name in case.functions)


def test_the_data_are_a_store_or_a_folder_of_agency_files(tmp_path):
    downloads, store = tmp_path / "downloads", tmp_path / "store"
    write_agency_files(downloads, first="2017Q4", last="2018Q1", n_banks=5)
    ingest(downloads, store)
    with open_store(store) as kept, open_store(downloads) as temporary:
        assert kept.path == store
        assert temporary.scan("rates").collect().equals(kept.scan("rates").collect())
    assert not temporary.path.exists()
    assert [path.stem[-8:] for path in call_report_zips(downloads)] == ["12312017", "03312018"]

    with pytest.raises(SystemExit, match="folder of agency files"):
        call_report_zips(store)
    with pytest.raises(SystemExit, match="absent"), open_store(tmp_path / "absent"):
        pass
