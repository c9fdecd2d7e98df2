"""Imports run one way, as docs/architecture.md says."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import ffiec_tobit

PACKAGE = Path(ffiec_tobit.__file__).parent
DASK = ("dask", "distributed")
LAYERS = (
    *("core", "storage", "numerics", "models", "evaluation", "banking", "tables", "sources"),
    *("store", "panels", "synthetic", "fitting", "results", "cluster", "runs", "reports"),
    *("api", "cli"),
)


def import_nodes(file):
    nodes = ast.walk(ast.parse(file.read_text()))
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]


def names_in(node):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    return [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]


def imports(layer):
    for file in PACKAGE.glob(f"{layer}/**/*.py"):
        for node in import_nodes(file):
            yield from (name.split(".") for name in names_in(node) if name != "ffiec_tobit")


def test_every_part_of_the_package_has_a_layer():
    modules = {file.relative_to(PACKAGE).parts[0] for file in PACKAGE.rglob("*.py")}
    assert {name.removesuffix(".py") for name in modules} == {*LAYERS, "__init__"}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    used = {name[1] for name in imports(layer) if name[0] == "ffiec_tobit"}
    public = ffiec_tobit.__all__ if layer == "cli" else []
    assert used <= {*LAYERS[: LAYERS.index(layer) + 1], *public}


@pytest.mark.parametrize("layer", ["models", "evaluation", "banking", "fitting"])
def test_the_statistics_know_no_cluster_console_or_file(layer):
    used = {name[name[0] == "ffiec_tobit"] for name in imports(layer)}
    assert used.isdisjoint(
        {"dask", "distributed", "rich", "pathlib", "storage", "sources", "store"}
    )


def test_only_the_cluster_knows_dask():
    users = {layer for layer in LAYERS for name in imports(layer) if name[0] in DASK}
    assert users == {"cluster"}


def import_graph():
    """For each module, the package's modules that it imports, even within a function."""
    files = {
        ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file
        for file in PACKAGE.rglob("*.py")
    }
    return {
        module: files.keys() & {name for node in import_nodes(file) for name in names_in(node)}
        for module, file in files.items()
    }


def test_no_files_import_each_other_even_through_others():
    TopologicalSorter(graph := import_graph()).prepare()  # A cycle raises, and is named.
    assert "ffiec_tobit.core.errors" in graph["ffiec_tobit.models.panel"]
