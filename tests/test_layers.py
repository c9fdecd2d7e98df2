"""Imports run one way, as docs/architecture.md says."""

import ast
from pathlib import Path

import pytest

import ffiec_tobit

PACKAGE = Path(ffiec_tobit.__file__).parent
LAYERS = (
    *("errors", "arrays", "shipped", "source_digest", "quarters", "catalog", "numerics"),
    *("models", "evaluation", "tables", "storage", "sources", "store", "panels", "synthetic"),
    *("results", "cluster", "runs", "reports", "api", "cli"),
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
    assert used <= set(LAYERS[: LAYERS.index(layer) + 1])


@pytest.mark.parametrize("layer", ["models", "evaluation"])
def test_the_statistics_know_no_cluster_console_or_file(layer):
    used = {name[name[0] == "ffiec_tobit"] for name in imports(layer)}
    assert used.isdisjoint({"dask", "distributed", "rich", "pathlib", "sources", "store"})
