"""Releases of the user's own series, of which each name is replaced alone."""

import polars as pl
import pytest

from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.sources.recognition import Inputs
from ffiec_tobit.store.draft import open_draft
from ffiec_tobit.store.manifest import WHOLE
from ffiec_tobit.store.releases import Release, store_releases

QUARTERS = [f"{year}Q{number}" for year in (1990, 1991, 1992) for number in (1, 2, 3, 4)]


@pytest.fixture
def draft(tmp_path):
    with open_draft(tmp_path / "store", load_catalog()) as draft:
        yield draft


@pytest.fixture
def release(draft, tmp_path):
    def release(name, values, replace=False):
        path = tmp_path / f"{name}.csv"
        rows = pl.DataFrame(
            {"name": name, "state": "US", "quarter": QUARTERS[: len(values)], "value": values}
        )
        rows.write_csv(path)
        inputs, releases = Inputs(paths={name: path}), [Release(name, rows)]
        return store_releases(draft, "user_series", releases, inputs, replace=replace)

    return release


def test_any_values_replace_those_of_the_same_name(draft, release):
    assert release("oil", [1.0] * 12) == release("rain", [2.0] * 9) == []
    assert release("oil", [50.0] * 12) == []
    assert draft.read("user_series", WHOLE)["value"].to_list() == [50] * 12 + [2] * 9


@pytest.mark.parametrize("values", [[1.0] * 11, [None] + [1.0] * 11])
def test_ending_earlier_or_losing_a_value_fails_a_check(draft, release, values):
    release("oil", [1.0] * 12)
    assert release("oil", values, replace=True) == []
    release("oil", [1.0] * 12)
    (failed,) = release("oil", values)
    assert "lacks 1 values" in failed.message and "--replace-series" in failed.message
    assert draft.read("user_series", WHOLE)["value"].to_list() == values  # as --force commits it
