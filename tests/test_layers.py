"""Imports run one way, as docs/architecture.md says."""

import ast
from collections import Counter
from pathlib import Path

import pytest

import ffiec_tobit

PACKAGE = Path(ffiec_tobit.__file__).parent
DASK = ("dask", "distributed")
LAYERS = (
    *("errors", "memory", "arrays", "progress", "shipped", "source_digest", "quarters", "wording"),
    *("activity", "keywords", "interrupts", "storage", "documents"),
    *("numerics", "models", "evaluation", "settings", "catalog", "tables", "sources"),
    *("store", "panels", "synthetic", "results", "cluster", "runs", "reports", "api", "cli"),
)


def imports(layer):
    for file in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_every_part_of_the_package_has_a_layer():
    modules = {file.relative_to(PACKAGE).parts[0] for file in PACKAGE.rglob("*.py")}
    assert {name.removesuffix(".py") for name in modules} == {*LAYERS, "__init__"}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    used = {name[1] for name in imports(layer) if name[0] == "ffiec_tobit"}
    public = ffiec_tobit.__all__ if layer == "cli" else []
    assert used <= {*LAYERS[: LAYERS.index(layer) + 1], *public}


@pytest.mark.parametrize("layer", ["models", "evaluation"])
def test_the_statistics_know_no_cluster_console_or_file(layer):
    used = {name[name[0] == "ffiec_tobit"] for name in imports(layer)}
    assert used.isdisjoint(
        {"dask", "distributed", "rich", "pathlib", "storage", "sources", "store"}
    )


def test_only_the_cluster_knows_dask():
    users = {layer for layer in LAYERS for name in imports(layer) if name[0] in DASK}
    assert users == {"cluster"}


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name.lstrip("_")
        for file in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
