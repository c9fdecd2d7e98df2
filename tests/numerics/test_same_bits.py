"""A fit gives the same bits whether its kernels were just compiled or came from the cache."""

import json
import subprocess
from functools import cache

import pytest

from tests.numerics.fresh_fits import FAMILIES, ROOT, command
from tests.runs.processes import wait_for


def results(printed):
    fits = json.loads(printed)
    assert "error" not in fits, fits["error"]
    return fits


@cache
def fresh_fits(uncached, *models):
    return results(subprocess.check_output(command(uncached, *models), cwd=ROOT))


@pytest.fixture
def cold_fit(model, cold_fit_folder):
    """Waits for all the cold fits, so that the cache is full."""
    files = [cold_fit_folder / f"{family}.json" for family in FAMILIES]
    wait_for(lambda: all(file.read_text().endswith("\n") for file in files if file.exists()), 900)
    return results((cold_fit_folder / f"{model}.json").read_text())[model]


@pytest.mark.parametrize("model", FAMILIES)
def test_an_empty_and_a_warm_cache_give_the_same_bits(model, cold_fit):
    warm = fresh_fits("", *FAMILIES)[model]
    assert cold_fit["compiled"]
    assert not warm["compiled"]
    assert warm["bits"] == cold_fit["bits"]
    # Whether a shared callee changes the bits depends on the processor. Here none may be shared.
    assert cold_fit["weak_symbols"] == []


@pytest.mark.parametrize("model", ["hurdle"])
def test_a_kernel_compiled_with_its_callees_from_the_cache_gives_the_same_bits(model, cold_fit):
    partly_warm = fresh_fits("_advance", model)[model]
    assert partly_warm["compiled"] == ["_advance"]
    assert partly_warm["bits"] == cold_fit["bits"]
