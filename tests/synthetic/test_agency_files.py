import zipfile

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.store.ingest import ingest
from ffiec_tobit.store.reader import Store
from ffiec_tobit.synthetic.agency_files import write_agency_files

KEYS = ["category", "unit", "quarter"]


def test_a_history_from_2001_to_2026_gives_its_known_rates_exactly(tmp_path):
    truth = write_agency_files(tmp_path / "files", first="2001Q1", last="2026Q4", n_banks=70)
    assert ingest(tmp_path / "files", tmp_path / "store").skipped == ()
    store = Store(tmp_path / "store")
    rates = store.scan("rates").collect()
    assert_frame_equal(
        rates.select(truth.columns).drop_nulls().sort(KEYS), truth.drop_nulls(), check_exact=True
    )

    # The history must be rich enough for that to mean something.
    losses = truth.filter(pl.col("rate") > 0).select("category", pl.col("quarter").str.head(4))
    assert losses.n_unique() == 10 * 26
    assert {"valid", "missing", "negative"} <= set(rates["status"])
    assert set(store.scan("call_reports").collect()["form"]) == {"031", "041", "051"}

    delinquency = store.scan("delinquency").collect()
    assert delinquency.height == truth.height
    assert delinquency.null_count().sum_horizontal().item() == 0

    # The whole book is simulated as the sum of the categories, by items of its own.
    summed = ("charge_offs", "recoveries", "loans", "past_due_30", "past_due_90", "nonaccrual")
    parts = rates.join(delinquency, on=KEYS).group_by("unit", "quarter")
    sums = parts.agg(pl.when(~pl.col(summed).has_nulls()).then(pl.col(summed).sum()))
    whole = store.scan("whole_book").collect()
    assert_frame_equal(whole.select(sums.columns), sums, check_row_order=False)
    assert whole["recoveries"].sum() > 0 and whole["merger"].count() == 0

    unpublished = store.scan("unemployment").filter(pl.col("rate").is_null()).collect()
    assert unpublished.select("year", "month").rows() == [(2025, 10)] * 51
    regressors = store.scan("regressors").filter(pl.col("quarter") >= "2000Q4").collect()
    assert regressors.height == 51 * 105
    assert regressors.null_count().sum_horizontal().item() == 0


def test_a_later_end_only_adds_to_the_history(tmp_path):
    short = write_agency_files(tmp_path / "short", first="2010Q4", last="2011Q2", n_banks=20)
    long = write_agency_files(tmp_path / "long", first="2010Q4", last="2011Q3", n_banks=20)
    assert_frame_equal(short, long.filter(pl.col("quarter") <= "2011Q2"))
    zips = [*tmp_path.glob("short/call/*"), *tmp_path.glob("short/fdic/*")]
    assert len(zips) == 5
    for path in zips:
        assert path.read_bytes() == (tmp_path / "long" / path.parent.name / path.name).read_bytes()


def test_the_files_have_the_real_quirks(tmp_path):
    write_agency_files(tmp_path, first="2018Q1", last="2018Q1", n_banks=40, seed=1)
    with zipfile.ZipFile(next(tmp_path.glob("call/*"))) as archive:
        assert "FFIEC CDR Call Schedule RCN 03312018(2 of 2).txt" in archive.namelist()
        text = b"".join(map(archive.read, archive.namelist()))
    for quirk in (b'"IDRSSD"\t', b"\t\r\n\tSIMULATED", b"note\nover", b' "THE', b"\t0 \t", b"CONF"):
        assert quirk in text


def test_charge_offs_are_often_zero_and_persistent(tmp_path):
    rates = write_agency_files(tmp_path, n_banks=300).filter(category="RRE")
    pairs = rates.select("rate", before=pl.col("rate").shift().over("unit")).drop_nulls()
    assert 0.5 < (pairs["rate"] == 0).mean() < 0.85
    assert pairs.select(pl.corr("rate", "before", method="spearman")).item() > 0.15


@pytest.mark.parametrize("span", [("1999Q1", "2002Q1"), ("2005Q1", "2004Q4")])
def test_a_span_that_the_codes_do_not_cover_is_refused(tmp_path, span):
    with pytest.raises(InputError, match="Cannot simulate"):
        write_agency_files(tmp_path, first=span[0], last=span[1])
