import shutil

import numpy as np
import polars as pl
import pytest

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import quarter_label, spans
from ffiec_tobit.panels.selection import why_not_qualified
from ffiec_tobit.panels.windows import build_sample, panel_frame
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.store.coverage import Coverage
from ffiec_tobit.store.draft import open_draft
from ffiec_tobit.store.ingest import ingest
from ffiec_tobit.store.reader import Store
from ffiec_tobit.store.status import status
from ffiec_tobit.synthetic.agency_files import write_agency_files
from tests.store.small_files import write_banks

ALL_REGRESSORS = ("dlog_hpi", "d_ur", "dlog_income")
QUARTERS = [quarter_label(4 * 2013 + n) for n in range(6)]


@pytest.fixture(scope="module")
def small_store(tmp_path_factory):
    """Six quarters of card loans, and house prices that rise by 1% a quarter more in Ohio."""
    folder = tmp_path_factory.mktemp("small")
    for n, quarter in enumerate(QUARTERS):
        steady = {"RCON2170": 500, "RCONB561": 400, "RIADB514": 2 * (n % 4 + 1), "RCONB575": n}
        banks = {
            1: steady | {"state": "OH"},
            2: steady | {"state": "PR"},
            3: steady | {"RCON2170": 2_000_000},
            4: steady | {"RCON2170": None, "RCFD2170": 500},
            5: steady | {"RIADB514": 1 if n == 3 else steady["RIADB514"]},
            6: steady | {"RCONB561": 400 * (n < 4)},
        }
        banks |= {7: steady} if n >= 4 else {8: steady}
        write_banks(folder / "raw", quarter, banks)
    prices = (
        f"{state},{2012 + n // 4},{n % 4 + 1},{100 * np.exp(0.01 * n * n * (state == 'OH')):.9f}\n"
        for state in STATES
        for n in range(9)
    )
    (folder / "raw" / "hpi.csv").write_text("".join(prices))
    ingest(folder / "raw", folder / "store")
    return Store(folder / "store")


def small_sample(store, start="2013Q2", **options):
    return build_sample(store, "cc", start, **{"periods": 3, "regressors": ["dlog_hpi"]} | options)


def test_realtime_keeps_every_small_bank_with_loans_at_the_origin(small_store):
    sample = small_sample(small_store)
    assert sample.units["unit"].to_list() == [1, 2, 4, 5, 7]
    assert [count for _, count in sample.steps] == [8, 6, 5]
    np.testing.assert_array_equal(sample.panel.y[3:], [[2, 2, np.nan, 2], [np.nan] * 4])
    np.testing.assert_array_equal(sample.observed, [[2]] * 5)
    np.testing.assert_array_equal(sample.panel.items["past_due_30"][0], [1, 2, 3, 4])
    assert sample.periods == tuple(QUARTERS[1:])
    assert sample.panel.seasons.tolist() == [1, 2, 3, 0, 1]
    assert 3 in small_sample(small_store, size_limit=2e6).units["unit"]


def test_the_papers_steps_each_drop_their_bank(small_store):
    sample = small_sample(small_store, selection="paper")
    assert [count for _, count in sample.steps] == [8, 7, 6, 4, 2, 2, 1]
    assert why_not_qualified(sample, "paper")


def test_regressors_are_last_quarters_changes_and_then_no_change(small_store):
    sample = small_sample(small_store, horizon=3)
    ohio = np.array([0.07, 0.09, 0.11, 0.13, 0.15, 0, 0])
    np.testing.assert_allclose(sample.panel.x[0, :, 0], ohio, atol=1e-9)
    np.testing.assert_allclose(sample.panel.x[1, :, 0], ohio / 51, atol=1e-9)
    assert np.isnan(sample.observed[:, 1:]).all()
    assert panel_frame(sample).row(6) == (1, "2014Q4", None, 0.0, "OH")


def test_the_newest_window_is_set_by_the_source_that_ends_first(small_store):
    assert small_sample(small_store, None).start == "2013Q2"
    starts = Coverage(small_store, ["dlog_hpi"]).starts(periods=2, n_targets=1)
    assert spans(starts) == "2013Q2 to 2013Q3"
    assert small_sample(small_store, None, regressors=[]).start == "2013Q3"


