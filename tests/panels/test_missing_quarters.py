import numpy as np
import pytest

import ffiec_tobit as ft
from ffiec_tobit.core.wording import short_money
from ffiec_tobit.models.registry import MODEL_NAMES, make_model
from ffiec_tobit.synthetic.agency_files import write_agency_files


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """A whole store, and one without 2017Q3."""
    folder = tmp_path_factory.mktemp("gap")
    write_agency_files(folder / "files", first="2015Q3", last="2018Q4", n_banks=60)
    ft.ingest(folder / "files", folder / "whole")
    next(folder.glob("files/call/*09302017*")).unlink()
    ft.ingest(folder / "files", folder / "gap")
    return folder / "whole", folder / "gap"


@pytest.fixture(scope="module")
def sample(stores):
    with pytest.warns(UserWarning, match="no filings for 2017Q3"):
        return ft.build_sample(stores[1], "ALL", measure="net")


def test_realtime_takes_a_gap_as_missing_data(stores, sample):
    whole = ft.build_sample(stores[0], "ALL", measure="net")
    assert sample.periods == whole.periods
    lost = np.isin(whole.periods[:11], ["2017Q3", "2017Q4"])
    assert np.isnan(sample.panel.y[:, lost]).all()
    np.testing.assert_array_equal(sample.panel.y[:, ~lost], whole.panel.y[:, ~lost])
    assert ft.status(stores[1]).newest_window.origin == "2018Q4"


def test_the_papers_selection_and_an_origin_need_their_quarters(stores):
    with pytest.raises(ft.InputError, match="lacks call reports for 2017Q3"):
        ft.build_sample(stores[1], "CON", "2016Q1", selection="paper")
    with pytest.raises(ft.InputError, match="lacks call reports for 2017Q3"):
        ft.build_sample(stores[1], "CON", "2016Q1", periods=6)


@pytest.mark.parametrize("name", MODEL_NAMES)
def test_every_model_forecasts_the_net_whole_book_across_a_gap(sample, name):
    fit = make_model(name, ft.Sampling(draws=40, burn=40)).fit(
        sample.panel, np.random.default_rng(0)
    )
    assert np.isfinite(fit.predictive(1).mean()).all()


def test_a_forecast_warns_once_and_counts_the_whole_book_once(stores, client, tmp_path):
    said, quick = [], {"models": "linear-pooled", "horizon": 1, "scheduler": client}
    run = ft.forecast(stores[1], tmp_path, categories="ALL,CON", notify=said.append, **quick)
    assert sum("2017Q3" in each for each in said) == 1
    assert run.record["settings"]["warnings"] == said
    total = short_money(run.table("banks")["expected_dollars"].sum())
    assert f"Expect net losses of {total} in" in ft.report(run).read_text()
    plan = ft.forecast(stores[0], tmp_path, dry_run=True)
    assert {"FARM", "AG"} < set(plan["category"]) and "ALL" not in plan["category"]