def test_a_window_with_no_banks_is_empty_and_does_not_qualify(small_store):
    sample = build_sample(small_store, "MF", periods=3, regressors=["dlog_hpi"])
    assert sample.panel.x.shape == (0, 5, 1)
    assert panel_frame(sample).is_empty()
    assert why_not_qualified(sample, "realtime")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "2013Q1"}, "lacks call reports for 2012Q4.*choose a start in 2013Q2"),
        ({"start": "2013Q3"}, "lacks FHFA house prices for 2014Q2"),
        ({"start": "soon"}, "not a quarter"),
        ({"start": None, "periods": 10}, "needs 12 quarters in a row"),
        ({"regressors": ["d_ur"]}, "has no BLS unemployment"),
        ({"regressors": ["gdp"]}, "not a regressor"),
        ({"selection": "best"}, "selection cannot be .best.*realtime"),
        ({"horizon": 0}, "horizon cannot be 0.* equal to 1"),
        ({"size_limit": float("nan")}, "size_limit cannot be nan.*greater than 0"),
    ],
)
def test_a_window_that_cannot_be_built_is_refused(small_store, options, cause):
    with pytest.raises(InputError, match=cause):
        small_sample(small_store, **options)


def arrays_of(sample):
    panel = sample.panel
    return [array.tobytes() for array in (panel.y, panel.x, *panel.items.values())]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    write_agency_files(folder / "raw", first="2016Q1", last="2018Q2", n_banks=60)
    ingest(folder / "raw", folder / "store")
    return folder


def test_realtime_ignores_everything_dated_after_the_origin(simulated, tmp_path):
    store = shutil.copytree(simulated / "store", tmp_path / "store", symlinks=True)
    options = {"periods": 4, "horizon": 2, "regressors": ALL_REGRESSORS}
    before = build_sample(store, "CON", "2016Q4", **options)

    with open_draft(store, Store(store).catalog) as draft:
        for table in (
            "call_reports",
            "deposits",
            "house_prices",
            "unemployment",
            "income",
            "price_index",
        ):
            for partition in list(draft.tables[table]):
                rows = draft.read(table, partition)
                period = "quarter" if "quarter" in rows.columns else "year"
                later = pl.col(period).cast(pl.String) >= "2018"
                values = rows.select(pl.selectors.numeric()).columns
                values = set(values) - set(draft.catalog.tables[table].key)
                rows = rows.with_columns(pl.col(values) * (1 + 6 * later))
                if table in ("call_reports", "deposits"):
                    moved = rows.with_columns(
                        state=pl.when(later).then(pl.lit("AK")).otherwise("state")
                    )
                    rows = moved.filter(~later | (pl.col("cert") % 3 > 0))
                draft.write(table, partition, rows.lazy())
        draft.commit(operation="ingest")
    rebuilt = ingest(min((simulated / "raw" / "call").glob("*2016*")), store).changes
    assert {"rates", "banks", "regressors", "delinquency"} <= rebuilt.keys()

    after = build_sample(store, "CON", "2016Q4", **options)
    assert arrays_of(after) == arrays_of(before)
    assert after.units.equals(before.units)
    assert after.steps == before.steps
    assert after.observed.tobytes() != before.observed.tobytes()


def test_a_window_reads_only_its_own_partitions(simulated, tmp_path):
    store = shutil.copytree(simulated / "store", tmp_path / "store", symlinks=True)
    whole = build_sample(store, "CON", "2016Q4", periods=4)
    for path in (store / "tables").glob("*/*.parquet"):
        if path.stem not in whole.periods and path.parent.name != "regressors":
            path.unlink()
    assert arrays_of(build_sample(store, "CON", "2016Q4", periods=4)) == arrays_of(whole)


def test_status_names_the_newest_window_and_what_limits_it(simulated):
    window = status(simulated / "store", periods=4).newest_window
    assert (window.start, window.origin, window.target) == ("2017Q2", "2018Q2", "2018Q3")
    assert window.limited_by == ("call reports", "FHFA house prices", "BLS unemployment")
